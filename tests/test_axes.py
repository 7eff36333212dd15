"""The axes in the annotations are true."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from axes import Watcher
from helpers import ROOT

SAMPLE = """
from collections.abc import Iterator
from typing import Annotated, NamedTuple
from slotwave.common.arrays import Floats, Ints

class Pair(NamedTuple):
    means: Annotated[Floats, "link channel"]
    chosen: Annotated[Ints, "link"]

def best(means: Annotated[Floats, "link channel"], axis) -> Annotated[Ints, "link"]:
    return means.argmax(axis=axis)

def rows(means: Annotated[Floats, "link channel"], turn) -> Iterator[Annotated[Floats, "channel"]]:
    yield from means.T if turn else means

def pair(means, axis):
    return Pair(means, means.argmax(axis=axis))
"""


@pytest.mark.long
def test_every_function_with_axes_runs_and_keeps_to_them(tmp_path):
    command = [sys.executable, ROOT / "tests" / "axes_tour.py"]
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr.decode()
    findings = json.loads(done.stdout)
    assert findings["faults"] == {}
    assert findings["unseen"] == [], "add a call to axes_tour.py"
    assert findings["watched"] > 200


@pytest.mark.parametrize(
    ("call", "fault"),
    [
        (lambda m, x: (m.best(x, 1), list(m.rows(x, False)), m.pair(x, 1)), None),
        (lambda m, x: m.best(x, 0), "return is not [link]"),
        (lambda m, x: m.best(x[None], 2), "means is not [link channel]"),
        (lambda m, x: m.best(x.astype(int), 1), "means is not [link channel]"),
        (lambda m, x: list(m.rows(x, True)), "return is not [channel]"),
        (lambda m, x: m.pair(x, 0), "chosen is not [link]"),
    ],
)
def test_the_watcher_sees_a_wrong_axis_rank_or_type(users_modules, tmp_path, call, fault):
    users_modules(sample=SAMPLE)
    import sample

    watcher = Watcher([tmp_path / "sample.py"])
    with watcher.watching():
        call(sample, np.ones((2, 3)))
    assert [text.partition(":")[0] for text in watcher.faults.values()] == (
        [fault] if fault else []
    )
    assert bool(watcher.unseen) == bool(fault)
