"""A study file, checked and expanded into the traces and replays that it needs."""

import itertools
import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import NamedTuple

from ... import mac, phy
from ...common.errors import unknown
from ...common.settings import flatten, take
from ...common.text import existing_file, read_bytes, read_toml
from ...common.versions import short_digest
from ...datasets import InputError
from ...datasets.layout import DEFAULT_UNIT
from ...mac.medium.conditions import Conditions
from ...mac.medium.transceiver.plan import with_preset
from ...mac.policies.cases import TuningCase, describe_case
from ...mac.policies.choosing import Request, labelled, parse_name
from ...mac.policies.registry import Policies, require_fit
from ...mac.traffic.plan import TraceFacts, plain_keys
from ...mac.traffic.tables import is_file_name
from ...phy.backend.ray_tracer import scene_digest
from ...phy.scenario.motion_keys import beside

MAX_GRID_POINTS = 10_000
_TOP_LEVEL = ("preset", "scenario", "policies", "set", "grid")


class SweepRun(NamedTuple):
    """One policy on one trace."""

    point: Mapping[str, object]  # the grid's values, without those of other policies' options
    scenario: phy.Scenario
    label: str
    policy: mac.Policy
    conditions: Conditions
    origin: str = ""  # where any tuned options come from

    @property
    def trace_id(self) -> str:
        return scenario_digest(self.scenario)

    @property
    def policy_id(self) -> str:
        """A digest of the policy's label, class and options. A function counts by its type only."""
        options = self.policy.model_dump(mode="json", fallback=lambda value: type(value).__name__)
        return short_digest([self.label, type(self.policy).__name__, options])

    @property
    def id(self) -> str:
        named = self.conditions.given()
        if self.conditions.record:
            named["record"] = f"{self.conditions.record} in {self.conditions.record_realization}"
        return short_digest([self.trace_id, self.policy_id, named])


class SweepPlan(NamedTuple):
    keys: list[str]  # the grid's keys, in the file's order
    runs: list[SweepRun]
    study: bytes = b""  # the file, as it was read


def scenario_digest(scenario: phy.Scenario) -> str:
    scene, text = scenario.ray_tracing.scene, scenario.to_toml()
    return short_digest([text, scene_digest(scene)] if scene else text)


def checked_case(scenario: phy.Scenario, conditions: Conditions) -> tuple[Conditions, TuningCase]:
    """Resolve conditions for a scenario whose trace does not exist yet, and describe the case."""
    slot_s = scenario.radio.slot_duration_s
    sizes, stored = (scenario.network.links, scenario.slots), {"scenario": scenario.to_toml()}
    facts = TraceFacts(*sizes, slot_s * 1e6, DEFAULT_UNIT, stored)
    settled = conditions.with_transceiver(facts).with_mini_slot_duration(facts.slot_us)
    settled = settled.on(scenario.network.coupling).with_traffic(facts)
    settled.require_record_within(*scenario.shape)
    tables = scenario.model_dump()
    return settled, describe_case(
        scenario.name, scenario.shape, DEFAULT_UNIT, tables, slot_s, settled
    )


def owner_of(key: str) -> str:
    """The part of a key before its last dot: for a policy's option, the label in lower case."""
    return key.rpartition(".")[0]


def load_plan(path: str | Path, own_policies: Policies = ()) -> SweepPlan:
    """Read a study file and check every grid point, so that no mistake is found after the work."""
    table = read_toml(path, "a study: give a TOML file with policies and a [grid]")
    try:
        own = labelled(own_policies) if own_policies else {}
        plan = _expand(flatten(table), Path(path).parent, own)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return plan._replace(study=read_bytes(existing_file(path)))


def _expand(flat: dict[str, object], folder: Path, own: dict[str, Request]) -> SweepPlan:
    tables = {key.partition(".")[0] for key in flat}
    if tables & phy.Scenario.model_fields.keys() and not tables & {"policies", "set", "grid"}:
        raise InputError(
            "it is a scenario, not a study: give it to `slotwave generate`, or name it in a study "
            'as scenario = "FILE.toml"'
        )
    for key in flat:
        if key not in _TOP_LEVEL[:3] and not key.startswith(("set.", "grid.")):
            raise InputError(
                f"{unknown('key', key, _TOP_LEVEL)} (settings go under [set] or [grid])"
            )
    fixed = take(flat, "set.") | {key: flat[key] for key in ("preset", "scenario") if key in flat}
    grid = _checked_grid(take(flat, "grid."), fixed)
    policies = _named_policies(flat.get("policies", []), folder, own) | own
    if not policies:
        raise InputError('name at least one policy, as in policies = ["algorithm1"]')

    runs = {}
    for values in itertools.product(*grid.values()):
        point = dict(zip(grid, values, strict=True))
        settings = fixed | point
        options = options_from(settings, list(policies))
        conditions = conditions_from(settings, folder)
        scenario = _base(settings, folder).replace(beside(folder, settings))
        settled, case = checked_case(scenario, conditions)
        for label, request in policies.items():
            others = {other.lower() for other in policies if other != label}
            own_point = {key: x for key, x in point.items() if owner_of(key) not in others}
            policy, origin = request.with_options(options[label]).choose(case, scenario.seed)
            require_fit(policy, settled, scenario.network.links, scenario.network.channels)
            run = SweepRun(own_point, scenario, label, policy, conditions, origin)
            runs[short_digest([label, own_point])] = run
    return SweepPlan(list(grid), list(runs.values()))


def _checked_grid(
    grid: Mapping[str, object], fixed: Mapping[str, object]
) -> dict[str, list[object]]:
    if not grid:
        raise InputError('[grid] needs at least one key, as in "fading.speed_kmh" = [3, 30]')
    checked = {}
    for key, values in grid.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"grid.{key} must be a list of values")
        if key in fixed:
            raise InputError(f"{key} is both fixed and in the grid")
        checked[key] = values
    if (points := math.prod(map(len, checked.values()))) > MAX_GRID_POINTS:
        raise InputError(f"the grid has {points:,} points, past the limit of {MAX_GRID_POINTS:,}")
    return checked


def _named_policies(names: object, folder: Path, own: Collection[str]) -> dict[str, Request]:
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError("policies must be a list of names")
    for name in names:
        # A plain name may be replaced, as by that policy with other options.
        if (parts := parse_name(name)).label in own and parts.name != name:
            raise InputError(f"{parts.label} is named both here and with the sweep: rename one")
        if ":" in parts.name:
            raise InputError(f"a study file cannot run code: pass your own policy with -p {name}")
    return labelled(names, folder) if names else {}


def options_from(settings: dict[str, object], labels: list[str]) -> dict[str, dict[str, object]]:
    """Remove the keys of the form LABEL.option, and return each label's options."""
    options: dict[str, dict[str, object]] = {label: {} for label in labels}
    for key in list(settings):
        owners = [label for label in labels if label.lower() == owner_of(key)]
        if len(owners) > 1:
            raise InputError(f"{key} fits both {owners[0]} and {owners[1]}, since keys ignore case")
        if owners:
            options[owners[0]][key.rpartition(".")[2]] = settings.pop(key)
        elif (name := key.partition(".")[0]).partition("@")[0] in mac.POLICIES:
            raise InputError(
                f"{key} is set, but {name} is not among the policies ({', '.join(labels)})"
            )
    return options


def conditions_from(settings: dict[str, object], folder: Path = Path()) -> Conditions:
    """Remove replay.KEY, traffic.KEY and transceiver.KEY from the settings, and check them.

    They change no sample, so all their values share one trace. A table of arrivals is
    relative to `folder`.
    """
    traffic = plain_keys(settings.pop("replay.traffic", None))
    traffic |= take(settings, "replay.traffic.") | take(settings, "traffic.")
    radio = settings.pop("replay.transceiver", "ideal")
    radio = dict(radio) if isinstance(radio, Mapping) else {"preset": radio or "ideal"}
    changes = take(settings, "replay.transceiver.") | take(settings, "transceiver.")
    radio |= with_preset(radio.get("preset", "ideal"), changes)
    if isinstance(table := traffic.get("arrivals"), str) and is_file_name(table):
        traffic["arrivals"] = str((folder / Path(table).expanduser()).absolute())
    known = [f"replay.{name}" for name in Conditions._fields]
    for key in settings:
        if key.partition(".")[0] == "replay" and key not in known:
            raise unknown("key", key, known)
    given = take(settings, "replay.")
    conditions = Conditions(**given, traffic=traffic or None, transceiver=radio)  # type: ignore[arg-type]
    conditions.check()  # which holds them to their types
    return conditions


def _base(settings: dict[str, object], folder: Path) -> phy.Scenario:
    if ("preset" in settings) == ("scenario" in settings):
        raise InputError('start from either preset = "NAME" or scenario = "FILE.toml"')
    if "preset" in settings:
        return phy.Scenario.preset(str(settings.pop("preset")))
    return phy.Scenario.load(folder / str(settings.pop("scenario")))
