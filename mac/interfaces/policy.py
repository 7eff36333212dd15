"""The policy interface."""

from __future__ import annotations

from abc import abstractmethod
from typing import ClassVar, NamedTuple

from ...common.settings import Settings
from .misuse import MisuseError
from .radio import Radio


class Traits(NamedTuple):
    """What a replay must know of our own policies, to refuse them or to mark their results."""

    is_central: bool = False  # a reference, which pays nothing for its coordination
    ideal_signalling: str = ""  # what they spare here, though not in a real radio
    unfit_for_sinr: str = ""  # why it is refused where links share channels
    needs_a_channel_each: bool = False  # so it needs TDMA if N > K
    under_collisions: str = ""  # what is left there of a policy that is made for SINR


class Policy(Settings):
    """A way for all links to choose channels, written on arrays. Subclass it, and write `run`.

    For one link's behaviour at compiled speed, subclass `LinkProtocol` instead.
    Annotated attributes are a policy's options. It is frozen, so what it learns lives in the local
    variables of `run`. `check_policy` tells whether it keeps the rules.

    Attributes:
        knows_means: Set this `ClassVar` for an oracle, which may then read `radio.means` and
            `radio.qos_ahead`.
        needs: A `ClassVar` that says what links must know and sense.
        remedy: Not public.

    >>> from slotwave import datasets, mac
    >>> means = [[0.9, 0.8, 0.1], [0.9, 0.2, 0.3]]  # each link's chance of success by channel
    >>> size = {"slots": 20_000, "realizations": 5}
    >>> trace = datasets.import_trace(means, "example.h5", axes="link,channel", force=True, **size)
    >>> class Restless(mac.Policy):
    ...     stay_slots: int = 100
    ...
    ...     def run(self, radio):
    ...         while True:
    ...             channels = radio.rng.integers(radio.channels, size=radio.links)
    ...             radio.hold(channels, self.stay_slots)
    >>> results = mac.replay(trace, Restless().replace(stay_slots=10), progress=False)
    >>> print(f"{results['Restless'].collisions.mean():.2f}")  # about 1 in 3
    0.34
    """

    knows_means: ClassVar[bool] = False
    needs: ClassVar[str] = ""
    remedy: ClassVar[str] = ""  # advice for when its links do not settle
    _traits: ClassVar[Traits] = Traits()

    def __setattr__(self, name: str, value: object) -> None:
        raise MisuseError(
            f"cannot set {name}: a {type(self).__name__} is frozen. Keep its state in local "
            "variables of run(), and use replace() for a copy with other options"
        )

    @abstractmethod
    def run(self, radio: Radio) -> None:
        """Play one realization, without end. The medium stops the policy when the trace is over."""


def traits_of(policy: Policy | type[Policy]) -> Traits:
    return policy._traits
