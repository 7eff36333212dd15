"""Redraw the pictures in docs/figures: `python benchmarks/figures.py`. Takes about five minutes."""

import shutil
import tempfile
from pathlib import Path

from slotwave import mac, phy, study
from slotwave.study.paper import experiments
from slotwave.study.plots import results, style
from slotwave.study.validation import validating

FIGURES = Path(__file__).parent.parent / "docs" / "figures"


def main(folder: Path) -> None:
    figure, axes = style.figure(5, 2, (5.6, 4))
    for name, ax in zip(validating.CHECKS, axes, strict=True):
        study.plot_check(study.validate(name), ax)
    style.save(figure, FIGURES / "validation.png")

    trace = phy.generate(phy.Scenario.preset("selective").replace(realizations=30), folder / "a.h5")
    cured = mac.make_policy("algorithm1", listen=True, epsilon=0.25)
    policies = {"algorithm1 (listen, epsilon 0.25)": cured}
    policies |= {name: name for name in ("e3", "random-orthogonal", "hungarian", "random")}
    rows = [("10 links on 10 selective channels; signalling is free", mac.replay(trace, policies))]
    style.save(results.replay_figure(rows), FIGURES / "selective.png")

    study.reproduce(folder / "paper")
    for name in (*experiments.TITLES, "network", "packets"):
        shutil.copy(folder / "paper" / f"{name}.png", FIGURES)
    print((folder / "paper" / "claims.csv").read_text())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        main(Path(directory))
