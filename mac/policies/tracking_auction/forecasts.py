"""What a link learns from sweeps while its channels move: how fast, and where they go next."""

from typing import Annotated, NamedTuple

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....common.kernels import inplace_kernel, kernel

_MEAN_MEMORY = 256  # sweeps
_FIT_MEMORY = 0.97  # from one sweep to the next
_RIDGE = 0.01
_LEAD = 1.5  # the trades themselves take time


class Sweeps(NamedTuple):
    """In ranges of QoS above the lowest. Row n is link n's, and no other link reads it."""

    taken: Annotated[Ints, "link"]
    beat: Annotated[Ints, "link"]  # the number of the one that held the last sweep
    last: Annotated[Floats, "link channel"]
    slope: Annotated[Floats, "link channel"]  # the last reading less the one before
    mean: Annotated[Floats, "link channel"]
    variance: Annotated[Floats, "link"]  # of a reading about its channel's mean
    drift: Annotated[Floats, "link 2"]  # sums of half the squared change, and of the squared beats
    fit: Annotated[Floats, "link 2 3"]  # the normal equations of the next change

    @classmethod
    def start(cls, links: int, channels: int) -> "Sweeps":
        return cls(
            taken=np.zeros(links, np.int64),
            beat=np.zeros(links, np.int64),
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
    beat: int,
    period: Annotated[Ints, "link"],
    channels: Annotated[Ints, "channel link"],
    qos: Annotated[Floats, "channel link"],
    collided: Annotated[Bools, "channel link"],
) -> None:
    """One sweep. Its change counts only if the link's last sweep was within its period."""
    reading = np.empty(len(channels))
    for link in range(len(who)):
        if not who[link]:
            continue
        for slot, channel in enumerate(channels[:, link]):
            lost = collided[slot, link]
            reading[channel] = sweeps.last[link, channel] if lost else qos[slot, link]
        beats_since = beat - sweeps.beat[link]
        follows = sweeps.taken[link] > 0 and beats_since <= period[link]
        if follows:
            _learn_from_change(sweeps, link, reading, beats_since)
        _update_moments(sweeps, link, reading)
        for channel, value in enumerate(reading):
            sweeps.slope[link, channel] = value - sweeps.last[link, channel] if follows else 0
            sweeps.last[link, channel] = value
        sweeps.beat[link] = beat


@inplace_kernel
def _learn_from_change(
    sweeps: Sweeps, link: int, reading: Annotated[Floats, "channel"], beats_since: int
) -> None:
    """Regress the change on the way back to the mean, and on the change before."""
    fit, drift = sweeps.fit[link], sweeps.drift[link]
    for row in range(2):
        drift[row] *= _FIT_MEMORY
        for column in range(3):
            fit[row, column] *= _FIT_MEMORY
    for channel, last in enumerate(sweeps.last[link]):
        change = reading[channel] - last
        terms = (sweeps.mean[link, channel] - last, sweeps.slope[link, channel], change)
        for row in range(2):
            for column in range(3):
                fit[row, column] += terms[row] * terms[column]
        drift[0] += change**2 / 2
        drift[1] += beats_since**2


@inplace_kernel
def _update_moments(sweeps: Sweeps, link: int, reading: Annotated[Floats, "channel"]) -> None:
    sweeps.taken[link] += 1
    weight, mean_square = 1 / min(sweeps.taken[link], _MEAN_MEMORY), 0.0
    for channel, value in enumerate(reading):
        deviation = value - sweeps.mean[link, channel]
        sweeps.mean[link, channel] += weight * deviation
        mean_square += deviation**2 / len(reading)
    sweeps.variance[link] = (1 - weight) * (sweeps.variance[link] + weight * mean_square)


@kernel
def forecast(
    sweeps: Sweeps, beat: int, period: Annotated[Ints, "link"]
) -> Annotated[Floats, "link channel"]:
    """Each channel's QoS until the next beat's trades, by least squares."""
    values = sweeps.last.copy()
    for link, fit in enumerate(sweeps.fit):
        a, b, d = fit[0, 0] + _RIDGE, fit[0, 1], fit[1, 1] + _RIDGE
        pull = (d * fit[0, 2] - b * fit[1, 2]) / (a * d - b * b)
        momentum = (a * fit[1, 2] - b * fit[0, 2]) / (a * d - b * b)
        ahead = _LEAD * (beat % period[link] + 0.5) / period[link]  # of the way to the next sweep
        for channel, last in enumerate(sweeps.last[link]):
            change = (
                pull * (sweeps.mean[link, channel] - last) + momentum * sweeps.slope[link, channel]
            )
            values[link, channel] += ahead * change
    return values


def decorrelation(sweeps: Sweeps) -> Annotated[Floats, "link"]:
    """One less the correlation across a beat, which grows as the square of a short lag."""
    half_squares, squared_beats = sweeps.drift.T
    return np.asarray(half_squares / np.maximum(squared_beats * sweeps.variance, 1e-12))


def error_of_means(sweeps: Sweeps) -> Annotated[Floats, "link"]:
    """The standard error, if the sweeps are independent."""
    return np.asarray(np.sqrt(sweeps.variance / np.maximum(sweeps.taken, 1)))
