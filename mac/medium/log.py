"""What a policy reports of itself: its phases, its packets and its mini-slots."""

from typing import Annotated, NamedTuple

from ...common.arrays import Ints
from .medium import Medium


class Packet(NamedTuple):
    slot: int  # where its exploitation starts
    allocation: Annotated[Ints, "link"]
    rounds: int
    finished: bool
    bits: int


class Stretch(NamedTuple):
    steps: int = 0
    reward: float = 0.0


class Log:
    """It labels the medium's books, and cannot change them."""

    def __init__(self, medium: Medium) -> None:
        self.packets: list[Packet] = []
        self.mini_slots = 0.0
        self.phases: dict[str, Stretch] = {}  # all that was played under each name
        self._medium = medium
        self._phase, self._before_phase = "play", Stretch()

    def enter(self, phase: str) -> None:
        """Close the present phase, and open the next."""
        now, before = Stretch(self._medium.step, self._medium.link_reward.sum()), self._before_phase
        if now.steps > before.steps:
            earlier = self.phases.get(self._phase, Stretch())
            self.phases[self._phase] = Stretch(
                steps=earlier.steps + now.steps - before.steps,
                reward=earlier.reward + now.reward - before.reward,
            )
        self._phase, self._before_phase = phase, now
