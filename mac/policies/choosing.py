"""Turn the policies that a user names, as in `LABEL=NAME@tuned`, into the policies to play."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ...common.errors import InputError
from ..interfaces.policy import Policy
from .cases import TuningCase, differences, distance
from .registry import Policies, PolicyLike, is_ours, make_policy, name_of
from .tuned import SHIPPED, TunedCase, TunedOptions, read_cases
from .users_code import inspect_policy

TUNED_FOR = "has the options that were tuned for"
DIFFERS = "; `slotwave tune` may find better ones, since this case differs in "
_NAME = re.compile(r"(?:(.*?)=)??([^=@]*)(?:@(.*))?", re.DOTALL)  # the shortest label that fits
_NEARLY_EQUAL = 0.01  # about 2 %


class PolicyChoice(NamedTuple):
    policy: Policy
    origin: str = ""  # a note that says where its tuned options come from


class PolicyName(NamedTuple):
    """The parts of `LABEL=NAME@SOURCE`."""

    label: str
    name: str
    source: str | None  # of tuned options


class Request(NamedTuple):
    """A policy as the user asked for it. Tuned options are chosen once the trace is known."""

    policy: Policy
    given: Mapping[str, object]  # the options that the user set, which replace tuned ones
    tuned: tuple[tuple[TunedCase, TunedOptions], ...] = ()
    is_edited: bool = False  # whether its code has changed since it was tuned

    def with_options(self, options: Mapping[str, object]) -> Request:
        policy = make_policy(self.policy, **options)
        return self._replace(policy=policy, given={**self.given, **options})

    def choose(self, case: TuningCase, seed: object) -> PolicyChoice:
        """Choose the options for a case, whose trace was drawn with `seed`."""
        if not self.tuned:
            return PolicyChoice(self.policy)
        nearest, found = min(self.tuned, key=lambda entry: distance(entry[0].case, case))
        given = {name.lower(): value for name, value in self.given.items()}
        options = {name.lower(): value for name, value in found.options.items()} | given
        origin = f"{TUNED_FOR} {nearest.case.description}"
        origin += f", by {nearest.metric}" * (nearest.metric != "efficiency")
        origin += f", the nearest of {len(self.tuned)} cases" * (len(self.tuned) > 1)
        origin += "; they were tuned on this seed, so report another" * (seed == nearest.seed)
        origin += "; its code or a library has changed since, so tune it again" * self.is_edited
        others = [name for size, name in differences(nearest.case, case) if size > _NEARLY_EQUAL]
        origin += _on_differences(others)
        return PolicyChoice(make_policy(self.policy, **options), origin)


Requests = Mapping[str, Request]


def merged_origins(origins: Sequence[str]) -> str:
    """Merge the notes of several cases that take the same options, listing every difference."""
    lists = (origin.partition(DIFFERS)[2] for origin in origins)
    names = dict.fromkeys(name for text in lists for name in re.split(", | and ", text) if name)
    return origins[0].partition(DIFFERS)[0] + _on_differences(list(names))


def _on_differences(names: Sequence[str]) -> str:
    listed = " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
    return DIFFERS + listed if names else ""


def parse_name(text: str) -> PolicyName:
    """Split `LABEL=NAME@SOURCE`. Without a label, the label is the whole text."""
    found = _NAME.fullmatch(text)
    parts = [part and part.strip() for part in found.groups()] if found else [""]
    if "" in parts:
        raise InputError(f"{text!r} is not of the form NAME, NAME@{SHIPPED} or LABEL=NAME")
    label, name, source = parts
    return PolicyName(label or text, name, source)


def labelled(policies: Policies, folder: Path = Path()) -> dict[str, Request]:
    """Convert any accepted way of naming policies to a mapping from label to request.

    A path to tuned options is relative to `folder`.
    """
    if isinstance(policies, Mapping):
        pairs = [(str(key), _request(item, folder, str(key))[1]) for key, item in policies.items()]
    else:
        given = [policies] if isinstance(policies, str | Policy | type) else list(policies)
        pairs = [_request(item, folder) for item in given]
    if not pairs:
        raise InputError("name at least one policy")
    labels = [label for label, _ in pairs]
    if twice := {label for label in labels if labels.count(label) > 1}:
        raise InputError(
            f"{min(twice)} is named twice: give each variant its own label, as in LABEL=NAME"
        )
    return dict(pairs)


def configured(names: Iterable[str], settings: Mapping[str, object]) -> dict[str, Request]:
    """Request the named policies with the options in `settings`, whose keys are `LABEL.option`."""
    requests = labelled(names)
    options: dict[str, dict[str, object]] = {label: {} for label in requests}
    for key, value in settings.items():
        label, _, option = key.rpartition(".")
        if label not in requests:
            raise InputError(
                f"--set {key}: write POLICY.option, "
                f"for one of the policies being replayed ({', '.join(requests)}), or traffic.KEY "
                "or transceiver.KEY. `--transceiver` names a radio, and a scenario's keys are set "
                "when its trace is generated"
            )
        options[label][option] = value
    return {label: request.with_options(options[label]) for label, request in requests.items()}


def _request(item: PolicyLike, folder: Path, label: str = "") -> tuple[str, Request]:
    if not isinstance(item, str):
        policy = make_policy(item)
        return name_of(policy), Request(policy, _given(policy))
    parts = parse_name(item)
    policy = make_policy(parts.name)
    tuned = _tuned(name_of(policy), label or parts.label, parts, folder) if parts.source else ()
    coded = [entry for _, entry in tuned if entry.code]
    is_edited = any(code_digest(make_policy(policy, **x.options)) != x.code for x in coded)
    return parts.label, Request(policy, _given(policy), tuned, is_edited)


def code_digest(policy: Policy) -> str:
    """Digest a user's policy, to store with its tuned options. A built-in one keeps its results."""
    return "" if is_ours(policy) else inspect_policy(policy).digest


def _given(policy: Policy) -> dict[str, object]:
    """Find the options that the user set. A copy of a policy has all set, so there, the changed."""
    fields, named = type(policy).model_fields, policy.model_fields_set
    if named == fields.keys():
        named = {
            name for name in fields if repr(getattr(policy, name)) != repr(_default(policy, name))
        }
    return {name: getattr(policy, name) for name in fields if name in named}


def _default(policy: Policy, name: str) -> object:
    default = type(policy).model_fields[name].default
    is_float = isinstance(getattr(policy, name), float) and type(default) is int
    return float(default) if is_float else default


def _tuned(
    name: str, label: str, parts: PolicyName, folder: Path
) -> tuple[tuple[TunedCase, TunedOptions], ...]:
    """Find a policy's tuned options in each case. The label tells its variants apart."""
    cases, found = read_cases(str(parts.source), folder), []
    for case in cases:
        variants = [entry for entry in case.policies if entry.policy == name]
        wanted = (label, parts.name)
        by_label = [entry for each in wanted for entry in variants if entry.label == each]
        if len(variants) > 1 and not by_label:
            labels = ", ".join(entry.label for entry in variants)
            raise InputError(
                f"{parts.source} has several variants of {name} ({labels}): name one as the "
                f"label, as in {variants[0].label}={parts.name}@{parts.source}"
            )
        found += [(case, entry) for entry in (by_label or variants)[:1]]
    if not found:
        known = ", ".join(dict.fromkeys(entry.policy for case in cases for entry in case.policies))
        where = "slotwave ships" if parts.source == SHIPPED else f"{parts.source} holds"
        raise InputError(
            f"{where} no tuned options for {name}, only for {known}: leave out the @, or find "
            f"some with `slotwave tune`, and then write {parts.name}@FOLDER"
        )
    return tuple(found)
