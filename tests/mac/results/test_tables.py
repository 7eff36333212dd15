"""Throughput, and comparisons that are paired by realization."""

import json

import numpy as np
import pytest
from helpers import DATA, noisy, one_link, small
from scipy import stats

from slotwave import mac, phy
from slotwave.mac.results.results import describe


def test_mbps_counts_the_prefix(generate):
    """A resource block has 12 x 14 elements a millisecond."""
    changes = {"fading.profile": "none", "fading.time": "iid", "radio.subcarrier_spacing_khz": 15}
    results = mac.replay(generate(one_link(15, changes, slots=10)), "hungarian", progress=False)
    mbps = np.log2(1 + 10**1.5) * 168e3 / 1e6
    assert results.to_dict()["policies"]["hungarian"]["mbps"] == pytest.approx(mbps, rel=1e-3)
    assert describe(results).key.endswith("at Shannon's rate.")


def test_the_table_names_a_gap_a_cap_and_a_missing_mini_slot_duration(generate):
    trace = generate(one_link(15, {"rate": {"gap_db": 6, "cap_bps_hz": 3}}, slots=10))
    free, paid = (mac.replay(trace, "random", mini_slot_us=us, progress=False) for us in (None, 9))
    assert describe(free).key.endswith("with a gap of 6 dB and a cap of 3 bit/s/Hz.")
    assert "No mini-slot duration is set" in describe(free).title
    assert describe(paid).title.endswith("A mini-slot takes 0.126 slots (9 us).")


def test_mbps_follows_the_scenario_also_of_rays_and_of_a_released_file(generate, fresh):
    grid = {"radio.subcarriers": 7, "radio.guard_band_khz": 50, "radio.slot_interval_ms": 3}
    scenario = small("tdl-a", grid)
    rays = phy.import_rays([[1.0], [0.5]], fresh(), snr_db=9, scenario=scenario, progress=False)
    stored = mac.Results.load(DATA / "results-v1.h5")
    for results, radio in (
        (mac.replay(generate(scenario), "random", progress=False), scenario.radio),
        (mac.replay(rays, "random", progress=False), scenario.radio),
        (stored, phy.Scenario.from_toml(stored.provenance["scenario"]).radio),
    ):
        table = results.table()
        elements_per_us = radio.subcarriers / radio.symbol_duration_s / 1e6
        assert table.mbps.min() > 0
        assert np.allclose(table.mbps, table.sum_rate * elements_per_us)
        assert describe(results).rows[0][1] == "Mbit/s"


@pytest.mark.parametrize("attributes", [{}, {"scenario": "my lab, 2024"}, {"settings": "[1]"}])
def test_without_a_bandwidth_the_table_leads_with_the_efficiency(plain, attributes):
    trace = plain(np.ones((1, 1, 10), int), [0, 1], **attributes)
    results = mac.replay(trace, "hungarian", progress=False)
    header, row = describe(results).rows
    assert (header[1], row[1]) == ("Efficiency\n[%]", "100.0")
    assert json.loads(json.dumps(results.to_dict()))["policies"]["hungarian"]["mbps"] is None


def test_the_lead_has_the_interval_of_a_paired_t_test(plain):
    rng = np.random.default_rng(0)
    trace = plain(noisy(rng, rng.integers(1, 9, size=(12, 3, 3)), 300), np.arange(10.0))
    results = mac.replay(trace, ["random", "greedy"], progress=False)
    paired = stats.ttest_rel(results["greedy"].efficiency, results["random"].efficiency)
    low, high = paired.confidence_interval()
    row = results.summary().loc["greedy"]
    assert row.efficiency_lead == pytest.approx((low + high) / 2)
    assert row.efficiency_lead_ci95 == pytest.approx((high - low) / 2)
    header, *rows = describe(results).rows
    shown = [entries[header.index("Gain over\nrandom\n[points]")] for entries in rows]
    assert shown == ["", f"+{50 * (low + high):.1f} ± {50 * (high - low):.1f}"]
