import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np

from slotwave import datasets, phy

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
RELEASED = ROOT / "tests" / "released"
SIGMAS = 4.5  # standard errors allowed in a statistical test
COMMAND = (sys.executable, "-m", "slotwave.cli")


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


def cells(trace):
    with h5py.File(trace.path) as file:
        return file["qos"][()].astype(int)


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
