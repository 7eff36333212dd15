"""The result of a validation check: measured values, expected values, and their tolerance."""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Array, Floats

SIGMAS = 4.5  # about one false alarm in 150,000 points


class Series(NamedTuple):
    label: str
    x: Annotated[Array, "x"]
    measured: Annotated[Array, "x"]
    expected: Annotated[Array, "x"]
    tolerance: float | Annotated[Floats, "x"]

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


def sampled(
    label: str,
    x: Annotated[Array, "x"],
    samples: Annotated[Array, "sample x"],
    expected: Annotated[Array, "x"],
    slack: float = 0,
) -> Series:
    """Make a series from the mean of independent samples. `slack` widens the tolerance."""
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    return Series(label, x, samples.mean(axis=0), expected, SIGMAS * error + slack + 1e-6)
