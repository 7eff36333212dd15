"""Warnings of where leakage leaves a trace with too high a rate."""

import dataclasses
import math

import numpy as np

from ...common.arrays import ceil_div
from ...common.errors import warn
from ..fading import impulse_response
from ..fading.radio_paths import GROUP_LINKS, Paths
from ..link.isi_ici import leakage
from ..network.link_budget import LinkBudget, link_budget
from ..scenario.scenario import Scenario
from ..scenario.settings import moves
from ..scenario.variants import standing, unchecked
from . import choosing

MOST_OVERSTATED = 0.1
_SURELY_LESS = 0.04  # by the quick estimate, which takes leakage at its mean and so errs high
_PROBE_LINKS, _PROBE_SLOTS = 48, 8
_SAMPLED_PATHS = 2**14


def warn_if_overstated(scenario: Scenario) -> None:
    fading = scenario.fading
    if fading.profile == "none" or (fading.is_flat and fading.time == "iid"):
        return  # nothing can leak
    paths = scenario.network.links * (1 + scenario.interferers.count)
    sampled = min(max(1, _SAMPLED_PATHS // paths), scenario.realizations)
    budgets, obstacle = link_budget(scenario, range(sampled)), _obstacle(scenario)
    scenario = standing(scenario)
    if fading.time == "iid":  # standing still, the same fading serves with leakage and without
        scenario = unchecked(scenario, {"fading.time": "doppler", "fading.speed_kmh": 0.0})
    if not scenario.radio.leakage:
        if _quick_estimate(scenario, budgets) >= _SURELY_LESS:
            _warn_of_ideal_subcarriers(scenario, budgets, obstacle)
        return
    is_rough = scenario.antennas.most != (1, 1) and (
        scenario.rate.model == "nr" or fading.has_clusters
    )
    if is_rough and _quick_estimate(scenario, budgets) > MOST_OVERSTATED:
        warn(
            "leakage limits these links, and each layer is given the antennas' mean of it, not its "
            "own: the rate can lie far above a real link's, which `slotwave link` measures"
        )


def _obstacle(scenario: Scenario) -> str:
    """Why this scenario would be refused with leakage, as the end of a sentence."""
    if moves(scenario):
        return ", which mobility does not support"
    if scenario.network.coupling == "sinr":
        return ", which needs network.coupling = 'collision'"
    if scenario.fading.profile == "geometric" and scenario.fading.time == "iid":
        return ", which needs fading.time = 'doppler'"
    return ""


def _warn_of_ideal_subcarriers(scenario: Scenario, budgets: LinkBudget, obstacle: str) -> None:
    links = _first_group(scenario)  # as in the trace, whose graph of a draw then serves here too
    realizations = range(ceil_div(_PROBE_LINKS, len(links)))
    # The loss lies with the few strong links, so the sample's SNRs are spread evenly over all.
    count = len(realizations) * len(links)
    snrs_db = np.quantile(budgets.snr_db, (np.arange(count) + 0.5) / count)
    drawn = link_budget(scenario, realizations)
    drawn = dataclasses.replace(drawn, snr_db=snrs_db.reshape(len(links), -1).T)
    groups = [Paths(scenario, drawn.of(i), i, links) for i in realizations]
    leaky = unchecked(scenario, {"radio.leakage": True})
    ideal, real = (_mean_rate(variant, groups) for variant in (scenario, leaky))
    if ideal > (1 + MOST_OVERSTATED) * real:
        warn(
            "leakage between symbols and subcarriers is left out, which overstates the mean rate: "
            f"on a sample it is {ideal:.3g} bit/s/Hz, and {real:.3g} with radio.leakage = true"
            + obstacle
        )


def _first_group(scenario: Scenario) -> range:
    return range(min(scenario.network.links, GROUP_LINKS))


def _quick_estimate(scenario: Scenario, budgets: LinkBudget) -> float:
    """The share of Shannon's rate at the links' mean SNR that the leakiest of a few paths loses."""
    paths = Paths(scenario, budgets.of(0), 0, _first_group(scenario))
    rays = impulse_response.rays(paths)
    alike = not scenario.fading.has_clusters and not scenario.fading.static_fraction
    some = range(1 if alike else len(paths.links))
    each = [leakage(scenario, rays.of(path, 1, 1)) for path in some]
    leaked = max(np.mean(leak.steady + leak.layer_powers[1:].sum(axis=0)) for leak in each)
    gain = math.prod(scenario.antennas.most)  # over noise, and at worst none over leakage
    snr, top = gain * 10 ** (budgets.snr_db / 10), scenario.qos.levels[-1]
    ideal, real = (
        np.minimum(np.log2(1 + sinr), top).mean()
        for sinr in (snr, snr * max(1 - leaked, 0) / (1 + snr * leaked))
    )
    return float(1 - real / ideal) if ideal else 0.0


def _mean_rate(scenario: Scenario, groups: list[Paths]) -> float:
    engine, levels = choosing.load("fast"), scenario.qos.levels
    variants = (dataclasses.replace(paths, scenario=scenario) for paths in groups)
    return float(np.mean([levels[engine.cells(paths, range(_PROBE_SLOTS))] for paths in variants]))
