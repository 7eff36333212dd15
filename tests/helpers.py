import io
import os
import shutil
import subprocess
import sys
import sysconfig
import time
import warnings
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest

from slotwave import datasets, mac, phy
from slotwave.mac.interfaces.precomputed.exchanges import Sensing
from slotwave.mac.medium.air import Detector
from slotwave.phy.backend import ray_tracer
from slotwave.phy.network.link_budget import link_budget

ROOT = Path(__file__).parent.parent
PACKAGES = sorted(path.parent.name for path in ROOT.glob("*/__init__.py"))
LIBRARIES = sysconfig.get_path("purelib")
DATA = ROOT / "tests" / "data"
RELEASED = ROOT / "tests" / "released"
SIGMAS = 4.5  # standard errors allowed in a statistical test
IDEAL_SUBCARRIERS = pytest.mark.usefixtures("no_isi_ici_probe")
COMMAND = (sys.executable, "-m", "slotwave.cli")
STUDY = """
preset = "epa"
policies = ["algorithm1", "random"]

[set]
slots = 3000
realizations = 2
network = { links = 2, channels = 3 }

[grid]
"radio.tx_power_dbm" = [0, 10]
"algorithm1.c1" = [100, 200]
"""
USERS_HELPER = "def shift():\n    return {}\n"
USERS_POLICY = """
import numpy as np
import helper
from slotwave import mac

class P(mac.Policy):
    option: int = 0

    def run(self, radio):
        radio.hold((np.arange(radio.links) + helper.shift()) % radio.channels)
"""


def need_the_ray_tracer():
    """Skips without it, but not in CI."""
    try:
        return ray_tracer.load()[0]
    except datasets.InputError as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(str(error), allow_module_level=True)


def need_program(name):
    """Skips without it, but not in CI."""
    if not shutil.which(name):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")


def write_plain(path, qos, levels, **attributes):
    """The least that makes a trace, written with h5py alone."""
    qos = np.asarray(qos)
    with h5py.File(path, "w") as file:
        file.attrs.update(format="slotwave-trace", format_version=1)
        file["qos"] = qos.reshape((1,) * (4 - qos.ndim) + qos.shape)
        file["levels"] = levels
        file["levels"].attrs.update(attributes)
    return datasets.Trace(path)


def noisy(rng, means, slots):
    """Whole-number rewards within 1 of `means` [..., link, channel]."""
    means = np.asarray(means)
    return means[..., None] + rng.integers(-1, 2, (*means.shape, slots))


def small(preset="uma", changes=None, **size):
    network = {"network.links": 3, "network.channels": 4}
    return phy.Scenario.preset(preset).replace(
        network | (changes or {}), **{"slots": 600, "realizations": 1} | size
    )


def one_link(snr_db, changes, **size):
    """A scenario of one link on one channel, at this mean SNR."""
    network = {"links": 1, "channels": 1, "tx_positions_m": [[100, 0]], "rx_positions_m": [[0, 0]]}
    qos = {"step_bps_hz": 1 / 256, "max_bps_hz": 24}
    scenario = phy.Scenario(network=network, qos=qos, realizations=1).replace(changes, **size)
    missing_db = snr_db - link_budget(scenario, range(1)).snr_db.item()
    return scenario.replace({"radio.tx_power_dbm": scenario.radio.tx_power_dbm + missing_db})


def samples(trace):
    with h5py.File(trace.path) as file:
        return file["qos"][()].astype(int)


def values(trace):
    return trace.levels[samples(trace)]


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def slotwave(*arguments, cwd=None, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        cwd=cwd,
        capture_output=True,
        text=True,
        check=False,
        **options,
    )


def refusal(done):
    """The message of a command that was refused as a user's mistake should be."""
    lines = [line for line in done.stderr.splitlines() if not line.startswith("Generating")]
    assert (done.returncode, done.stdout, len(lines)) == (2, "", 1), done.stderr
    return lines[0]


def wait_for_blocks(path, count):
    journal, deadline = path.with_name(path.name + ".journal"), time.monotonic() + 120
    while not (journal.exists() and journal.read_text().count("\n") > count):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def assert_same(trace, other):
    assert np.array_equal(trace.mean_qos, other.mean_qos)
    assert np.array_equal(trace.link_budget["snr_db"], other.link_budget["snr_db"])
    assert trace.summary()["dead_share"] == other.summary()["dead_share"]
    assert all(
        np.array_equal(trace.read(r), other.read(r)) for r in range(trace.shape.realizations)
    )


def detector(miss=0.0, false_alarm=0.0):
    return Sensing.of(Detector(miss=miss, false_alarm=false_alarm, rng=np.random.default_rng(0)))


def replay(trace, policy, **options):
    return mac.replay(trace, {"it": mac.make_policy(policy, **options)}, progress=False)["it"]


def slot_by_slot(values, plays, frame=1):
    """Equations (2) and (3): the reward [step, link] of plays [step][link]."""
    channels = values.shape[1]
    return np.array(
        [
            [
                values[n, r % channels, t * frame + r // channels]
                if r >= 0 and list(row).count(r) == 1
                else 0
                for n, r in enumerate(row)
            ]
            for t, row in enumerate(plays)
        ]
    )


def long_among(cases, slow):
    """The cases for `parametrize`, of which those in `slow` are left to `make test-long`."""
    assert set(slow) <= set(cases)
    return [pytest.param(case, marks=[pytest.mark.long] * (case in slow)) for case in cases]


# Readings need a step of their own, which takes too long to compile for the quick tests.
USE_CSI = [name for name, kind in mac.POLICIES.items() if kind.uses_csi]
EVERY_POLICY = pytest.mark.parametrize("name", long_among(mac.POLICIES, USE_CSI))
# The step is compiled anew for traffic under SINR, which takes too long for the quick tests.
BOTH_COUPLINGS = pytest.mark.parametrize("coupling", long_among(["collision", "sinr"], ["sinr"]))


def steady(path, rates, slots, realizations=1, **about):
    """A trace with these rates [link, channel] in every slot."""
    levels, qos = np.unique(np.append(rates, 0), return_inverse=True)
    qos = qos[:-1].reshape(np.shape(rates))[None, ..., None]
    return write_plain(path, np.tile(qos, (realizations, 1, 1, slots)), levels, **about)


def with_packets(trace, policy="aloha", conditions=None, **traffic):
    """Replay one policy, without TDMA. A warning stays in the results' notes."""
    conditions = {"tdma": False} | (conditions or {})
    with warnings.catch_warnings(action="ignore", category=datasets.SlotwaveWarning):
        return mac.replay(trace, {"it": policy}, traffic=traffic, progress=False, **conditions)
