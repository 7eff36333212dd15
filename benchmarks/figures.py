"""Redraw docs/figures: `python benchmarks/figures.py`, in about five minutes.

The figures of the policy comparison are left out, since comparison.py draws them.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

from measuring import ROOT, amount, output

from slotwave import datasets, mac, phy, study
from slotwave.study.paper import experiments
from slotwave.study.plots import overviews, record, style
from slotwave.study.validation import validating

FIGURES = output(ROOT / "docs" / "figures" / "demo.png").parent
STUDY = f"""
preset = "selective"
policies = ["Algorithm 1=algorithm1@tuned", "dE3=e3@tuned", "random-orthogonal"]
set = {{ slots = {amount(20_000, 2000)}, realizations = 4, "replay.mini_slot_us" = 9 }}
grid = {{ "network.links" = [2, 6, 10] }}
"""


def column(folder: Path) -> None:
    (folder / "study.toml").write_text(STUDY)
    study.sweep(folder / "study.toml", folder / "sweep")
    printed = study.save_figure(study.plot_sweep(folder / "sweep"), folder / "column.pdf")
    style.save(printed, FIGURES / "column.png")


def main(folder: Path) -> None:
    subprocess.run(["sh", ROOT / "examples" / "demo.sh"], cwd=folder, check=True)
    shutil.copy(folder / "out" / "results.png", FIGURES / "demo.png")
    trace = datasets.Trace(folder / "out" / "trace.h5")
    style.save(overviews.trace_figure(trace), FIGURES / "trace.png")

    crowded = {"network.links": 6, "network.channels": 2, "slots": 2000, "realizations": 1}
    crowd = phy.generate(phy.Scenario.preset("selective").replace(crowded), folder / "crowd.h5")
    results = mac.replay(crowd, ["csma", "aloha"], tdma=False, mini_slot_us=9, record=True)
    style.save(record.record_figure(results), FIGURES / "record.png")

    column(folder)

    figure, axes = style.figure(6, 3, (5.6, 4))
    for ax in axes[len(validating.CHECKS) :]:
        ax.set_axis_off()
    for name, ax in list(zip(validating.CHECKS, axes, strict=False))[: amount(None, 1)]:
        study.plot_check(study.validate(name), ax)
    style.save(figure, FIGURES / "validation.png")

    study.reproduce(folder / "paper", **amount({}, {"realizations": 2, "slots": 2000}))
    for name in (*experiments.TITLES, "network", "packets"):
        shutil.copy(folder / "paper" / f"{name}.png", FIGURES)
    print((folder / "paper" / "claims.csv").read_text())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        main(Path(directory))
