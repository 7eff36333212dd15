"""Redraw docs/figures, but for the league's: `python benchmarks/figures.py`. Takes five minutes."""

import shutil
import tempfile
from pathlib import Path

from slotwave import study
from slotwave.study.paper import experiments
from slotwave.study.plots import style
from slotwave.study.validation import validating

FIGURES = Path(__file__).parent.parent / "docs" / "figures"


def main(folder: Path) -> None:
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
