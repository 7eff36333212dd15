"""The cache of compiled kernels never stops the work, and never serves old code."""

import os
import resource

import numpy as np
import pytest
from helpers import slotwave


@pytest.mark.parametrize("fault", ["full disk", "empty index", "cut data"])
def test_a_faulty_cache_of_kernels_stops_nothing(plain, tmp_path, fault):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))

    def info(**options):
        done = slotwave("info", trace.path, env=env, **options)
        assert (done.returncode, done.stderr) == (0, "")
        assert "Optimal sum rate" in done.stdout

    trace = plain(np.ones((1, 1, 9), int), [0, 1])  # without its means, so that a kernel runs
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    if fault == "full disk":
        info(preexec_fn=limit)
        assert not list(tmp_path.rglob("*.nbc"))
        return
    info()
    (file,) = tmp_path.rglob("*.nbi" if fault == "empty index" else "*.nbc")
    file.write_bytes(b"" if fault == "empty index" else file.read_bytes()[:99])
    info()
    assert file.stat().st_size > 99
