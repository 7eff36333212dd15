"""What a policy reports about itself: its phases, its epochs, and its uncharged signalling."""

from typing import Annotated, NamedTuple

from ...common.arrays import Floats, Ints
from ..medium.air import TICKS
from ..medium.medium import Medium


class Epoch(NamedTuple):
    slot: int  # the slot in which the epoch's exploitation phase starts
    allocation: Annotated[Ints, "link"]
    rounds: int
    finished: bool
    bits: int
    power: Annotated[Floats, "link"] | None = None  # shares under SINR, or None for full power


class PhaseSpan(NamedTuple):
    steps: float = 0.0
    reward: float = 0.0


class Log:
    """A policy's own reports. They label the medium's statistics, and cannot change them."""

    def __init__(self, medium: Medium) -> None:
        self.epochs: list[Epoch] = []
        self.mini_slots = 0.0  # counted under a policy's own `clock` option
        self.message_bits = 0  # bits that took a slot or no time, and would take a mini-slot each
        self.phases: dict[str, PhaseSpan] = {}  # the total time and reward of each phase
        self._medium = medium
        self._phase, self._before_phase = "play", PhaseSpan()

    def enter(self, phase: str) -> None:
        """Close the present phase, and open the next."""
        if phase != self._phase:
            self.close()
            self._phase = phase

    def close(self) -> None:
        """Add the time and the reward since the last call to the present phase."""
        now = PhaseSpan(self._medium.state.now / TICKS, self._medium.statistics.link_reward.sum())
        before = self._before_phase
        if now.steps > before.steps:
            earlier = self.phases.get(self._phase, PhaseSpan())
            self.phases[self._phase] = PhaseSpan(
                steps=earlier.steps + now.steps - before.steps,
                reward=earlier.reward + now.reward - before.reward,
            )
        self._before_phase = now
