"""The warnings about what is not modelled: oxygen absorption and handover."""

import numpy as np
import pytest
from helpers import need_the_ray_tracer, small

from slotwave import phy
from slotwave.datasets import SlotwaveWarning
from slotwave.phy.fading.drops import stochastic_drop
from slotwave.phy.network.oxygen import warn_of_oxygen

UNFADED = {"fading.profile": "none"}


@pytest.mark.parametrize(
    ("model", "carrier_ghz", "db_per_km"),
    [("log-distance", 60, "15"), ("umi-sc", 57.5, "11.1"), ("inh-open", 67, "1")],
)
def test_oxygen_is_reported_with_its_loss(generate, model, carrier_ghz, db_per_km):
    changes = {"path_loss.model": model, "radio.carrier_ghz": carrier_ghz} | UNFADED
    with pytest.warns(SlotwaveWarning, match=rf"oxygen.* by {db_per_km}\d? dB a kilometre"):
        generate(small("rayleigh", changes, slots=1))


@pytest.mark.long
def test_oxygen_is_reported_in_a_scene(generate):
    need_the_ray_tracer()
    changes = {"ray_tracing.scene": "empty", "radio.carrier_ghz": 60}
    with pytest.warns(SlotwaveWarning, match="oxygen.* by 15 dB"):
        generate(small("rayleigh", changes, slots=1))


@pytest.mark.parametrize("carrier_ghz", [28, 52, 68, 100])
def test_oxygen_is_not_reported_outside_its_band(recwarn, carrier_ghz):
    warn_of_oxygen(carrier_ghz)
    assert not recwarn.list


def a_minute(changes):
    cells = {"layout": "hexagonal", "links": 14, "channels": 1}
    scenario = phy.Scenario(network=cells, radio={"slot_interval_ms": 1000}, slots=60)
    return stochastic_drop(scenario.replace(changes), 0)


def test_a_minute_at_120_kmh_needs_a_handover_and_the_advice_works():
    with pytest.warns(SlotwaveWarning, match=r"no handover.*roam_m = 50$"):
        a_minute({"mobility": {"model": "line", "rx_speed_kmh": 120}})
    drop = a_minute({"mobility": {"model": "waypoints", "rx_speed_kmh": 120, "roam_m": 50}})
    assert np.ptp(drop.moving.rx_position_m, axis=0).min() > 50


def test_crossing_a_cell_needs_a_handover_only_between_sectors():
    tracks = "time_s,mover,x_m,y_m\n0,rx0,200,100\n60,rx0,-200,100\n"
    walk = {"mobility": {"model": "tracks", "tracks": tracks}}
    assert a_minute(walk).budget.cell[0] == 0
    with pytest.warns(SlotwaveWarning, match="no handover"):
        a_minute(walk | {"network.sectors": 3})
