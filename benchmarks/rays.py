"""Measure how the ray tracer's settings affect accuracy on `city`: `python benchmarks/rays.py`.

It prints two Markdown tables. `--links N` keeps only the first N links, which takes less time.
`--quick` tries the script on a small scene, and its figures mean nothing.
"""

import argparse
import os
import tempfile
import warnings

import numpy as np

from slotwave import datasets, phy
from slotwave.datasets.layout import NO_PATH_DB
from slotwave.phy.backend.ray_tracer import Scene
from slotwave.phy.fading.drops import traced_drop
from slotwave.phy.fading.scenes import store
from slotwave.phy.fading.scenes.solving import total_loss_db
from slotwave.phy.scenario.movers import wavelength_m
from slotwave.phy.scenario.settings import SPEED_OF_LIGHT_M_S
from slotwave.phy.scenario.variants import as_drawn

QUICK = {
    "ray_tracing": {"scene": "simple_street_canyon", "centre_m": [0, 0], "samples": 1000},
    "network": {"links": 1, "radius_m": 30, "max_distance_m": 30},
    "interferers.count": 1,
    "mobility.roam_m": 20,
    "slots": 8000,
}
NOTABLE_LOSS_DB = 120  # with more loss, a path of `city` arrives below the noise


def solved(scenario: phy.Scenario):
    return store.from_cache(as_drawn(scenario), range(1), progress=False)[0].read()


def settings(city: phy.Scenario) -> None:
    """Print how much each setting changes the path loss.

    The paths run from every transmitter and interferer to every receiver, at every tenth snapshot.
    """
    rays = solved(city)
    sources_m, rx_m = rays.source_m[0], rays.rx_m[::10]

    def losses_db(changes: dict) -> np.ndarray:
        scene = Scene(city.ray_tracing.replace(changes), city.radio.carrier_ghz)
        starts_m = [*sources_m[0], *sources_m[1:, 0]]
        found = [scene.solve(start_m, rx_m.reshape(-1, 3)) for start_m in starts_m]
        return np.array([total_loss_db(rays, wavelength_m(city)) for rays in found])

    base_db = losses_db({})
    print(
        "| Change | Paths with a ray | Median | 90th percentile | Largest |\n|---|--:|--:|--:|--:|"
    )
    print(f"| None | {np.mean(base_db < NO_PATH_DB):.0%} | | | |")
    for changes in (
        {"samples": city.ray_tracing.samples // 10},
        {"samples": city.ray_tracing.samples * 10},
        {"max_depth": 5},
        {"max_paths": 256},
        {"diffraction": False},
        {"refraction": True},
    ):
        other_db = losses_db(changes)
        is_notable = np.minimum(base_db, other_db) < NOTABLE_LOSS_DB
        moved_db = np.abs(
            np.minimum(base_db, NOTABLE_LOSS_DB) - np.minimum(other_db, NOTABLE_LOSS_DB)
        )
        spread = " | ".join(f"{x:.2f}" for x in np.percentile(moved_db[is_notable], [50, 90, 100]))
        print(f"| {changes} | {np.mean(other_db < NO_PATH_DB):.0%} | {spread} |", flush=True)


def interpolation(city: phy.Scenario) -> None:
    """Compare each link's interpolated H in the middle of each segment with rays traced there."""
    scene = Scene(city.ray_tracing, city.radio.carrier_ghz)
    waves_per_m = (1e9 * city.radio.carrier_ghz + city.frequencies_hz[:, 0]) / SPEED_OF_LIGHT_M_S
    print(
        "| Segment [m] | Error of H, median | 90th percentile | Error of the mean rate |\n"
        "|---|--:|--:|--:|"
    )
    for step_m in (3, 1):
        scenario = city.replace({"mobility.step_m": step_m, "interferers.count": 0})
        rays, ours, theirs, powers = solved(scenario), [], [], []
        drop = traced_drop(as_drawn(scenario), 0, rays)
        for link, trajectory_m in enumerate(rays.rx_m.swapaxes(0, 1)):
            found = scene.solve(
                rays.source_m[0, 0, link], (trajectory_m[1:] + trajectory_m[:-1]) / 2
            )
            start = 10 ** (-drop.budget.path_loss_db[link] / 20)
            snr = 10 ** (drop.budget.snr_db[link] / 20) / start
            for number, (gain, length_m) in enumerate(zip(found.gain, found.length_m, strict=True)):
                segment = drop.given.segment(number, 0, link, 1, 1, 1)
                middle_m = 0.5 ** np.arange(4) @ segment.lengths_m[0, 0]
                turned = np.exp(-2j * np.pi * np.outer(waves_per_m, middle_m))
                ours.append(snr * start * turned @ segment.gains.mean(axis=0))
                theirs.append(snr * np.exp(-2j * np.pi * np.outer(waves_per_m, length_m)) @ gain)
                powers.append(snr**2 * np.sum(np.abs(gain) ** 2))
        error_db = 10 * np.log10(np.mean(np.abs(np.subtract(ours, theirs)) ** 2, axis=1) / powers)
        rate, true_rate = (np.log2(1 + np.abs(h) ** 2).mean() for h in (ours, theirs))
        median_db, high_db = np.percentile(error_db, [50, 90])
        segment_m = drop.given.snapshots.segment_s * city.mobility.rx_speed_kmh / 3.6
        print(
            f"| {segment_m:.1f} | {median_db:.0f} dB | {high_db:.0f} dB | "
            f"{rate / true_rate - 1:+.2%} |"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", datasets.SlotwaveWarning)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--links", type=int, default=10)
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    changes = QUICK if arguments.quick else {"network.links": arguments.links}
    scenario = phy.Scenario.preset("city").replace(changes)
    with tempfile.TemporaryDirectory() as cache:
        os.environ["XDG_CACHE_HOME"] = cache  # an empty cache, so that the rays are solved
        interpolation(scenario)
        settings(scenario)
