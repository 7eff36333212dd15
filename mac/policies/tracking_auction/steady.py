"""A link's estimates of steady channels, and its test for a change in them."""

from typing import Annotated, NamedTuple

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....common.kernels import kernel
from ...medium.air import SILENT

COUNT, SUM, SQUARES = range(3)
_NOISE_MEMORY = 0.9  # the forgetting factor, from one superframe to the next
_NOISE_PRIOR = 0.5  # added to the sum of differences, since equal measurements may be chance
_FEWEST_TO_COMPARE = 16  # measurements
_CHANGE_SIGMAS, _LEAST_CHANGE = 6, 0.03
_FORGOTTEN_COUNT = 0.25
_LEAST_VARIANCE = 2e-5  # a few equal measurements do not prove that a channel is constant


class Measurements(NamedTuple):
    """Sums of collision-free measurements, in normalized QoS. Row n is read by link n alone."""

    earlier: Annotated[Floats, "link channel 3"]  # up to the last `detect_change`
    recent: Annotated[Floats, "link channel 3"]
    differences: Annotated[Floats, "link 2"]  # COUNT and SUM of (change between slots)^2 / 2

    @classmethod
    def start(cls, links: int, channels: int) -> "Measurements":
        earlier, recent = np.zeros((2, links, channels, 3))
        return cls(earlier, recent, np.zeros((links, 2)))


@kernel
def add(
    measurements: Measurements,
    channels: Annotated[Ints, "slot link"],
    qos: Annotated[Floats, "slot link"],
    collided: Annotated[Bools, "slot link"],
) -> None:
    for differences in measurements.differences:
        differences[COUNT] *= _NOISE_MEMORY
        differences[SUM] *= _NOISE_MEMORY
    for slot in range(len(channels)):
        for link, channel in enumerate(channels[slot]):
            if channel == SILENT or collided[slot, link]:
                continue
            value = qos[slot, link]
            measurements.recent[link, channel, COUNT] += 1
            measurements.recent[link, channel, SUM] += value
            measurements.recent[link, channel, SQUARES] += value**2
            if slot and channels[slot - 1, link] == channel and not collided[slot - 1, link]:
                measurements.differences[link, COUNT] += 1
                measurements.differences[link, SUM] += (value - qos[slot - 1, link]) ** 2 / 2


def means_and_errors(
    measurements: Measurements,
) -> tuple[Annotated[Floats, "link channel"], Annotated[Floats, "link channel"]]:
    """Each channel's mean and its standard error.

    The errors use a link's average variance over its channels, since most channels have few
    measurements.
    """
    sums = measurements.earlier + measurements.recent
    count = np.maximum(sums[..., COUNT], _FORGOTTEN_COUNT)
    mean = sums[..., SUM] / count
    scatter = np.maximum(sums[..., SQUARES] - count * mean**2, 0)
    variance = (scatter / np.maximum(count - 1, 1)).mean(axis=1, keepdims=True)
    return mean, np.sqrt((variance + _LEAST_VARIANCE) / count)


def detect_change(
    measurements: Measurements, fading: Annotated[Bools, "link"]
) -> Annotated[Bools, "link"]:
    """Tell which links find a significant change in the recent mean of some channel.

    The recent measurements then become earlier ones. A link in a fading mode compares only with the
    previous time window, and not with all earlier measurements.
    """
    earlier, recent, differences = measurements
    noise = (differences[:, SUM] + _NOISE_PRIOR) / np.maximum(differences[:, COUNT], 1)
    old, new = np.maximum(earlier[..., COUNT], 1), np.maximum(recent[..., COUNT], 1)
    error = np.sqrt(noise[:, None] * (1 / old + 1 / new))
    change = np.abs(recent[..., SUM] / new - earlier[..., SUM] / old)
    is_large = change > np.maximum(_CHANGE_SIGMAS * error, _LEAST_CHANGE)
    detects_change = (is_large & (np.minimum(old, new) >= _FEWEST_TO_COMPARE)).any(axis=1)
    earlier[fading[:, None] & (new >= _FEWEST_TO_COMPARE)] = 0
    earlier += recent
    recent[:] = 0
    return np.asarray(detects_change)


def forget(measurements: Measurements, who: Annotated[Bools, "link"]) -> None:
    """Reduce the weight of each earlier mean to a quarter of one measurement."""
    count = np.maximum(measurements.earlier[who, :, COUNT], _FORGOTTEN_COUNT)
    measurements.earlier[who] *= (_FORGOTTEN_COUNT / count)[..., None]
