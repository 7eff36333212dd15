"""Taps are continuous in time, and have unit power."""

import numpy as np
import pytest
from helpers import SIGMAS, small

from slotwave import phy
from slotwave.phy.backend.loading import sionna
from slotwave.phy.backend.sionna_generator import seeded
from slotwave.phy.fading import taps


def test_the_frozen_part_holds_its_share_of_the_power():
    scenario = phy.Scenario(
        slots=400,
        network={"links": 1, "channels": 1000},
        radio={"subcarriers": 1},
        fading={"static_fraction": 0.7},
    )
    h = phy.frequency_response(scenario).reshape(1000, 400)
    assert np.mean(np.abs(h.mean(axis=1)) ** 2) == pytest.approx(
        0.7, abs=SIGMAS * 0.7 / np.sqrt(1000)
    )
    assert h.var(axis=1, ddof=1).mean() == pytest.approx(0.3, abs=SIGMAS * 0.3 / np.sqrt(h.size))


def test_sionna_evaluates_one_process_at_any_times():
    """Continuity between blocks needs this behaviour, which Sionna does not document."""
    line = sionna.phy.channel.tr38901.TDL("A", 1e-7, 6e9, min_speed=10, precision="double")
    with seeded(3):
        whole = line(2, 50, 1e3)[0].numpy()[:, 0, :, 0]
    with seeded(3):
        sought = taps.sample(lambda *args: line(2, *args), np.array([0.049, 0, 0.020])).gains
    assert sought == pytest.approx(whole[..., [49, 0, 20]], abs=1e-12)


@pytest.mark.long
@pytest.mark.parametrize("model", ["uma", "umi-sc"])
@pytest.mark.parametrize("los", ["los", "nlos"])
def test_geometric_fading_counts_no_path_loss_or_shadowing(model, los):
    changes = {
        "fading": {"profile": "geometric", "time": "iid"},
        "path_loss.los": los,
        "network.links": 1,
    }
    h = phy.frequency_response(small(model, changes, slots=512), engine="sionna")
    power = (np.abs(h) ** 2).mean(axis=(0, 2, 3, 4))
    assert power.mean() == pytest.approx(1, abs=SIGMAS * power.std() / np.sqrt(512))


def test_geometric_fading_is_continuous_across_blocks():
    scenario = small("uma", {"fading.profile": "geometric", "network.links": 1}, slots=2100)
    h = phy.frequency_response(scenario, engine="sionna")
    # A unit-power process turns by at most 2 pi f_D T a slot.
    assert np.abs(np.diff(h, axis=1)).max() < 4 * 2 * np.pi * 16.7 * 17.9e-6


@pytest.mark.long
def test_a_frozen_part_adds_no_power_to_a_geometric_line_of_sight(generate):
    changes = {"fading": {"profile": "geometric", "static_fraction": 0.5}, "path_loss.los": "los"}
    changes |= {
        "network": {"links": 96, "channels": 1},
        "qos": {"step_bps_hz": 0.001, "max_bps_hz": 24},
    }
    trace = generate(phy.Scenario.preset("umi-sc").replace(changes, slots=1, realizations=1))
    power = (2 ** trace.mean_qos.ravel() - 1) / 10 ** (trace.link_budget["snr_db"][0] / 10)
    assert power.mean() == pytest.approx(1, abs=SIGMAS * power.std() / np.sqrt(96))
