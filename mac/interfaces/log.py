"""What a policy reports of itself: its phases and packets, and signalling that has no price."""

from typing import Annotated, NamedTuple

from ...common.arrays import Floats, Ints
from ..medium.air import TICKS
from ..medium.medium import Medium


class Epoch(NamedTuple):
    slot: int  # where its exploitation starts
    allocation: Annotated[Ints, "link"]
    rounds: int
    finished: bool
    bits: int
    power: Annotated[Floats, "link"] | None = None  # under SINR, if it is not the full one


class PhaseSpan(NamedTuple):
    steps: float = 0.0
    reward: float = 0.0


class Log:
    """It labels the medium's statistics, and cannot change them."""

    def __init__(self, medium: Medium) -> None:
        self.packets: list[Epoch] = []
        self.mini_slots = 0.0  # under a policy's own `clock`
        self.message_bits = 0  # that take a whole slot or no time, and would take a mini-slot
        self.phases: dict[str, PhaseSpan] = {}  # all that was played under each name
        self._medium = medium
        self._phase, self._before_phase = "play", PhaseSpan()

    def enter(self, phase: str) -> None:
        """Close the present phase, and open the next."""
        if phase != self._phase:
            self.close()
            self._phase = phase

    def close(self) -> None:
        """Book all that was played since the last call under the present phase."""
        now = PhaseSpan(self._medium.state.now / TICKS, self._medium.statistics.link_reward.sum())
        before = self._before_phase
        if now.steps > before.steps:
            earlier = self.phases.get(self._phase, PhaseSpan())
            self.phases[self._phase] = PhaseSpan(
                steps=earlier.steps + now.steps - before.steps,
                reward=earlier.reward + now.reward - before.reward,
            )
        self._before_phase = now
