"""The `geometric` profile: the clusters and rays of 3GPP TR 38.901, section 7.5."""

import functools
from typing import Annotated

import numpy as np

from ...common.arrays import Floats, Ints
from ..backend import corrections
from ..backend.loading import sionna
from ..backend.random_streams import Purpose, stream
from ..backend.tr38901 import outdoor_scenario, topology
from ..backend.types import SionnaObject, Tensor
from .radio_paths import Paths
from .taps import Draw, Taps, sample


class GeometricModel(sionna.phy.channel.tr38901.SystemLevelChannel):  # type: ignore[misc, name-defined]
    """Clusters and rays (section 7.5), with no path loss or shadowing: the budget has those."""

    def __init__(self, scenario: SionnaObject, direct_ray: bool) -> None:
        super().__init__(scenario)
        self._ray_sampler = corrections.RaysGenerator(scenario)
        coefficients = corrections.Coefficients if direct_ray else _ScatteredCoefficients
        self._cir_sampler = coefficients(
            scenario.carrier_frequency,
            tx_array=scenario.bs_array,
            rx_array=scenario.ut_array,
            subclustering=True,
            precision="double",
        )

    @property
    def direct_share(self) -> Annotated[Floats, "path"]:
        """K / (K + 1) of each path of the present topology, or 0 without a line of sight."""
        k_factor = np.asarray(self._lsp.k_factor) * np.asarray(self._scenario.los)
        return np.asarray(k_factor / (k_factor + 1)).ravel()


class _ScatteredCoefficients(corrections.Coefficients):
    def _step_11(
        self, phases: Tensor, topology: SionnaObject, k_factor: Tensor, *others: Tensor
    ) -> Tensor:
        return super()._step_11(phases, topology, 0 * k_factor, *others)


@functools.lru_cache(maxsize=16)
def geometric_model(
    model: str, carrier_ghz: float, rx: int, tx: int, direct_ray: bool = True
) -> GeometricModel:
    """Without `direct_ray` it has the same clusters, at unit power."""
    return GeometricModel(outdoor_scenario(model, carrier_ghz, rx, tx), direct_ray)


def draw_clusters(
    paths: Paths,
    links: Annotated[Ints, "path"],
    times_s: Annotated[Floats, "time"] | None,
    direct_ray: bool,
) -> Draw:
    scenario = paths.scenario
    model = geometric_model(
        scenario.path_loss.model, scenario.radio.carrier_ghz, *paths.antennas, direct_ray
    )
    tx_m, rx_m, los = paths.ends(links)
    rng = stream(scenario.seed, paths.realization, Purpose.HEADING)
    heading = 2 * np.pi * rng.random(scenario.network.links)[links]
    velocity_m_s = scenario.fading.speed_kmh / 3.6 * np.stack([np.cos(heading), np.sin(heading)], 1)
    by_state = {}
    direct_share: Floats = np.zeros(len(links))
    for state in np.unique(los):  # Sionna takes one LOS state for a whole batch
        model.set_topology(
            **topology(scenario.path_loss, tx_m, rx_m, velocity_m_s), los=bool(state)
        )
        by_state[state] = sample(model, times_s)
        if state and direct_ray:
            direct_share = model.direct_share * los
    drawn = Taps(
        np.stack([by_state[state].gains[path] for path, state in enumerate(los)]),
        np.stack([by_state[state].delays_s[path] for path, state in enumerate(los)]),
    )
    return Draw(drawn, direct_share)
