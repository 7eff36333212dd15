"""The link budget against TR 38.901's tables, and interferers against their Markov chain."""

from typing import Annotated

import numpy as np
from scipy import constants, special

from ... import phy
from ...common.arrays import Array
from . import standards
from .check import Check, Series, sampled
from .probes import placed_links, temporary_trace


def _budget(
    model: str, los: str, distances_m: Annotated[Array, "link"], realizations: int
) -> dict[str, Array]:
    path_loss, radio = {"model": model, "los": los}, {"carrier_ghz": 3.5, "subcarriers": 1}
    with temporary_trace(
        slots=1,
        realizations=realizations,
        network=placed_links(distances_m),
        radio=radio,
        path_loss=path_loss,
    ) as trace:
        return trace.link_budget


def path_loss() -> Check:
    series = []
    for (model, los), loss_db in standards.PATH_LOSS_DB.items():
        is_factory = model.startswith("inf-")
        x_m = np.array(standards.FACTORY_DISTANCES_M if is_factory else standards.DISTANCES_M)
        measured_db = _budget(model, los, x_m, 1)["path_loss_db"][0]
        series.append(Series(f"{model} {los}", x_m, measured_db, np.array(loss_db), 0.02))
    return Check("TR 38.901 path loss at 3.5 GHz", "Distance [m]", "Path loss [dB]", series)


def shadowing() -> Check:
    series, shares = [], special.ndtr(np.linspace(-2, 2, 9))
    for (model, los), sigma_db in standards.SHADOWING_DB.items():
        values = _budget(model, los, np.full(500, 100), 8)["shadowing_db"].reshape(-1, 1)
        x_db = sigma_db * special.ndtri(shares)
        series.append(sampled(f"{model} {los}, {sigma_db:g} dB", x_db, values < x_db, shares))
    return Check("Shadowing", "Shadowing [dB]", "CDF", series)


def line_of_sight() -> Check:
    cases = dict.fromkeys(("uma", "umi-sc"), np.array([10, 30, 60, 100, 200, 400, 1000]))
    for model, k_m in standards.FACTORY_LOS_M.items():  # where a LOS is neither sure nor rare
        cases[model] = np.geomspace(max(k_m / 10, 1), min(3 * k_m, 500), 5)
    series = []
    for model, distances_m in cases.items():
        los = _budget(model, "probability", np.tile(distances_m, 100), 20)["los"].reshape(
            -1, len(distances_m)
        )
        series.append(
            sampled(model, distances_m, los, standards.los_probability(model, distances_m))
        )
    return Check("Line of sight", "Distance [m]", "LOS probability", series)


def bursts() -> Check:
    """Check the lengths of bursts and gaps, in a trace where an interferer blocks a static link."""
    duty, mean_burst = 0.3, 20
    interferers = {
        "count": 1,
        "power_dbm": 90,
        "positions_m": [[5, 0]],
        "duty_cycle": duty,
        "mean_burst_slots": mean_burst,
    }
    with temporary_trace(
        slots=400_000,
        realizations=1,
        network=placed_links(np.array([20])),
        fading={"static_fraction": 1},
        interferers=interferers,
    ) as trace:
        on = trace.read()[0, 0] == 0
    edges = np.flatnonzero(np.diff(on)) + 1
    lengths, is_burst, x = np.diff(edges), on[edges[:-1]], np.arange(0, 101, 10)
    series = [
        sampled(f"{name}, mean {mean:.1f} slots", x, lengths[kind, None] > x, (1 - 1 / mean) ** x)
        for name, kind, mean in (
            ("bursts", is_burst, mean_burst),
            ("gaps", ~is_burst, mean_burst * (1 - duty) / duty),
        )
    ]
    return Check("Bursty interferer", "Length [slots]", "Complementary CDF", series)


def link_budget() -> Check:
    """Check the SNR of the `uma` preset against a formula of the stored positions and shadowing."""
    with temporary_trace(phy.Scenario.preset("uma").replace(slots=1, realizations=4)) as trace:
        stored = {
            name: values.reshape(40, -1).squeeze() for name, values in trace.link_budget.items()
        }
    distance_m = np.linalg.norm(stored["tx_position_m"] - stored["rx_position_m"], axis=1)
    tx_power_dbm, antenna_gain_db, noise_figure_db = 12, 25, 5
    tx_height_m, rx_height_m, carrier_ghz, bandwidth_hz = 25, 1.5, 6, 720e3
    distance_3d_m = np.hypot(distance_m, tx_height_m - rx_height_m)
    loss_db = 13.54 + 39.08 * np.log10(distance_3d_m) + 20 * np.log10(carrier_ghz)  # UMa NLOS
    noise_dbm = 10 * np.log10(constants.Boltzmann * 290 * bandwidth_hz * 1e3) + noise_figure_db
    by_hand = tx_power_dbm + antenna_gain_db - loss_db - noise_dbm
    order = distance_m.argsort()
    measured = stored["snr_db"] + stored["shadowing_db"]
    series = Series("uma", distance_m[order], measured[order], by_hand[order], 0.01)
    return Check("Link budget by hand", "Distance [m]", "SNR without shadowing [dB]", [series])
