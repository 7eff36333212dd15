"""The helper processes."""

import os
import time

import pytest

from slotwave.common.processes import Pool


@pytest.mark.long
def test_a_helper_that_loads_much_is_not_restarted():
    def load():
        os.kept = bytes(1) + b"x" * 400_000_000
        time.sleep(1.1)  # loky looks at the memory once a second

    with Pool(2) as pool:
        first = pool.run(os.getpid)
        pool.run(load)
        assert pool.run(os.getpid) == first
