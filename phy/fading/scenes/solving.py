"""Finding the rays of every path of a realization at every snapshot, with few ray tracer calls."""

import functools
from typing import Annotated, NamedTuple

import numpy as np

from ....common.arrays import Floats, ceil_div
from ....common.progress import track
from ....datasets.layout import NO_PATH_DB
from ...backend.ray_tracer import Found, Scene
from ...network import motion, streets
from ...network.cross_gains import other_transmitters
from ...scenario import movers
from ...scenario.scenario import Scenario
from ...scenario.track_files import ENDS

_MOST_TARGETS = 128  # in one call of the ray tracer
_COHERENT_WAVES, _COHERENT_RAD = 0.5, 0.05  # differences at which two rays' coherence is 1 / e


class Solved(NamedTuple):
    """The positions and the rays of every path of a realization, at every snapshot.

    The sources are each link's own transmitter, then each interferer, and then the transmitters of
    any cross paths.
    """

    source_m: Annotated[Floats, "snapshot source link xyz"]
    rx_m: Annotated[Floats, "snapshot link xyz"]
    rays: Found  # its pair axes are [snapshot, source, link]
    # The loss between transmitters, under SINR coupling. Trace files store it under this name.
    mast_loss_db: Annotated[Floats, "_link _listener"]


def loss_db(power: Annotated[Floats, "*path"]) -> Annotated[Floats, "*path"]:
    return np.asarray(-10 * np.log10(np.maximum(power.astype(float), 10 ** (-NO_PATH_DB / 10))))


def total_loss_db(rays: Found, wavelength_m: float) -> Floats:
    """Return the loss of the mean power over the fading, which is nearly the sum of the ray powers.

    The exception is two rays of almost the same length and directions. They do not fade against
    each other, so their fields add. At a shadow boundary, such a pair has a fifth of the power of
    its two rays.
    """
    count = rays.gain.shape[-1]
    gain, pair = rays.gain.ravel().astype(complex), np.arange(rays.gain.size) // count
    waves = rays.length_m.ravel() / wavelength_m
    ways = np.concatenate([rays.departure, rays.arrival], axis=-1).reshape(-1, 6)
    power = (np.abs(gain) ** 2).reshape(-1, count).sum(axis=1)
    order = np.lexsort([waves, pair])
    order = order[gain[order] != 0]
    for lag in range(1, count):
        a, b = order[:-lag], order[lag:]
        is_near = (pair[a] == pair[b]) & (waves[b] - waves[a] < 4 * _COHERENT_WAVES)
        if not is_near.any():
            break
        a, b = a[is_near], b[is_near]
        later = waves[b] - waves[a]
        angle_rad = np.linalg.norm(ways[b] - ways[a], axis=1)
        apart = (later / _COHERENT_WAVES) ** 2 + (angle_rad / _COHERENT_RAD) ** 2
        cross = gain[a].conj() * gain[b] * np.exp(-2j * np.pi * later - apart)
        np.add.at(power, pair[a], 2 * cross.real)
    return loss_db(power.reshape(rays.gain.shape[:-1]))


class Solver:
    """The ray tracing of a scenario's realizations. The scene is loaded when it is first needed."""

    def __init__(self, scenario: Scenario, progress: bool) -> None:
        self._scenario, self._progress = scenario, progress

    @functools.cached_property
    def scene(self) -> Scene:
        return Scene(self._scenario.ray_tracing, self._scenario.radio.carrier_ghz)

    @property
    def span_m(self) -> list[float]:
        """The scene's smallest x and y, and then its largest. The list is empty for empty space."""
        bounds_m = self.scene.bounds_m
        return [] if bounds_m is None else bounds_m[:, :2].ravel().tolist()

    @functools.cached_property
    def _streets(self) -> streets.Streets | None:
        bounds_m = self.scene.bounds_m
        if bounds_m is None or not is_random(self._scenario):
            return None
        return streets.Streets(self.scene, bounds_m)

    def solve(self, realization: int) -> Solved:
        scenario, links = self._scenario, np.arange(self._scenario.network.links)
        tx_m, rx_m, interferer_m = self._raised(
            streets.in_scene_m(scenario, realization, self._streets)
        )
        rows_m = [tx_m[:, None], np.repeat(interferer_m[:, :, None], len(links), axis=2)]
        is_coupled = scenario.network.coupling == "sinr"
        if is_coupled:
            rows_m.append(tx_m[:, other_transmitters(scenario, links)])
        source_m = np.concatenate(rows_m, axis=1)
        target_m = np.broadcast_to(rx_m[:, None], source_m.shape)
        # Paths are reciprocal, so trace from a stationary end: one solve covers all its targets.
        backwards = np.ptp(source_m, axis=0).any(axis=-1) & ~np.ptp(target_m, axis=0).any(axis=-1)
        starts_m = np.where(backwards[..., None], target_m, source_m)
        ends_m = np.where(backwards[..., None], source_m, target_m)
        rays = self._between(starts_m, ends_m, f"Tracing realization {realization}")
        rays.departure[:, backwards], rays.arrival[:, backwards] = (
            rays.arrival[:, backwards],
            rays.departure[:, backwards],
        )
        base_station_loss_db = (
            self._between_base_stations_db(tx_m[0]) if is_coupled else np.empty((0, 0))
        )
        return Solved(source_m, rx_m, rays, base_station_loss_db)

    def _raised(self, places_m: motion.Places) -> list[Annotated[Floats, "snapshot _mover xyz"]]:
        raised_m = []
        for end, xy_m in zip(ENDS, places_m, strict=True):
            z_m = self.scene.ground_m(xy_m) + movers.heights_m(self._scenario, end)
            raised_m.append(np.concatenate([xy_m, z_m[..., None]], axis=-1))
        return raised_m

    def _between_base_stations_db(self, tx_m: Annotated[Floats, "link xyz"]) -> Floats:
        starts_m, ends_m = np.broadcast_arrays(tx_m[:, None], tx_m)
        rays = self._between(starts_m, ends_m, "Tracing between transmitters")
        losses_db = total_loss_db(rays, movers.wavelength_m(self._scenario))
        losses_db[(starts_m == ends_m).all(axis=-1)] = 0
        return np.asarray(np.minimum(losses_db, losses_db.T))

    def _between(
        self,
        starts_m: Annotated[Floats, "*pair xyz"],
        ends_m: Annotated[Floats, "*pair xyz"],
        label: str,
    ) -> Found:
        listed_m = np.concatenate([starts_m, ends_m], axis=-1).reshape(-1, 6)
        pairs_m, which = np.unique(listed_m, axis=0, return_inverse=True)  # sorted by their starts
        _, firsts = np.unique(pairs_m[:, :3], axis=0, return_index=True)
        batches_m = [
            batch_m
            for from_one_m in np.split(pairs_m, firsts[1:])
            for batch_m in np.array_split(from_one_m, ceil_div(len(from_one_m), _MOST_TARGETS))
        ]
        parts = [
            self.scene.solve(batch_m[0, :3], batch_m[:, 3:])
            for batch_m in track(batches_m, len(batches_m), label, self._progress)
        ]
        most = max(1, *(np.count_nonzero(part.gain, axis=1).max() for part in parts))
        pair = which.reshape(starts_m.shape[:-1])
        return Found._make(
            np.concatenate(field)[:, :most][pair] for field in zip(*parts, strict=True)
        )


def is_random(scenario: Scenario) -> bool:
    """Return whether the positions or trajectories differ between realizations."""
    mobility = scenario.mobility
    has_free_heading = mobility.model == "line" and any(
        movers.top_speed_kmh(scenario, end) and getattr(mobility, f"{end}_heading_deg") is None
        for end in ENDS
    )
    return any(streets.is_drawn(scenario)) or mobility.model == "waypoints" or has_free_heading
