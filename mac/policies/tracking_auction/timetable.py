"""The timetable of superframes, and of the parts of each.

The timetable depends only on K and the mini-slot duration, so no sensing error can shift it.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ....common.arrays import ceil_div

REQUEST_BITS, OPENING_BITS, PRIORITY_BITS = 3, 4, 7
_START_UP_GROWTH = 12  # a start-up superframe lasts the elapsed time divided by this
_LEAST_SUPERFRAME_SLOTS, _LEAST_CONTROL_INTERVAL = 128, 512
_START_UP_SUPERFRAMES = 8  # the start-up lasts at least as long as this many regular superframes


class Superframe(NamedTuple):
    """The plan of one superframe.

    Its parts are, in order: a control period, an opening, auction rounds, measurement slots and the
    swap phase.
    """

    start: int
    control_period: int | None  # the control period's number, if the superframe has one
    opening: bool
    rounds: int
    measure_from: int  # the first measurement slot
    swap_from: int  # the slot where the measurement slots end
    stop: int

    @property
    def is_start_up(self) -> bool:
        """Whether this is a start-up superframe: short, with no control period, sweep or swaps."""
        return self.swap_from == self.stop


@dataclass(frozen=True)
class Timetable:
    channels: int
    mini_slot_share: float  # the mini-slot duration, in slots

    @cached_property
    def price_bits(self) -> int:
        """The number of bits in a price. Shorter mini-slots allow finer prices."""
        return 8 if self.mini_slot_share >= 0.3 else 10 if self.mini_slot_share >= 0.03 else 11

    @cached_property
    def round_mini_slots(self) -> int:
        """The length of a round: two busy tones, a price, the holder's bit and two claim bits."""
        return self.price_bits + 5

    @cached_property
    def most_rounds(self) -> int:
        """The maximum number of auction rounds in a superframe."""
        return min(10 * self.channels, 256)

    @cached_property
    def pairings(self) -> int:
        """The number of round-robin pairings in which each channel meets every other once."""
        return self.channels - 1 + self.channels % 2

    @cached_property
    def control_mini_slots(self) -> int:
        return self.channels + REQUEST_BITS

    @cached_property
    def opening_mini_slots(self) -> int:
        return self.channels * (1 + 2 * OPENING_BITS)

    @cached_property
    def swap_mini_slots(self) -> int:
        return self.pairings * (1 + PRIORITY_BITS)

    @cached_property
    def most_mini_slots(self) -> int:
        """The maximum number of consecutive mini-slots with no whole slot between them."""
        rounds = self.most_rounds * self.round_mini_slots
        return self.control_mini_slots + self.opening_mini_slots + rounds

    @cached_property
    def superframe_slots(self) -> int:
        """The superframe length: the least power of two whose halves have room for their parts."""
        before_rounds = self.control_mini_slots + self.opening_mini_slots
        first_half = self.slots(before_rounds + self.round_mini_slots) + 1
        second_half = 8 + self.channels + self.slots(self.swap_mini_slots)
        return max(_LEAST_SUPERFRAME_SLOTS, 2 << (max(first_half, second_half) - 1).bit_length())

    @cached_property
    def control_interval(self) -> int:
        return max(_LEAST_CONTROL_INTERVAL, self.superframe_slots)

    def slots(self, mini_slots: int) -> int:
        """The number of whole slots that hold these mini-slots, with a margin for rounding."""
        return math.floor(mini_slots * self.mini_slot_share + 0.001) + 1

    def superframes(self, first: int) -> Iterator[Superframe]:
        """Yield superframes without end, from the slot `first`, where the initial sweeps end."""
        length, between = self.superframe_slots, self.control_interval
        least_rounds = 3 * self.channels * self.round_mini_slots
        least = 8 + self.slots(self.opening_mini_slots + least_rounds)
        first_control = between * ceil_div(
            max(_START_UP_SUPERFRAMES * length, first + least), between
        )
        start = first
        while start < first_control:
            stop = start + max(least, start // _START_UP_GROWTH)
            if stop + least > first_control:
                stop = first_control
            measurement_slots = min(16, (stop - start) // 2)
            yield self._superframe(
                start, None, start == first, stop - measurement_slots, stop, stop
            )
            start = stop
        for start in itertools.count(first_control, length):
            number, late = divmod(start - first_control, between)
            control_period, stop = None if late else number, start + length
            swap_from = stop - self.slots(self.swap_mini_slots)
            yield self._superframe(
                start, control_period, not late, start + length // 2, swap_from, stop
            )

    def _superframe(
        self,
        start: int,
        control_period: int | None,
        opening: bool,
        limit: int,
        swap_from: int,
        stop: int,
    ) -> Superframe:
        """Plan a superframe with as many auction rounds as fit before the slot `limit`.

        The measurement slots start right after the rounds.
        """
        before = self.opening_mini_slots if opening else 0
        before += 0 if control_period is None else self.control_mini_slots
        rounds = self.most_rounds
        if self.mini_slot_share:
            mini_slots = math.floor((limit - start - 2) / self.mini_slot_share) - before
            rounds = max(0, min(rounds, mini_slots // self.round_mini_slots))
        measure_from = start + self.slots(before + rounds * self.round_mini_slots) + 1
        return Superframe(start, control_period, opening, rounds, measure_from, swap_from, stop)
