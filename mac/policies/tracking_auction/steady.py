"""What a link believes while its channels are steady, and how it notices that they are not."""

from typing import Annotated, NamedTuple

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....common.kernels import kernel
from ...medium.air import SILENT

COUNT, SUM, SQUARES = range(3)
_JITTER_MEMORY = 0.9  # from one beat to the next
_ONE_FULL_STEP = 0.5  # added to its sum, since a run of equal readings may be luck
_FEWEST_TO_COMPARE = 16  # readings
_SURPRISE_SIGMAS, _SURPRISE_RANGES = 6, 0.03
_FORGOTTEN_COUNT = 0.25
_LEAST_VARIANCE = 2e-5  # a few equal readings do not prove a channel constant


class Readings(NamedTuple):
    """Sums of clean readings, in ranges of QoS above the lowest. Row n is link n's alone."""

    earlier: Annotated[Floats, "link channel 3"]  # up to the last `turn_over`
    recent: Annotated[Floats, "link channel 3"]
    jitter: Annotated[Floats, "link 2"]  # COUNT and SUM of half the squared step from slot to slot

    @classmethod
    def start(cls, links: int, channels: int) -> "Readings":
        earlier, recent = np.zeros((2, links, channels, 3))
        return cls(earlier, recent, np.zeros((links, 2)))


@kernel
def add(
    readings: Readings,
    channels: Annotated[Ints, "slot link"],
    qos: Annotated[Floats, "slot link"],
    collided: Annotated[Bools, "slot link"],
) -> None:
    for jitter in readings.jitter:
        jitter[COUNT] *= _JITTER_MEMORY
        jitter[SUM] *= _JITTER_MEMORY
    for slot in range(len(channels)):
        for link, channel in enumerate(channels[slot]):
            if channel == SILENT or collided[slot, link]:
                continue
            value = qos[slot, link]
            readings.recent[link, channel, COUNT] += 1
            readings.recent[link, channel, SUM] += value
            readings.recent[link, channel, SQUARES] += value**2
            if slot and channels[slot - 1, link] == channel and not collided[slot - 1, link]:
                readings.jitter[link, COUNT] += 1
                readings.jitter[link, SUM] += (value - qos[slot - 1, link]) ** 2 / 2


def means_and_errors(
    readings: Readings,
) -> tuple[Annotated[Floats, "link channel"], Annotated[Floats, "link channel"]]:
    """The errors rest on a link's mean variance over its channels, as most have few readings."""
    sums = readings.earlier + readings.recent
    count = np.maximum(sums[..., COUNT], _FORGOTTEN_COUNT)
    mean = sums[..., SUM] / count
    scatter = np.maximum(sums[..., SQUARES] - count * mean**2, 0)
    variance = (scatter / np.maximum(count - 1, 1)).mean(axis=1, keepdims=True)
    return mean, np.sqrt((variance + _LEAST_VARIANCE) / count)


def turn_over(readings: Readings, moving: Annotated[Bools, "link"]) -> Annotated[Bools, "link"]:
    """Whether some channel's recent mean is a surprise. The recent readings then become earlier.

    A link that takes its channels to be moving compares only with their last stretch.
    """
    earlier, recent, jitter = readings
    noise = (jitter[:, SUM] + _ONE_FULL_STEP) / np.maximum(jitter[:, COUNT], 1)
    old, new = np.maximum(earlier[..., COUNT], 1), np.maximum(recent[..., COUNT], 1)
    error = np.sqrt(noise[:, None] * (1 / old + 1 / new))
    change = np.abs(recent[..., SUM] / new - earlier[..., SUM] / old)
    is_large = change > np.maximum(_SURPRISE_SIGMAS * error, _SURPRISE_RANGES)
    surprised = (is_large & (np.minimum(old, new) >= _FEWEST_TO_COMPARE)).any(axis=1)
    earlier[moving[:, None] & (new >= _FEWEST_TO_COMPARE)] = 0
    earlier += recent
    recent[:] = 0
    return np.asarray(surprised)


def forget(readings: Readings, who: Annotated[Bools, "link"]) -> None:
    """Keep each mean, at the weight of a quarter of a reading."""
    count = np.maximum(readings.earlier[who, :, COUNT], _FORGOTTEN_COUNT)
    readings.earlier[who] *= (_FORGOTTEN_COUNT / count)[..., None]
