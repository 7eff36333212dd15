"""Each link's running estimates of its own channels, and two exploration patterns."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from ...common.arrays import Bools, Floats, Ints, split
from ...common.kernels import kernel
from ..interfaces.radio import BATCH_SLOTS, Feedback, Radio, Totals
from ..medium.air import SILENT


class Estimates:
    """Sums [link, channel] over the samples in which a link sensed no collision."""

    def __init__(self, radio: Radio) -> None:
        shape = (radio.links, radio.channels)
        self.samples, self.reward, self.squares = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        self._lowest = radio.qos_min

    @property
    def mean(self) -> Annotated[Floats, "link channel"]:
        """The mean QoS of each channel. A channel that was never sampled has the lowest QoS."""
        return np.where(self.samples > 0, self.reward / np.maximum(self.samples, 1), self._lowest)

    def add(self, channels: Annotated[Ints, "slot link"], feedback: Feedback) -> None:
        """Add the samples of the slots that `radio.transmit` played."""
        _add(channels, feedback.reward, feedback.collided, self.samples, self.reward, self.squares)

    def add_totals(self, channels: Annotated[Ints, "link"], totals: Totals) -> None:
        """Add the totals that `radio.hold` returned. A silent link has totals of zero."""
        played = np.arange(len(channels)), channels
        self.samples[played] += totals.samples
        self.reward[played] += totals.reward
        self.squares[played] += totals.squares

    def explore(self, radio: Radio, plays: Iterator[Annotated[Ints, "slot link"]]) -> None:
        radio.phase("explore")
        for channels in plays:
            self.add(channels, radio.transmit(channels))


@kernel
def _add(
    channels: Annotated[Ints, "slot link"],
    reward: Annotated[Floats, "slot link"],
    collided: Annotated[Bools, "slot link"],
    samples: Annotated[Floats, "link channel"],
    total: Annotated[Floats, "link channel"],
    squares: Annotated[Floats, "link channel"],
) -> None:
    for slot in range(len(channels)):
        for link, channel in enumerate(channels[slot]):
            if channel != SILENT and not collided[slot, link]:
                samples[link, channel] += 1
                total[link, channel] += reward[slot, link]
                squares[link, channel] += reward[slot, link] ** 2


def at_random(radio: Radio, slots: int) -> Iterator[Annotated[Ints, "slot link"]]:
    """Yield batches of slots in which every link draws a channel uniformly at random."""
    for batch in split(range(slots), BATCH_SLOTS):
        yield radio.rng.integers(radio.channels, size=(len(batch), radio.links))


def cyclic_shifts(
    radio: Radio, assigned: Annotated[Ints, "link"], sweeps: int
) -> Iterator[Annotated[Ints, "slot link"]]:
    """Yield batches of slots that visit each channel `sweeps` times, without collisions."""
    for batch in split(range(sweeps * radio.channels), BATCH_SLOTS):
        yield (assigned + np.arange(batch.start, batch.stop)[:, None]) % radio.channels


def scaled(radio: Radio, qos: Annotated[Floats, "*shape"]) -> Annotated[Floats, "*shape"]:
    """Convert QoS to the scale from 0 to 1 that multi-armed bandit formulas assume."""
    lowest = min(radio.qos_min, 0)
    return (qos - lowest) / (radio.qos_max - lowest)
