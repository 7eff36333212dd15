"""The policy interface."""

from __future__ import annotations

from abc import abstractmethod
from typing import ClassVar, NamedTuple

from ...common.settings import Settings
from .misuse import MisuseError
from .radio import Radio


class Traits(NamedTuple):
    """The properties of a built-in policy, by which a replay refuses it or marks its results."""

    is_central: bool = False  # a centralized reference, whose coordination has no overhead
    ideal_signalling: str = ""  # which part of its signalling suffers no sensing errors
    shorter_signalling: str = ""  # advice for when its signalling takes much of the time
    unfit_for_sinr: str = ""  # why it is refused where links share channels
    needs_a_channel_each: bool = False  # so it needs TDMA if N > K
    precomputes: bool = False  # its contention, for links that stay, and sense while they send
    under_collisions: str = ""  # what a policy that is made for SINR does under collisions


class Policy(Settings):
    """A rule by which all links choose channels, written on arrays. Subclass it, and write `run`.

    To write one link's behaviour and run it at compiled speed, subclass `LinkProtocol` instead.
    Annotated attributes are a policy's options. A policy is immutable, so keep what it learns in
    local variables of `run`. `check_policy` tests whether a policy follows the rules.

    Attributes:
        knows_means: Set this `ClassVar` for an oracle, which may then read `radio.means` and
            `radio.qos_ahead`.
        dummy_packets: Set this `ClassVar` if links learn or signal by sending. With traffic, a link
            that has no packet then sends a dummy one, except within `radio.exploit`.
        uses_csi: Set this `ClassVar` if links sound channels, use readings or choose their rates.
            The ideal radio then keeps readings too.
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
    dummy_packets: ClassVar[bool] = False
    uses_csi: ClassVar[bool] = False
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
        """Play one realization without returning. The medium stops the policy at its end."""


def traits_of(policy: Policy | type[Policy]) -> Traits:
    return policy._traits
