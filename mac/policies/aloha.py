"""Slotted ALOHA on K channels. Without TDMA, N p (1 - p / K)^(N - 1) frames a slot get through."""

from typing import ClassVar

from pydantic import Field

from ..interfaces.per_link.link import Link
from ..interfaces.per_link.protocol import LinkProtocol, LinkState


class Aloha(LinkProtocol):
    """Slotted ALOHA: in each slot, send with the chance p on a uniform channel."""

    needs: ClassVar[str] = "K, and N unless p is set; no sensing"

    p: float | None = Field(
        None, ge=0, le=1, description="the chance of sending in a slot; K / N if unset, at most 1"
    )

    def start(self, link: Link, state: LinkState) -> None:
        state.chance = min(link.channels / link.links, 1.0) if self.p is None else self.p

    def act(self, link: Link, state: LinkState) -> None:
        if link.rng.random() < state.chance:
            link.send(int(link.rng.integers(link.channels)))
        else:
            link.wait()
