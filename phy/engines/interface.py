"""What every engine offers. An engine is a module with these four functions."""

from collections.abc import Iterator
from typing import Annotated, Literal, Protocol

from ...common.arrays import Complexes, Ints
from ..fading.radio_paths import Paths
from ..scenario.scenario import Scenario

EngineName = Literal["fast", "sionna"]


class Engine(Protocol):
    def block_slots(self, scenario: Scenario) -> int:
        """How many slots to ask for at a time: a power of two."""

    def piece_slots(self, scenario: Scenario) -> int:
        """A power of two. Under i.i.d. fading, what is asked for starts at a multiple of it."""

    def cells(self, own: Paths, slots: range) -> Annotated[Ints, "link channel slot"]:
        """The level indices of a group of links, with their interferers counted."""

    def link_responses(
        self, paths: Paths, links: range, slots: range, subcarriers: Annotated[Ints, "subcarrier"]
    ) -> Iterator[tuple[int, range, Annotated[Complexes, "channel sample subcarrier rx tx"]]]:
        """Each of `links` in each piece of `slots`, with its H on some subcarriers."""
