import itertools
import os

import hypothesis
import pytest
from helpers import write_plain

from slotwave import phy

os.environ["MPLBACKEND"] = "agg"
hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture
def fresh(tmp_path):
    """A function that gives a new file name each time."""
    numbers = itertools.count()
    return lambda suffix=".h5": tmp_path / f"{next(numbers)}{suffix}"


@pytest.fixture
def generate(fresh):
    return lambda scenario, **options: phy.generate(scenario, fresh(), progress=False, **options)


@pytest.fixture
def plain(fresh):
    return lambda qos, levels, **attributes: write_plain(fresh(), qos, levels, **attributes)
