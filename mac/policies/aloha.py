"""Slotted ALOHA on K channels. Without TDMA, N p (1 - p / K)^(N - 1) frames succeed per slot."""

from typing import Annotated, ClassVar

from pydantic import Field

from ..interfaces.per_link.link import Link
from ..interfaces.per_link.protocol import LinkProtocol, LinkState
from ..interfaces.search import Search


class Aloha(LinkProtocol):
    """Slotted ALOHA: in each slot, transmit with probability p on a random channel."""

    needs: ClassVar[str] = "the number of channels K, and of links N unless p is set; no sensing"

    p: Annotated[float | None, Search(0.001, 1, also=(None,))] = Field(
        None,
        ge=0,
        le=1,
        description="probability of transmitting in a slot; min(K / N, 1) if unset",
    )

    def start(self, link: Link, state: LinkState) -> None:
        state.chance = min(link.channels / link.links, 1.0) if self.p is None else self.p

    def act(self, link: Link, state: LinkState) -> None:
        if not link.queue_packets:
            link.wait_for_packet(whole_slots=True)
        elif link.rng.random() < state.chance:
            link.send(int(link.rng.integers(link.channels)))
        else:
            link.wait()
