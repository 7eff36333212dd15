"""The settings that an error message recommends can be given in TOML, and they end the error."""

import re

import pytest

from slotwave import phy
from slotwave.common.settings import flatten, parse_assignments
from slotwave.datasets import InputError

CHANGES = [
    {"mobility.model": "line"},
    {"network.coupling": "sinr"},
    {"network.layout": "hexagonal"},
    {"ray_tracing.scene": "munich"},
    {"fading.profile": "geometric", "network.coupling": "collision"},
    {"fading.time": "iid"},
    {"rate.model": "nr"},
    {"radio.leakage": True},
    {"radio.symbols_per_slot": 101, "radio.slot_interval_ms": 0.1},
    {"antennas": {"tx": 2, "rx": 2}},
    {"path_loss.model": "rma"},
    {"path_loss": {"model": "rma", "indoor_share": 0.5, "o2i_model": "legacy"}},
    {"path_loss": {"model": "uma", "indoor_share": 0.5, "o2i_model": "legacy", "rx_height_m": 3}},
    {"path_loss.o2i_model": "legacy"},
    {"interferers": {"count": 1, "duty_cycle": 0.7, "mean_burst_slots": 1}},
]


def refusal(scenario, changes):
    try:
        scenario.replace(changes)
    except InputError as error:
        return str(error)
    return ""


@pytest.mark.filterwarnings("ignore:.* has no effect")
@pytest.mark.parametrize("changes", CHANGES, ids=str)
def test_advice_works_on_every_preset(changes):
    followed = 0
    for preset in map(phy.Scenario.preset, phy.PRESETS):
        message = refusal(preset, changes)
        assert "leave out" not in message  # TOML cannot take back what a preset has set
        advice = re.findall(r"(\w+\.\w+) (?:=|must be at least) ([^\s,]+)", message.split(": ")[-1])
        if advice:
            remedy = parse_assignments(f"{key}={value}" for key, value in advice)
            assert refusal(preset, flatten(changes) | remedy) != message
            followed += 1
    assert followed


def test_the_users_of_subbands_can_move(generate):
    text = 'preset = "subbands"\nslots = 20\nrealizations = 1\nmobility.model = "line"\n'
    with pytest.raises(InputError, match=r"set path_loss.correlated = true$"):
        phy.Scenario.from_toml(text)
    trace = generate(phy.Scenario.from_toml(text + "path_loss.correlated = true"))
    assert trace.motion["rx_position_m"].std(axis=1).any()
