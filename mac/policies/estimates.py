"""Each link's running estimates of its own channels, and the two ways to explore for them."""

from collections.abc import Iterator

import numpy as np

from ...common.arrays import Bools, Floats, Ints, split
from ...common.compiled import kernel
from ..medium.radio import BATCH_SLOTS, Feedback, Radio, Totals
from ..medium.sensing import SILENT


class Estimates:
    """Sums [link, channel] over the samples in which a link sensed no collision."""

    def __init__(self, radio: Radio) -> None:
        self._sums = np.zeros((3, radio.links, radio.channels))
        self.samples, self.reward, self.squares = self._sums
        self._lowest = radio.qos_min

    @property
    def mean(self) -> Floats:
        """A channel never sampled counts as the lowest QoS."""
        return np.where(self.samples > 0, self.reward / np.maximum(self.samples, 1), self._lowest)

    def add(self, channels: Ints, feedback: Feedback) -> None:
        """Slots [slot, link] from `radio.transmit`."""
        _add(self._sums, channels, feedback.reward, feedback.collided)

    def add_totals(self, channels: Ints, totals: Totals) -> None:
        """A stretch from `radio.hold`. A silent link has totals of zero."""
        self._sums[:, np.arange(len(channels)), channels] += totals

    def explore(self, radio: Radio, plays: Iterator[Ints]) -> None:
        radio.phase("explore")
        for channels in plays:
            self.add(channels, radio.transmit(channels))


@kernel
def _add(sums: Floats, channels: Ints, reward: Floats, collided: Bools) -> None:
    for slot in range(len(channels)):
        for link, channel in enumerate(channels[slot]):
            if channel != SILENT and not collided[slot, link]:
                sums[0, link, channel] += 1
                sums[1, link, channel] += reward[slot, link]
                sums[2, link, channel] += reward[slot, link] ** 2


def at_random(radio: Radio, slots: int) -> Iterator[Ints]:
    """Batches [slot, link] in which every link draws a uniform channel."""
    for start in range(0, slots, BATCH_SLOTS):
        yield radio.rng.integers(
            radio.channels, size=(min(BATCH_SLOTS, slots - start), radio.links)
        )


def cyclic_shifts(radio: Radio, seats: Ints, sweeps: int) -> Iterator[Ints]:
    """Batches [slot, link] that visit each channel `sweeps` times, without collisions."""
    for batch in split(range(sweeps * radio.channels), BATCH_SLOTS):
        yield (seats + np.arange(batch.start, batch.stop)[:, None]) % radio.channels


def scaled(radio: Radio, qos: Floats) -> Floats:
    """QoS on the scale from 0 to 1 that bandit formulas assume."""
    lowest = min(radio.qos_min, 0)
    return (qos - lowest) / (radio.qos_max - lowest)
