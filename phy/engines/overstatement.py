"""Warnings that a trace overstates the rate, because ISI and ICI are left out or approximated.

ISI and ICI are inter-symbol and inter-carrier interference, which `radio.leakage` turns on.
"""

import dataclasses
import math

import numpy as np

from ...common.arrays import ceil_div
from ...common.errors import warn
from ..fading import impulse_response
from ..fading.radio_paths import GROUP_LINKS, Paths
from ..link.isi_ici import isi_ici_model
from ..network.link_budget import LinkBudget, link_budget
from ..scenario.scenario import Scenario
from ..scenario.settings import moves
from ..scenario.variants import standing, unchecked
from . import choosing

MOST_OVERSTATED = 0.1
# A quick estimate below this needs no further check: it uses the mean ISI and ICI, so it is high.
_SURELY_LESS = 0.04
_PROBE_LINKS, _PROBE_SLOTS = 48, 8
_SAMPLED_PATHS = 2**14


def warn_if_overstated(scenario: Scenario) -> None:
    fading = scenario.fading
    if fading.profile == "none" or (fading.is_flat and fading.time == "iid"):
        return  # there can be no ISI or ICI
    paths = scenario.network.links * (1 + scenario.interferers.count)
    sampled = min(max(1, _SAMPLED_PATHS // paths), scenario.realizations)
    budgets, obstacle = link_budget(scenario, range(sampled)), _obstacle(scenario)
    scenario = standing(scenario)
    if fading.time == "iid":  # at speed 0, the fading is the same with and without ISI and ICI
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
            "ISI and ICI limit these links, and each MIMO layer is given their mean over the "
            "antennas, not its own value: the rate can be far above that of a coded link, which "
            "`slotwave link` measures"
        )


def _obstacle(scenario: Scenario) -> str:
    """Return why the scenario would be refused with `radio.leakage`, as the end of a sentence."""
    if moves(scenario):
        return ", which mobility does not support"
    if scenario.network.coupling == "sinr":
        return ", which needs network.coupling = 'collision'"
    if scenario.fading.profile == "geometric" and scenario.fading.time == "iid":
        return ", which needs fading.time = 'doppler'"
    return ""


def _warn_of_ideal_subcarriers(scenario: Scenario, budgets: LinkBudget, obstacle: str) -> None:
    links = _first_group(scenario)  # as in the trace, so both use the same TensorFlow graph
    realizations = range(ceil_div(_PROBE_LINKS, len(links)))
    # The few strong links have the loss, so the sample takes evenly spaced quantiles of the SNRs.
    count = len(realizations) * len(links)
    snrs_db = np.quantile(budgets.snr_db, (np.arange(count) + 0.5) / count)
    drawn = link_budget(scenario, realizations)
    drawn = dataclasses.replace(drawn, snr_db=snrs_db.reshape(len(links), -1).T)
    groups = [Paths(scenario, drawn.of(i), i, links) for i in realizations]
    with_isi_ici = unchecked(scenario, {"radio.leakage": True})
    ideal, real = (_mean_rate(variant, groups) for variant in (scenario, with_isi_ici))
    if ideal > (1 + MOST_OVERSTATED) * real:
        warn(
            "ISI and ICI (inter-symbol and inter-carrier interference) are left out, which "
            f"overstates the mean rate: on a sample of links it is {ideal:.3g} bit/s/Hz, and "
            f"{real:.3g} with radio.leakage = true" + obstacle
        )


def _first_group(scenario: Scenario) -> range:
    return range(min(scenario.network.links, GROUP_LINKS))


def _quick_estimate(scenario: Scenario, budgets: LinkBudget) -> float:
    """Estimate the share of Shannon's rate that ISI and ICI remove, at the links' mean SNRs.

    The estimate uses the worst of a few paths.
    """
    paths = Paths(scenario, budgets.of(0), 0, _first_group(scenario))
    rays = impulse_response.rays(paths)
    alike = not scenario.fading.has_clusters and not scenario.fading.static_fraction
    some = range(1 if alike else len(paths.links))
    each = [isi_ici_model(scenario, rays.of(path, 1, 1)) for path in some]
    isi_ici_power = max(
        np.mean(model.steady + model.layer_powers[1:].sum(axis=0)) for model in each
    )
    gain = math.prod(scenario.antennas.most)  # against noise; at worst none against ISI and ICI
    snr, top = gain * 10 ** (budgets.snr_db / 10), scenario.qos.levels[-1]
    ideal, real = (
        np.minimum(np.log2(1 + sinr), top).mean()
        for sinr in (snr, snr * max(1 - isi_ici_power, 0) / (1 + snr * isi_ici_power))
    )
    return float(1 - real / ideal) if ideal else 0.0


def _mean_rate(scenario: Scenario, groups: list[Paths]) -> float:
    engine, levels = choosing.load("fast"), scenario.qos.levels
    variants = (dataclasses.replace(paths, scenario=scenario) for paths in groups)
    return float(
        np.mean([levels[engine.level_indices(paths, range(_PROBE_SLOTS))] for paths in variants])
    )
