"""What every engine offers. An engine is a module with these three functions."""

from collections.abc import Iterator
from typing import Annotated, Literal, Protocol

from ...common.arrays import Complexes, Ints
from ..fading.radio_paths import Paths
from ..scenario.scenario import Scenario

EngineName = Literal["fast", "sionna"]


class Engine(Protocol):
    def block_slots(self, scenario: Scenario) -> int:
        """How many slots to ask for at a time: a power of two."""

    def cells(self, own: Paths, slots: range) -> Annotated[Ints, "link channel slot"]:
        """The level indices of a group of links, with their interferers counted."""

    def link_response(
        self, paths: Paths, link: int, slots: range
    ) -> Iterator[tuple[range, Annotated[Complexes, "channel sample subcarrier rx tx"]]]:
        """Pieces of `slots`, each with one link's H."""
