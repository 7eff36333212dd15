"""What a policy reports of itself: its phases, its packets and its mini-slots."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints
from .medium import Medium


class Packet(NamedTuple):
    slot: int  # where its exploitation starts
    allocation: Ints
    rounds: int
    finished: bool
    bits: int


class Log:
    """What a policy reports of itself. It labels the medium's books, and cannot change them."""

    def __init__(self, medium: Medium) -> None:
        self.packets: list[Packet] = []
        self.mini_slots = 0.0
        self.phases: dict[str, Floats] = {}  # steps, reward
        self._medium = medium
        self._phase, self._opened = "play", np.zeros(2)

    def enter(self, phase: str) -> None:
        now = np.array([self._medium.step, self._medium.link_reward.sum()])
        if now[0] > self._opened[0]:
            self.phases[self._phase] = self.phases.get(self._phase, 0) + now - self._opened
        self._phase, self._opened = phase, now
