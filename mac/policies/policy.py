"""The policy interface."""

from abc import abstractmethod
from typing import ClassVar

from ...common.settings import Settings
from ..medium.radio import Radio


class Policy(Settings):
    """A way for links to choose channels. Annotated attributes are its options.

        class Restless(Policy):
            stay: int = 100

            def run(self, radio):
                while True:
                    radio.hold(radio.rng.integers(radio.channels, size=radio.links), self.stay)

    A policy is frozen, so what it learns lives in the local variables of `run`.
    """

    knows_means: ClassVar[bool] = False  # an oracle, which may read `radio.means`
    needs: ClassVar[str] = ""  # what links must know and sense, for the league table
    remedy: ClassVar[str] = ""  # advice for when its links do not settle

    @abstractmethod
    def run(self, radio: Radio) -> None:
        """Play one realization, without end. The medium stops the policy when the trace is over."""
