"""Estimates from the sweeps of fading channels: the fading rate, and a forecast of each QoS."""

from typing import Annotated, NamedTuple

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....common.kernels import inplace_kernel, kernel

_MEAN_MEMORY = 256  # sweeps
_FIT_MEMORY = 0.97  # the forgetting factor, from one sweep to the next
_RIDGE = 0.01
_LEAD = 1.5  # forecast further ahead, because the swaps themselves take time


class Sweeps(NamedTuple):
    """Statistics of each link's sweeps, in normalized QoS. Row n is read by link n alone."""

    taken: Annotated[Ints, "link"]
    superframe: Annotated[Ints, "link"]  # the number of the superframe of the last sweep
    last: Annotated[Floats, "link channel"]
    slope: Annotated[Floats, "link channel"]  # the last measurement minus the one before
    mean: Annotated[Floats, "link channel"]
    variance: Annotated[Floats, "link"]  # of a measurement about its channel's mean
    drift: Annotated[Floats, "link 2"]  # sums of change^2 / 2, and of (lag in superframes)^2
    fit: Annotated[Floats, "link 2 3"]  # the normal equations of the next change

    @classmethod
    def start(cls, links: int, channels: int) -> "Sweeps":
        return cls(
            taken=np.zeros(links, np.int64),
            superframe=np.zeros(links, np.int64),
            last=np.zeros((links, channels)),
            slope=np.zeros((links, channels)),
            mean=np.zeros((links, channels)),
            variance=np.zeros(links),
            drift=np.zeros((links, 2)),
            fit=np.zeros((links, 2, 3)),
        )


@kernel
def add(
    sweeps: Sweeps,
    who: Annotated[Bools, "link"],
    superframe: int,
    period: Annotated[Ints, "link"],
    channels: Annotated[Ints, "channel link"],
    qos: Annotated[Floats, "channel link"],
    collided: Annotated[Bools, "channel link"],
) -> None:
    """Learn from one sweep. Its change is used only if the last sweep was within the period."""
    measurement = np.empty(len(channels))
    for link in range(len(who)):
        if not who[link]:
            continue
        for slot, channel in enumerate(channels[:, link]):
            lost = collided[slot, link]
            measurement[channel] = sweeps.last[link, channel] if lost else qos[slot, link]
        lag = superframe - sweeps.superframe[link]
        follows = sweeps.taken[link] > 0 and lag <= period[link]
        if follows:
            _learn_from_change(sweeps, link, measurement, lag)
        _update_moments(sweeps, link, measurement)
        for channel, value in enumerate(measurement):
            sweeps.slope[link, channel] = value - sweeps.last[link, channel] if follows else 0
            sweeps.last[link, channel] = value
        sweeps.superframe[link] = superframe


@inplace_kernel
def _learn_from_change(
    sweeps: Sweeps, link: int, measurement: Annotated[Floats, "channel"], lag: int
) -> None:
    """Update the regression of a change on the distance to the mean and on the previous change."""
    fit, drift = sweeps.fit[link], sweeps.drift[link]
    for row in range(2):
        drift[row] *= _FIT_MEMORY
        for column in range(3):
            fit[row, column] *= _FIT_MEMORY
    for channel, last in enumerate(sweeps.last[link]):
        change = measurement[channel] - last
        terms = (sweeps.mean[link, channel] - last, sweeps.slope[link, channel], change)
        for row in range(2):
            for column in range(3):
                fit[row, column] += terms[row] * terms[column]
        drift[0] += change**2 / 2
        drift[1] += lag**2


@inplace_kernel
def _update_moments(sweeps: Sweeps, link: int, measurement: Annotated[Floats, "channel"]) -> None:
    sweeps.taken[link] += 1
    weight, mean_square = 1 / min(sweeps.taken[link], _MEAN_MEMORY), 0.0
    for channel, value in enumerate(measurement):
        deviation = value - sweeps.mean[link, channel]
        sweeps.mean[link, channel] += weight * deviation
        mean_square += deviation**2 / len(measurement)
    sweeps.variance[link] = (1 - weight) * (sweeps.variance[link] + weight * mean_square)


@kernel
def forecast(
    sweeps: Sweeps, superframe: int, period: Annotated[Ints, "link"]
) -> Annotated[Floats, "link channel"]:
    """Forecast each channel's QoS until the next superframe's swap phase, by least squares."""
    values = sweeps.last.copy()
    for link, fit in enumerate(sweeps.fit):
        a, b, d = fit[0, 0] + _RIDGE, fit[0, 1], fit[1, 1] + _RIDGE
        pull = (d * fit[0, 2] - b * fit[1, 2]) / (a * d - b * b)
        momentum = (a * fit[1, 2] - b * fit[0, 2]) / (a * d - b * b)
        ahead = _LEAD * (superframe % period[link] + 0.5) / period[link]  # in sweep periods
        for channel, last in enumerate(sweeps.last[link]):
            change = (
                pull * (sweeps.mean[link, channel] - last) + momentum * sweeps.slope[link, channel]
            )
            values[link, channel] += ahead * change
    return values


def decorrelation(sweeps: Sweeps) -> Annotated[Floats, "link"]:
    """One minus the correlation over a superframe. For short lags it grows as the lag squared."""
    half_squares, squared_lags = sweeps.drift.T
    return np.asarray(half_squares / np.maximum(squared_lags * sweeps.variance, 1e-12))


def error_of_means(sweeps: Sweeps) -> Annotated[Floats, "link"]:
    """The standard error of a channel's mean, assuming that the sweeps are independent."""
    return np.asarray(np.sqrt(sweeps.variance / np.maximum(sweeps.taken, 1)))
