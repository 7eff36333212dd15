"""slotwave coexists with the user's own Sionna, TensorFlow and settings."""

import os
import re
import threading

import numpy as np
import pytest
from helpers import refusal, samples, slotwave, small

from slotwave import datasets
from slotwave.phy.backend.loading import sionna


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({"fading.profile": "geometric"}, marks=pytest.mark.long),
        {"fading.speed_kmh": 4.321},
    ],
)
@pytest.mark.filterwarnings("ignore:ISI and ICI")  # drawn delays can outlast the prefix
def test_another_thread_that_uses_sionna_is_not_noticed_and_notices_nothing(generate, changes):
    def noise():
        return sionna.phy.channel.AWGN()(np.zeros(4, np.complex64), 1.0).numpy()

    def keep_drawing():
        while not done.wait(0.001):
            theirs.append(noise())

    scenario, theirs, done = small("uma", changes, realizations=2), [], threading.Event()
    sionna.phy.config.seed = 5
    user = threading.Thread(target=keep_drawing)
    user.start()
    try:
        ours = samples(generate(scenario))
        while len(theirs) <= 5 and user.is_alive():  # one run can end before it has drawn enough
            assert np.array_equal(ours, samples(generate(scenario)))
    finally:
        alive = user.is_alive()
        done.set()
        user.join()
    assert alive
    assert np.array_equal(ours, samples(generate(scenario)))
    sionna.phy.config.seed = 5
    assert len(theirs) > 5
    assert np.array_equal(theirs, [noise() for _ in theirs])


def with_packages(folder, **files):
    """Return an environment in which these files take precedence over the installed packages."""
    for name, text in files.items():
        (folder / name).mkdir(parents=True)
        (folder / name / ("METADATA" if "dist-info" in name else "__init__.py")).write_text(text)
    return os.environ | {"PYTHONPATH": str(folder)}


@pytest.mark.long
def test_deterministic_ops_and_the_ray_tracers_wheel_change_no_sample(generate, tmp_path):
    scenario = small("umi-sc", {"fading.profile": "geometric"}, slots=20)
    (tmp_path / "s.toml").write_text(scenario.to_toml())
    # As that wheel leaves it on a machine without LLVM: no version, and an import of it that fails.
    site = tmp_path / "site"
    env = with_packages(
        site,
        sionna="from . import rt",
        **{"sionna_rt-1.2.2.dist-info": "Name: sionna-rt\nVersion: 1.2.2\n"},
    )
    for part in ("phy", "sys"):
        (site / "sionna" / part).symlink_to(f"{sionna.__path__[0]}/{part}")
    env["TF_DETERMINISTIC_OPS"] = "1"
    done = slotwave("generate", "s.toml", "-o", "t.h5", cwd=tmp_path, env=env)
    assert done.returncode == 0, done.stderr
    trace = datasets.Trace(tmp_path / "t.h5")
    assert np.array_equal(samples(trace), samples(generate(scenario)))
    assert [trace.provenance[f"{n}_version"] for n in ("sionna", "tr38901")] == ["1.2.2", "V16.1"]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"sionna": "__version__ = '2.2.0'"}, "needs Sionna 1.2, on TensorFlow, but.*2.2.0"),
        ({"tensorflow": "import not_there"}, "needs tensorflow.*not_there"),
    ],
)
def test_a_library_that_is_unusable_gets_one_line(tmp_path, files, message):
    env = with_packages(tmp_path / "site", **files)
    line = refusal(slotwave("generate", "uma", "-o", tmp_path / "t.h5", "--slots", 9, env=env))
    assert re.search(message + ".*fresh environment", line)
    assert not list(tmp_path.glob("t.h5*"))
