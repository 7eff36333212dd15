"""The first five minutes."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, slotwave

from slotwave import mac
from slotwave.datasets import SlotwaveWarning

PRACTICAL = "algorithm1-practical"


@pytest.mark.long
def test_the_demo_warns_of_nothing_and_what_it_teaches_is_true(tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["sh", ROOT / "examples/demo.sh"],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        check=True,
    )
    assert "warning" not in (done.stdout + done.stderr).lower()
    assert (tmp_path / "out/results.png").exists()
    results = mac.Results.load(tmp_path / "out/results.h5")
    assert results[PRACTICAL].options == mac.make_policy(PRACTICAL).model_dump()
    table = results.summary()
    assert table.efficiency[PRACTICAL] > 0.93
    assert table.signalling_share[PRACTICAL] > 0
    assert table.block_error_rate["hungarian"] > 0
    lead_at_most = table.efficiency_lead + table.efficiency_lead_ci95
    assert lead_at_most["hungarian"] < 0.05
    assert lead_at_most["random-orthogonal"] < -0.1
    with pytest.warns(SlotwaveWarning) as caught:
        paper = mac.replay(tmp_path / "out/trace.h5", "algorithm1", mini_slot_us=9, progress=False)
    overhead, unfinished = (str(warning.message) for warning in caught)
    assert "signalling took" in overhead
    assert "did not finish" in unfinished
    assert paper["algorithm1"].signalling_share.mean() > 0.5

    next_steps = [
        line.split()[1:] for line in done.stdout.splitlines() if line[:10] == "  slotwave"
    ]
    assert len(next_steps) == 3
    for arguments in next_steps:
        done = slotwave(*arguments, cwd=tmp_path)
        printed = done.stdout + done.stderr
        assert (done.returncode, "warning" in printed.lower()) == (0, False), printed
