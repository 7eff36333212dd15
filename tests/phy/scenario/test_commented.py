import re

import pytest

from slotwave import phy
from slotwave.common.settings import flatten
from slotwave.phy.scenario.commented import commented_toml


@pytest.mark.parametrize("name", phy.PRESETS)
def test_a_presets_toml_gives_that_preset_and_names_every_key(name):
    preset = phy.Scenario.preset(name)
    text = commented_toml(preset)
    assert phy.Scenario.from_toml(text) == preset.replace(name="custom", description="")
    top, *tables = re.split(r"^\[(\w+)\]$", text, flags=re.M)
    parts = {"": top} | dict(zip(tables[::2], tables[1::2], strict=True))
    for key in flatten(preset.model_dump(exclude={"name", "description"})):
        table, _, leaf = key.rpartition(".")
        assert re.search(rf"\b{leaf}\b", parts[table]), key
