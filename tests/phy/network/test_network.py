"""Positions, path loss and interferers' bursts."""

import numpy as np
import pytest
from helpers import SIGMAS
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from slotwave import phy
from slotwave.phy.network import interferers, positions


def test_log_distance_and_abg_by_hand(generate):
    network = {"links": 2, "tx_positions_m": [[45, 0], [0, 272]], "rx_positions_m": [[0, 0]] * 2}
    disk = phy.Scenario(
        slots=1, realizations=1, network=network, radio={"subcarrier_spacing_khz": 200 / 12}
    )
    assert generate(disk).link_budget["snr_db"][0] == pytest.approx([23.4, -7.9], abs=0.05)
    abg = disk.replace({"path_loss": {"model": "abg", "alpha": 3, "beta_db": 20, "gamma": 2}})
    assert generate(abg).link_budget["path_loss_db"][0] == pytest.approx([75.617, 99.058], abs=1e-3)


def test_positions_are_uniform():
    scenario = phy.Scenario(network={"links": 1000}, interferers={"count": 250})
    tx_m, rx_m = positions.link_positions_m(scenario, 0)
    interferers_m = positions.interferer_positions_m(scenario, 0)
    uniforms = (
        (rx_m**2).sum(axis=1) / 500**2,
        (np.linalg.norm(tx_m - rx_m, axis=1) - 20) / 40,
        ((interferers_m**2).sum(axis=1) - 500**2) / (1000**2 - 500**2),
    )
    assert all(stats.kstest(values, "uniform").pvalue > 1e-5 for values in uniforms)
    assert np.linalg.norm(tx_m, axis=1).max() <= 500


@given(
    st.sampled_from([(0.3, 20), (0.5, 1), (0.5, 1.3), (0.1, 50_000)]),
    st.integers(0, 40_000),
    st.integers(1, 9000),
)
def test_bursts_do_not_depend_on_where_a_block_starts(chain, start, length):
    scenario = phy.Scenario(
        interferers={"count": 1, "duty_cycle": chain[0], "mean_burst_slots": chain[1]}
    )
    whole = interferers.activity(scenario, 0, 0, range(start + length))
    assert np.array_equal(
        interferers.activity(scenario, 0, 0, range(start, start + length)), whole[start:]
    )


def test_bursts_shorter_than_chance():
    scenario = phy.Scenario(interferers={"count": 1, "duty_cycle": 0.4, "mean_burst_slots": 1.25})
    on = interferers.activity(scenario, 0, 0, range(100_000))
    for previous, chance in ((on[:-1], 0.2), (~on[:-1], 0.4 / 0.6 / 1.25)):
        assert on[1:][previous].mean() == pytest.approx(
            chance, abs=SIGMAS * 0.5 / np.sqrt(previous.sum())
        )
