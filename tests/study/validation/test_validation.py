"""Every validation check passes, and could fail."""

import pytest
from helpers import long_among

from slotwave import study
from slotwave.study.validation import validating

# tests/phy/network has quicker forms of these.
LONG = ("calibration", "calibration_30_ghz", "line_of_sight", "shadowing", "shadowing_distance")
LONG += ("dcf", "queues")  # and tests/mac has of these


@pytest.mark.parametrize("name", long_among(validating.CHECKS, LONG))
def test_validation(name):
    check = study.validate(name)
    assert check.passed, check
    # The check can fail: it would catch measurements that were a quarter too large.
    wrong = [series._replace(measured=1.25 * series.measured) for series in check.series]
    assert all(series.worst > 1 for series in wrong)
