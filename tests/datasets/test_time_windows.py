"""The optimal allocation of each time window, against a search through every allocation."""

import itertools

import numpy as np
import pytest
from helpers import IDEAL_SUBCARRIERS

from slotwave import mac, phy
from slotwave.datasets import layout

pytestmark = IDEAL_SUBCARRIERS
# Two receivers drive past each other, each from one interferer to the other.
SWAP = phy.Scenario(
    network={
        "links": 2,
        "channels": 2,
        "tx_positions_m": [[0, 60], [0, -60]],
        "rx_positions_m": [[-100, 10], [100, -10]],
    },
    interferers={"count": 2, "positions_m": [[-110, 0], [110, 0]], "channels": [0, 1]},
    radio={"slot_interval_ms": 2, "tx_power_dbm": 30},
    mobility={"model": "line", "rx_speed_kmh": 60, "rx_heading_deg": [0, 180]},
    slots=6100,
    realizations=2,
)


def by_search(trace, realization, length):
    values, (_, links, channels, slots) = trace.levels[trace.read(realization)], trace.shape
    return sum(
        max(
            values[range(links), choice, start : start + length].sum()
            for choice in itertools.permutations(range(channels), links)
        )
        for start in range(0, slots, length)
    )


@pytest.mark.parametrize("qos", [{}, {"levels_bps_hz": [0, 0.5, 2, 3, 7]}])
def test_results_and_info_give_each_time_windows_optimum(generate, fresh, monkeypatch, qos):
    trace = generate(SWAP.replace(qos=qos))
    monkeypatch.setattr(layout, "WINDOW_SAMPLES", 2**10)  # so that time windows span reads
    results = mac.replay(trace, "hungarian", progress=False)
    outcome, summary = results["hungarian"], trace.summary()
    best = np.array([by_search(trace, r, 300) for r in range(2)])  # 10 m at 60 km/h
    assert outcome.metrics()["stretch_regret"] == pytest.approx(best - outcome.reward[:, -1])
    gain = best.sum() / outcome.reward[:, -1].sum() - 1
    assert (summary["stretch_slots"], summary["stretch_gain"]) == (300, pytest.approx(gain))
    assert gain > 0.2
    assert f"300 slots achieves {gain:.1%} more" in results.notes[0]
    assert "by time\nwindow" in results._repr_html_()
    results.save(path := fresh())
    assert mac.Results.load(path).summary().stretch_efficiency.item() == pytest.approx(
        1 / (1 + gain), 1e-3
    )


def test_under_sinr_a_search_for_each_time_window_gains_too(generate):
    trace = generate(SWAP.replace({"network.coupling": "sinr"}, realizations=1))
    outcome = mac.replay(trace, "random-power", progress=False)["random-power"]
    apart = by_search(trace, 0, 300) / 6100  # one of the allocations that it may find
    assert outcome.stretch_optimum.item() > max(0.98 * apart, 1.1 * outcome.optimum.item())


def test_steady_means_have_no_reference_by_time_window(generate):
    trace = generate(SWAP.replace({"mobility.model": "none"}))
    results = mac.replay(trace, "random", progress=False)
    assert trace.summary()["stretch_gain"] is None
    assert results.to_dict()["policies"]["random"]["stretch_regret"] is None
    assert "by time\nwindow" not in results._repr_html_()


def test_people_at_a_standstill_are_not_said_to_drift(generate):
    assert "drift" not in generate(SWAP.replace({"mobility.rx_speed_kmh": 0}))._repr_html_()
