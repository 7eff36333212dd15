"""A study file, checked and expanded into the traces and replays that it needs."""

import itertools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ... import mac, phy
from ...common.errors import unknown
from ...common.settings import flatten
from ...common.text import read_toml
from ...common.versions import short_digest
from ...datasets import InputError
from ...mac.medium.conditions import Conditions
from ...mac.policies.registry import Policies, labelled

MAX_GRID_POINTS = 10_000
_TOP_LEVEL = ("preset", "scenario", "policies", "set", "grid")
_REPLAY_KEYS = {"replay.seed": 0, "replay.miss": 0.0, "replay.false_alarm": 0.0}


class Run(NamedTuple):
    """One policy on one trace."""

    point: Mapping[str, Any]  # the grid's values, without those of other policies' options
    scenario: phy.Scenario
    label: str
    policy: mac.Policy
    conditions: Mapping[str, Any]

    @property
    def trace_id(self) -> str:
        return short_digest(self.scenario.to_toml())

    @property
    def policy_id(self) -> str:
        """An option that is no plain value, such as a function, counts as the policy's code."""
        options = self.policy.model_dump(mode="json", fallback=lambda value: type(value).__name__)
        return short_digest([self.label, type(self.policy).__name__, options])

    @property
    def id(self) -> str:
        return short_digest([self.trace_id, self.policy_id, self.conditions])


class Plan(NamedTuple):
    keys: list[str]  # of the grid, in the file's order
    runs: list[Run]


def load_plan(path: str | Path, own_policies: Policies = ()) -> Plan:
    """Every point is checked here, so that a mistake in the last one costs no work."""
    table = read_toml(path)
    try:
        return _expand(
            flatten(table), Path(path).parent, labelled(own_policies) if own_policies else {}
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _expand(flat: dict[str, Any], folder: Path, own: dict[str, mac.Policy]) -> Plan:
    for key in flat:
        if key not in _TOP_LEVEL[:3] and not key.startswith(("set.", "grid.")):
            raise InputError(
                f"{unknown('key', key, _TOP_LEVEL)} (settings go under [set] or [grid])"
            )
    fixed, grid = (
        {k.removeprefix(t): v for k, v in flat.items() if k.startswith(t)}
        for t in ("set.", "grid.")
    )
    fixed |= {key: flat[key] for key in ("preset", "scenario") if key in flat}
    _check_grid(grid, fixed)
    policies = _named_policies(flat.get("policies", [])) | own
    if not policies:
        raise InputError('name at least one policy, as in policies = ["algorithm1"]')

    runs = {}
    for values in itertools.product(*grid.values()):
        point = dict(zip(grid, values, strict=True))
        settings = fixed | point
        options = {label: _take(settings, label.lower() + ".") for label in policies}
        conditions = {
            key.removeprefix("replay."): settings.pop(key, usual)
            for key, usual in _REPLAY_KEYS.items()
        }
        Conditions(**conditions).check()
        for key in settings:
            if (name := key.partition(".")[0]) in mac.POLICIES:
                raise InputError(f"{key} is set, but {name} is not among the policies")
            if name == "replay":
                raise unknown("key", key, _REPLAY_KEYS)
        scenario = _base(settings, folder).replace(settings)
        for label, policy in policies.items():
            others = tuple(other.lower() + "." for other in policies if other != label)
            own_point = {key: value for key, value in point.items() if not key.startswith(others)}
            run = Run(
                own_point, scenario, label, mac.make_policy(policy, **options[label]), conditions
            )
            runs[short_digest([label, own_point])] = run
    return Plan(list(grid), list(runs.values()))


def _check_grid(grid: Mapping[str, Any], fixed: Mapping[str, Any]) -> None:
    if not grid:
        raise InputError('[grid] needs at least one key, as in "fading.speed_kmh" = [3, 30]')
    for key, values in grid.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"grid.{key} must be a list of values")
        if key in fixed:
            raise InputError(f"{key} is both fixed and in the grid")
    if (points := math.prod(map(len, grid.values()))) > MAX_GRID_POINTS:
        raise InputError(f"the grid has {points:,} points, past the limit of {MAX_GRID_POINTS:,}")


def _named_policies(names: Sequence[Any]) -> dict[str, mac.Policy]:
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError("policies must be a list of names")
    for name in names:
        if ":" in name:
            raise InputError(f"a study file cannot run code: pass your own policy with -p {name}")
    return labelled(names) if names else {}


def _take(settings: dict[str, Any], prefix: str) -> dict[str, Any]:
    return {
        key.removeprefix(prefix): settings.pop(key)
        for key in list(settings)
        if key.startswith(prefix)
    }


def _base(settings: dict[str, Any], folder: Path) -> phy.Scenario:
    if ("preset" in settings) == ("scenario" in settings):
        raise InputError('start from either preset = "NAME" or scenario = "FILE.toml"')
    if "preset" in settings:
        return phy.Scenario.preset(str(settings.pop("preset")))
    return phy.Scenario.load(folder / str(settings.pop("scenario")))
