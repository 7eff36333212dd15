"""The traces that policies are tuned on and ranked on. Tuning and ranking use different seeds."""

from pathlib import Path

import numpy as np

from slotwave import datasets, phy

TUNING_SEED = 1000
RANKING_SEED = 0


def preset(
    directory: Path, name: str, seed: int, realizations: int, changes=None
) -> datasets.Trace:
    scenario = phy.Scenario.preset(name).replace(changes, seed=seed, realizations=realizations)
    return phy.generate(scenario, directory / f"{name}.h5", force=True, progress=False)


def bernoulli(
    directory: Path, seed: int, realizations: int, slots: int = 100_000
) -> datasets.Trace:
    """Ten links on ten channels, with means uniform on [0.05, 0.95]."""
    means = np.random.default_rng(seed).uniform(0.05, 0.95, (10, 10))
    size = {"slots": slots, "realizations": realizations, "seed": seed}
    return datasets.import_trace(
        means, directory / "bernoulli.h5", axes="link,channel", force=True, **size
    )
