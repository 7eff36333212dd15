"""A check's outcome: what was measured, what was expected, and how far they may differ."""

from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array, Floats

SIGMAS = 4.5  # about one false alarm in 150,000 points


class Series(NamedTuple):
    label: str
    x: Floats
    measured: Floats
    expected: Floats
    tolerance: Any  # one value, or one for each x

    @property
    def worst(self) -> float:
        """The largest error, as a share of its tolerance."""
        return float(np.max(np.abs(self.measured - self.expected) / self.tolerance))


class Check(NamedTuple):
    title: str
    x_label: str
    y_label: str
    series: list[Series]

    @property
    def passed(self) -> bool:
        return all(series.worst <= 1 for series in self.series)

    def __repr__(self) -> str:
        worst = max(series.worst for series in self.series)
        verdict = "passed" if self.passed else "FAILED"
        return f"{self.title}: {verdict}, worst error {worst:.2f} of its tolerance"


def sampled(label: str, x: Array, samples: Array, expected: Array, slack: Any = 0) -> Series:
    """From independent samples [sample, x]."""
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    return Series(label, x, samples.mean(axis=0), expected, SIGMAS * error + slack + 1e-6)
