"""Redraw docs/figures, but for the league's: `python benchmarks/figures.py`. Takes five minutes."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from slotwave import datasets, study
from slotwave.study.paper import experiments
from slotwave.study.plots import overviews, style
from slotwave.study.validation import validating

ROOT = Path(__file__).resolve().parent.parent
FIGURES = ROOT / "docs" / "figures"


def main(folder: Path) -> None:
    subprocess.run(["sh", ROOT / "examples" / "demo.sh"], cwd=folder, check=True)
    shutil.copy(folder / "out" / "results.png", FIGURES / "demo.png")
    trace = datasets.Trace(folder / "out" / "trace.h5")
    style.save(overviews.trace_figure(trace), FIGURES / "trace.png")

    figure, axes = style.figure(7, 2, (5.6, 4))
    for name, ax in zip(validating.CHECKS, axes, strict=True):
        study.plot_check(study.validate(name), ax)
    style.save(figure, FIGURES / "validation.png")

    study.reproduce(folder / "paper")
    for name in (*experiments.TITLES, "network", "packets"):
        shutil.copy(folder / "paper" / f"{name}.png", FIGURES)
    print((folder / "paper" / "claims.csv").read_text())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        main(Path(directory))
