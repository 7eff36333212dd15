"""The clusters and rays of 3GPP TR 38.901: `geometric` (section 7.5) and CDL (section 7.7.1)."""

import functools
from collections.abc import Callable
from typing import Annotated, TypeVar, cast

import numpy as np

from ...common.arrays import Bools, Complexes, Floats, Ints
from ..backend.loading import tf
from ..backend.random_streams import Purpose, stream
from ..backend.sionna_generator import GRAPH_GENERATOR, seeded
from ..backend.tr38901 import new_outdoor_scenario, outdoor_scenario, topology
from ..backend.types import SionnaObject, Tensor
from ..network.trajectories import DIRECT_RAY
from ..scenario.network_keys import PathLoss
from .cluster_models import ClusteredLine, GeometricModel, LineKind
from .radio_paths import Paths
from .rays import Rays, by_delay
from .taps import Draw, Taps, first_pair, sample

T = TypeVar("T")


def draw_clusters(
    paths: Paths,
    links: Annotated[Ints, "path"],
    times_s: Annotated[Floats, "time"] | None,
    seed: int,
    direct_ray: bool,
) -> Draw:
    scenario = paths.scenario
    with seeded(seed):
        if scenario.fading.profile != "geometric":
            line = _clustered_line(_line_kind(paths, direct_ray))
            line.steer(*_steering(paths, links))  # the lock of `seeded` guards the shared model
            drawn = sample(functools.partial(line, len(links)), times_s)
            return Draw(drawn, np.full(len(links), line.direct_share * direct_ray))
        model = _geometric_model(
            scenario.path_loss.model, scenario.radio.carrier_ghz, *paths.antennas, direct_ray
        )
        places, los = _topology(paths, links)

        def draw(state: bool) -> Taps:
            model.set_topology(**places, los=state)
            return sample(model, times_s)

        taps = Taps(*_by_state(los, draw))
        return Draw(taps, model.direct_share * los * direct_ray)


def cluster_rays(paths: Paths, links: Annotated[Ints, "path"], seed: int, direct_ray: bool) -> Rays:
    """Return the sinusoids that Sionna sums in `draw_clusters`, given the same seed."""
    scenario = paths.scenario
    with seeded(seed, GRAPH_GENERATOR):
        if scenario.fading.profile != "geometric":
            graph = _line_graph(_line_kind(paths, direct_ray), len(links))
            gains, both = _listed(*graph(*_steering(paths, links)))
        else:
            places, los = _topology(paths, links)
            kind = (scenario.path_loss.model, scenario.radio.carrier_ghz, *paths.antennas)

            def draw(state: bool) -> tuple[Complexes, Floats]:
                return _listed(*_ray_graph(*kind, direct_ray, state, len(links))(places))

            gains, both = _by_state(los, draw)
    delays_s, shifts_hz, *planes = np.split(both, 6, axis=1)
    by_distance = np.zeros(delays_s.shape)
    by_distance[:, -1] = DIRECT_RAY[-1]
    return by_delay(
        gains, shifts_hz, delays_s, (*planes, by_distance) if paths.trajectories else ()
    )


def _by_state(
    los: Annotated[Bools, "path"], draw: Callable[[bool], tuple[Complexes, Floats]]
) -> tuple[Complexes, Floats]:
    """Draw once for each line-of-sight (LOS) state, and give each path the draw of its own state.

    Sionna takes one LOS state for a whole batch. The draw with a line of sight, if any, comes last.
    """
    drawn = {state: draw(bool(state)) for state in np.unique(los)}
    gains, delays_s = (
        np.stack([drawn[state][part][path] for path, state in enumerate(los)]) for part in (0, 1)
    )
    return gains, delays_s


def _listed(gains: Tensor, both: Tensor) -> tuple[Complexes, Floats]:
    """Convert the rays of `Coefficients` to arrays: their gains, and all else on one axis."""
    return first_pair(gains)[..., 0], both.numpy()[:, 0, 0]


@functools.lru_cache(maxsize=16)
def _geometric_model(
    model: str, carrier_ghz: float, rx: int, tx: int, direct_ray: bool
) -> GeometricModel:
    """Return a cached model. Without `direct_ray` it has the same clusters, at unit power."""
    return GeometricModel(outdoor_scenario(model, carrier_ghz, rx, tx), direct_ray)


@functools.lru_cache(maxsize=16)
def _ray_graph(
    model: str, carrier_ghz: float, rx: int, tx: int, direct_ray: bool, los: bool, count: int
) -> Callable[[dict[str, Tensor]], tuple[Tensor, Tensor]]:
    """Return a TensorFlow graph that draws the rays of the geometric model.

    A draw consists of thousands of small operations, and takes a twentieth of the time as a graph.
    """
    # Building the graph leaves symbolic tensors in Sionna's scenario, so it cannot be shared.
    scenario = new_outdoor_scenario(model, carrier_ghz, rx, tx)
    geometric = GeometricModel(scenario, direct_ray)
    scenario._carrier_frequency = np.float64(1e9 * carrier_ghz)  # Sionna branches on it
    geometric.coefficients.gives = "rays"

    nowhere_m = np.zeros((count, 2))
    shapes = topology(PathLoss(), nowhere_m, nowhere_m, nowhere_m)

    def draw(places: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        geometric.set_topology(**places, los=los)
        gains, both = geometric(1, 1.0)
        return gains, both

    return _traced(draw, shapes)


def _topology(
    paths: Paths, links: Annotated[Ints, "path"]
) -> tuple[dict[str, Tensor], Annotated[Bools, "path"]]:
    tx_m, rx_m, los = paths.ends(links)
    return topology(paths.scenario.path_loss, tx_m, rx_m, _velocity_m_s(paths, links)), los


def _velocity_m_s(paths: Paths, links: Annotated[Ints, "path"]) -> Annotated[Floats, "path xy"]:
    scenario = paths.scenario
    rng = stream(scenario.seed, paths.realization, Purpose.HEADING)
    heading = 2 * np.pi * rng.random(scenario.network.links)[links]
    direction = np.stack([np.cos(heading), np.sin(heading)], axis=1)
    return np.asarray(scenario.fading.speed_kmh / 3.6 * direction)


@functools.lru_cache(maxsize=16)
def _clustered_line(kind: LineKind) -> SionnaObject:
    return ClusteredLine(kind)


def _line_kind(paths: Paths, direct_ray: bool) -> LineKind:
    fading, carrier_ghz = paths.scenario.fading, paths.scenario.radio.carrier_ghz
    name = fading.profile[-1].upper()
    return LineKind(name, fading.delay_spread_ns, carrier_ghz, *paths.antennas, direct_ray)


def _steering(paths: Paths, links: Annotated[Ints, "path"]) -> tuple[Tensor, Tensor]:
    """Return the arguments of `ClusteredLine.steer`. An interferer's rays get a random rotation."""
    turns = paths.stream(Purpose.DIRECTION).random(paths.scenario.network.links)[links]
    turn_rad = 2 * np.pi * turns * (paths.source > 0)
    return tf.constant(_velocity_m_s(paths, links)), tf.constant(turn_rad)


@functools.lru_cache(maxsize=16)
def _line_graph(kind: LineKind, count: int) -> Callable[[Tensor, Tensor], tuple[Tensor, Tensor]]:
    """Return a TensorFlow graph that draws the rays of a CDL model, which makes the draw faster."""
    line = ClusteredLine(kind)
    line.coefficients.gives = "rays"

    def draw(velocity_m_s: Tensor, turn_rad: Tensor) -> tuple[Tensor, Tensor]:
        line.steer(velocity_m_s, turn_rad)
        gains, both = line(count, 1, 1.0)
        return gains, both

    return _traced(draw, tf.zeros([count, 2], tf.float64), tf.zeros([count], tf.float64))


def _traced(draw: Callable[..., T], *examples: object) -> Callable[..., T]:
    graph = tf.function(draw, autograph=False).get_concrete_function(*examples)
    return cast(Callable[..., T], graph)
