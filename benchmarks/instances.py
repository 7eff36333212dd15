"""The traces that policies are tuned on and ranked on. Tuning and ranking use different seeds."""

from pathlib import Path

import numpy as np

from slotwave import datasets, phy

TUNING_SEED = 1000
RANKING_SEED = 0
LINKS = 10
IID = {"fading.time": "iid"}
TUNED = Path(__file__).with_name("tuned.json")


def preset(
    directory: Path, name: str, seed: int, realizations: int, changes=None
) -> datasets.Trace:
    scenario = phy.Scenario.preset(name).replace(changes, seed=seed, realizations=realizations)
    return phy.generate(scenario, directory / f"{name}.h5", force=True, progress=False)


def bernoulli(
    directory: Path, seed: int, realizations: int, slots: int = 100_000
) -> datasets.Trace:
    """Ten links on ten channels, with means uniform on [0.05, 0.95]."""
    means = np.random.default_rng(seed).uniform(0.05, 0.95, (LINKS, LINKS))
    size = {"slots": slots, "realizations": realizations, "seed": seed}
    return datasets.import_trace(
        means, directory / "bernoulli.h5", axes="link,channel", force=True, **size
    )


def contests(directory: Path, seed: int, realizations: int) -> dict[str, datasets.Trace]:
    """The i.i.d. instances whose channels differ in their means, so that learning pays."""
    traces = {n: preset(directory, n, seed, realizations, IID) for n in ("selective", "epa-alien")}
    return traces | {"Bernoulli": bernoulli(directory, seed, realizations)}
