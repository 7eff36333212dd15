"""The interface of an engine, which is a module with the four functions of `Engine`."""

from collections.abc import Iterator
from typing import Annotated, Literal, Protocol

from ...common.arrays import Complexes, Ints
from ..fading.radio_paths import Paths
from ..scenario.scenario import Scenario

EngineName = Literal["fast", "sionna"]


class Engine(Protocol):
    def block_slots(self, scenario: Scenario) -> int:
        """Return how many slots to request from the engine at a time, which is a power of two."""

    def piece_slots(self, scenario: Scenario) -> int:
        """Return how many slots the engine computes at once (a piece), which is a power of two.

        Under i.i.d. fading, the requested slots must start at a multiple of this number.
        """

    def level_indices(self, own: Paths, slots: range) -> Annotated[Ints, "link channel slot"]:
        """Return the QoS level indices of a group of links, with external interference included."""

    def link_responses(
        self, paths: Paths, links: range, slots: range, subcarriers: Annotated[Ints, "subcarrier"]
    ) -> Iterator[tuple[int, range, Annotated[Complexes, "channel sample subcarrier rx tx"]]]:
        """Yield (link, piece, H on `subcarriers`) for each of `links` and each piece of `slots`."""
