"""Delay profiles against the standards' figures."""

import numpy as np
import pytest

from slotwave import phy
from slotwave.phy.fading import delay_profiles


@pytest.mark.parametrize(
    ("name", "spread_ns"), [("epa", 43.13), ("eva", 356.65), ("etu", 990.94), ("tdl-a", 100)]
)
def test_rms_delay_spreads(name, spread_ns):
    delays_s, powers, _ = delay_profiles.profile(phy.Scenario(fading={"profile": name}).fading)
    assert 1e9 * np.sqrt(powers @ delays_s**2 - (powers @ delays_s) ** 2) == pytest.approx(
        spread_ns, abs=0.01
    )
