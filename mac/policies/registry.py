"""The lookup of policies by name: the built-in ones, and the user's as `module:Class`."""

from __future__ import annotations

import importlib
import inspect
import sys
from collections.abc import Iterable, Mapping
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import MappingProxyType, ModuleType

from ...common.errors import InputError, unknown, warn
from ..interfaces.per_link.protocol import LinkProtocol
from ..interfaces.policy import Policy, traits_of
from ..medium.conditions import Conditions
from .algorithm1.practical import Algorithm1Practical
from .algorithm1.protocol import Algorithm1
from .aloha import Aloha
from .backlog_csma import BacklogCsma
from .beacon import Beacon
from .carousel.protocol import Carousel
from .csma import Csma
from .cucb import Cucb
from .e3 import E3, E3Thompson
from .game_of_thrones import GameOfThrones
from .listen_auction.protocol import ListenAuction
from .maxweight import MaxWeight
from .mctopm import MCTopM
from .musical_chairs import MusicalChairs
from .opportunistic_csma import OpportunisticCsma
from .polite_reuse import PoliteReuse
from .quietest_channel import QuietestChannel
from .references import Clairvoyant, Greedy, Hungarian, Random, RandomOrthogonal
from .reuse_references import LocalSearch, RandomPower
from .selfish_ucb import SelfishUcb
from .sic_mmab import SicMmab
from .tracking_auction.protocol import TrackingAuction

POLICIES: Mapping[str, type[Policy]] = MappingProxyType(
    {
        "algorithm1": Algorithm1,
        "listen-auction": ListenAuction,
        "e3": E3,
        "e3-thompson": E3Thompson,
        "game-of-thrones": GameOfThrones,
        "beacon": Beacon,
        "musical-chairs": MusicalChairs,
        "mctopm": MCTopM,
        "sic-mmab": SicMmab,
        "selfish-ucb": SelfishUcb,
        "tracking-auction": TrackingAuction,
        "cucb": Cucb,
        "hungarian": Hungarian,
        "greedy": Greedy,
        "random-orthogonal": RandomOrthogonal,
        "random": Random,
        "clairvoyant": Clairvoyant,
        "polite-reuse": PoliteReuse,
        "local-search": LocalSearch,
        "random-power": RandomPower,
        "aloha": Aloha,
        "csma": Csma,
        "maxweight": MaxWeight,
        "carousel": Carousel,
        "opportunistic-csma": OpportunisticCsma,
        "quietest-channel": QuietestChannel,
        "algorithm1-practical": Algorithm1Practical,
        "backlog-csma": BacklogCsma,
    }
)
DEFAULT_POLICIES = ("algorithm1", "e3", "hungarian", "greedy", "random-orthogonal", "random")

# The user's modules by name: each one's latest load, and its file's text at that time.
_LOADED: dict[str, tuple[ModuleSpec | None, bytes]] = {}

PolicyLike = str | Policy | type[Policy]
Policies = PolicyLike | Iterable[PolicyLike] | Mapping[str, PolicyLike]


def default_policies(conditions: Conditions) -> tuple[str, ...]:
    """Choose the policies for a replay that names none. The conditions must have been resolved."""
    if conditions.plan.is_on:
        return ("maxweight", *("backlog-csma",) * conditions.radio.is_on, "csma", "aloha")
    if conditions.coupling == "sinr":
        return ("polite-reuse", "local-search", "random-power")
    if conditions.radio.is_on:  # carousel needs a channel for each link, which TDMA ensures
        ours = ("carousel",) * conditions.tdma
        return (*ours, "algorithm1-practical", "hungarian", "random-orthogonal", "random")
    return DEFAULT_POLICIES


def make_policy(name: PolicyLike, /, **options: object) -> Policy:
    """Create a policy with some options set, ready for `replay`.

    Args:
        name: A name in `POLICIES`, a `Policy` or its class, or "module:Class". The module must be
            importable or in the current directory. "Class" may also name a `Policy` object.
        options: The options to change from their defaults. `slotwave list NAME` shows them.

    >>> from slotwave import mac
    >>> list(mac.POLICIES)[:4]
    ['algorithm1', 'listen-auction', 'e3', 'e3-thompson']
    >>> policy = mac.make_policy("algorithm1", listen=True)
    >>> policy.listen, policy.c1
    (True, 800)
    """
    if isinstance(name, Policy):
        return make_policy(type(name), **dict(name) | options) if options else name
    kind = _find(name) if isinstance(name, str) else name
    if isinstance(kind, Policy):
        return make_policy(kind, **options)
    if not (isinstance(kind, type) and issubclass(kind, Policy)):
        raise InputError(f"{name!r} is not a policy: subclass slotwave.mac.Policy or LinkProtocol")
    if inspect.isabstract(kind):
        method = "act(self, link, state)" if issubclass(kind, LinkProtocol) else "run(self, radio)"
        raise InputError(f"{kind.__name__} needs a method {method}")
    try:
        return kind(**options)
    except InputError as error:
        raise InputError(f"{_name_of(kind)}: {error}") from None


def require_fit(policy: Policy, conditions: Conditions, links: int, channels: int) -> None:
    """Refuse a policy that cannot run under these conditions, whose coupling must be resolved."""
    traits, name, crowded = traits_of(policy), name_of(policy), ""
    if traits.needs_a_channel_each and links > channels * conditions.frame_slots(links, channels):
        crowded = f"it gives each link a channel of its own, and {links} links have {channels}"
    if (is_sinr := conditions.coupling == "sinr") and (reason := traits.unfit_for_sinr or crowded):
        raise InputError(
            f"{name} cannot run where links are coupled by SINR: {reason}. Leave it "
            'out, or replay under collisions, with coupling = "collision" (--coupling collision)'
        )
    if traits.precomputes and conditions.plan.has_churn:
        raise InputError(
            f"{name} cannot run with links that join or leave: it computes the contention of all "
            "links ahead. Leave it out"
        )
    if traits.precomputes and (reason := conditions.radio.why_not_precomputed(is_sinr)):
        raise InputError(f"{name} cannot run on this transceiver: {reason}")
    if crowded:
        raise InputError(f"{name} cannot run without TDMA: {crowded}. Leave it out, or keep TDMA")


def is_ours(policy: Policy) -> bool:
    return type(policy) in POLICIES.values()


def name_of(policy: Policy) -> str:
    return _name_of(type(policy))


def _name_of(kind: type[Policy]) -> str:
    return next((name for name, ours in POLICIES.items() if ours is kind), kind.__name__)


def _find(name: str) -> object:
    if name in POLICIES:
        return POLICIES[name]
    if "@" in name or "=" in name:
        raise InputError(
            f"{name!r}: a label or tuned options need a trace, so give this name to a replay or "
            "a sweep"
        )
    module_name, colon, class_name = name.partition(":")
    if not colon:
        raise unknown("policy", name, POLICIES)
    is_dotted_name = all(part.isidentifier() for part in module_name.split("."))
    if not is_dotted_name or module_name.endswith(".py"):
        raise InputError(f"{name!r}: write module:Class, with the module's name and not its path")
    if str(Path.cwd()) not in sys.path:  # an installed command does not look here by itself
        sys.path.append(str(Path.cwd()))
    try:
        module = importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        raise InputError(f"cannot load {name}: there is no module {error.name!r}") from None
    except SystemExit:
        raise InputError(
            f"cannot load {name}: {module_name} exits as it is imported, so put its script under "
            '`if __name__ == "__main__":`'
        ) from None
    _warn_if_edited(module)
    if not hasattr(module, class_name):
        own = [key for key, value in vars(module).items() if isinstance(value, type)]
        raise unknown(f"class of {module_name}", class_name, own)
    return getattr(module, class_name)


def _warn_if_edited(module: ModuleType) -> None:
    """Warn if a module's file has changed since it was imported.

    Python loads a module once, so in a notebook an edit would silently have no effect.
    """
    file = Path(getattr(module, "__file__", None) or "")
    if not file.is_file():
        return
    spec, first_seen = _LOADED.get(module.__name__, (None, b""))
    if spec is not module.__spec__:  # each load makes a new one
        _LOADED[module.__name__] = module.__spec__, file.read_bytes()
    elif first_seen != file.read_bytes():
        warn(f"{file} has changed since it was imported, and its old code runs: restart Python")
