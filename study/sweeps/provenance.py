"""The folder `provenance` of a sweep: its study, its runs, the user's code and the versions."""

from __future__ import annotations

import json
import platform
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from importlib import metadata
from pathlib import Path, PurePosixPath
from typing import Annotated, Literal, NamedTuple

import numpy as np
import pydantic
from pydantic import Field, JsonValue

from ... import mac
from ...common import files, users_modules
from ...common.errors import InputError
from ...common.text import read_json
from ...common.versions import installed_version, short_digest, source_digest
from ...mac.policies.registry import is_ours, name_of
from ...mac.policies.users_code import inspect_policy
from ...mac.traffic.plan import plain_keys
from ...mac.traffic.tables import is_file_name
from ...phy.scenario.motion_keys import is_scene_file
from .definitions import NoSourceError, module_text
from .edits import changed_names
from .grid import Value, as_value
from .plan import SweepPlan

FOLDER, MANIFEST, CODE = "provenance", "sweep.json", "code"
_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "tensorflow", "sionna-no-rt", "h5py")
_NO_PACKAGES = ("slotwave", "slotwave source", "Python", "machine")


class StoredPolicy(pydantic.BaseModel, frozen=True):
    name: str  # in `POLICIES`, or module:Class; empty if it could not be stored
    options: dict[str, JsonValue] = {}
    reason: str = ""  # why it could not be stored


class StoredRun(pydantic.BaseModel, frozen=True):
    id: Annotated[str, Field(pattern="^[0-9a-f]{16}$")]
    point: dict[str, Value]
    label: str
    policy: str  # a key of `policies`
    scenario: str  # a key of `scenarios`
    conditions: dict[str, JsonValue]
    origin: str


class Manifest(pydantic.BaseModel, frozen=True):
    """The contents of `sweep.json`: every run with all of its settings."""

    format: Literal["slotwave-sweep"] = "slotwave-sweep"
    format_version: Literal[1] = 1
    versions: dict[str, str]
    files: list[str]  # the others in the folder
    keys: Annotated[list[str], Field(min_length=1)]
    policies: dict[str, StoredPolicy]
    runs: Annotated[list[StoredRun], Field(min_length=1)]
    scenarios: dict[str, str]  # as TOML

    @pydantic.model_validator(mode="after")
    def _check(self) -> Manifest:
        for run in self.runs:
            if run.policy not in self.policies or run.scenario not in self.scenarios:
                raise ValueError(f"run {run.id} names a policy or a scenario that is missing")
        for name in self.files:
            path = PurePosixPath(name)
            if path.is_absolute() or ".." in path.parts or re.search(r"[\\:]", name):
                raise ValueError(f"{name} lies outside the folder")
        return self

    def left_out(self) -> dict[str, str]:
        """The reason for each label whose policy could not be stored."""
        reasons = {run.label: self.policies[run.policy].reason for run in self.runs}
        return {label: reason for label, reason in reasons.items() if reason}


def read_manifest(directory: Path) -> Manifest | None:
    """Read a sweep's manifest. A folder of release 0.2.0 or earlier has none."""
    if not (path := directory / FOLDER / MANIFEST).is_file():
        return None
    table = read_json(path)
    if isinstance(version := table.get("format_version"), int) and version > 1:
        raise InputError(f"{path} was written by a later slotwave: upgrade this one")
    try:
        return Manifest.model_validate(table)
    except pydantic.ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"]))
        raise InputError(f"{path} is damaged: {where} {fault['msg']}") from None


class Provenance(NamedTuple):
    manifest: Manifest
    contents: dict[str, bytes]  # the other files, by their paths in the folder
    notes: list[str]  # on each thing that the folder cannot hold


def write_provenance(directory: Path, provenance: Provenance, force: bool) -> None:
    """Store what is needed to repeat a sweep, in place of what an earlier sweep stored."""
    manifest, contents, _ = provenance
    folder = directory / FOLDER
    old: list[str] = []
    with suppress(InputError):  # a damaged manifest is replaced
        old = getattr(read_manifest(directory), "files", [])
    for name in contents:
        files.output_path(folder / name, force or (folder / MANIFEST).exists())
    for name in set(old) - contents.keys():
        if (folder / name).parent.resolve().is_relative_to(folder.resolve()):
            (folder / name).unlink(missing_ok=True)
    text = json.dumps(manifest.model_dump(), indent=1) + "\n"
    for name, content in {MANIFEST: text.encode(), **contents}.items():
        with files.whole_file(folder / name, force=True) as draft:
            draft.write_bytes(content)


def _notes(plan: SweepPlan, manifest: Manifest, contents: dict[str, bytes]) -> list[str]:
    changed = {}
    for name, text in contents.items():
        module = name.removeprefix(f"{CODE}/").removesuffix(".py").removesuffix("/__init__")
        if name.endswith(".py") and (loaded := sys.modules.get(module.replace("/", "."))):
            changed[name.removeprefix(f"{CODE}/")] = changed_names(loaded, text)
    scenes = dict.fromkeys(run.scenario.ray_tracing.scene or "" for run in plan.runs)
    tables = dict.fromkeys(plain_keys(run.conditions.traffic).get("arrivals") for run in plan.runs)
    return [
        *(
            f"the folder holds the file {name}, but {', '.join(names)} ran in another form, so a "
            "repetition will differ: put every change in the file, and restart Python"
            for name, names in changed.items()
            if names
        ),
        *(
            f"{label} cannot be repeated from this folder, since {reason}: to store it, define it "
            "in a module, with options that are numbers or text"
            for label, reason in manifest.left_out().items()
        ),
        *(
            f"the folder does not hold the scene {scene}: a repetition needs it at that path"
            for scene in filter(is_scene_file, scenes)
        ),
        *(
            f"the folder does not hold the arrivals {table}: a repetition needs them at that path"
            for table in tables
            if table and is_file_name(str(table))
        ),
    ]


def versions(libraries: Iterable[str] = ()) -> dict[str, str]:
    """The versions of slotwave, of the libraries behind its numbers, and of any others."""
    own = (installed_version("slotwave"), source_digest(), platform.python_version())
    machine = f"{platform.system()} {platform.machine()}"
    found = {name: installed_version(name) for name in dict.fromkeys([*_LIBRARIES, *libraries])}
    named = dict(zip(_NO_PACKAGES, (*own, machine), strict=True))
    return named | {
        name: version for name, version in found.items() if version and name not in named
    }


def provenance_of(plan: SweepPlan) -> Provenance:
    contents, policies, libraries = {"study.toml": plan.study}, {}, set()
    for key, policy in {run.policy_id: run.policy for run in plan.runs}.items():
        policies[key], code = _stored(policy)
        contents |= {f"{CODE}/{name}": text for name, text in code.items()}
        libraries |= set() if is_ours(policy) else inspect_policy(policy).libraries
    homes = metadata.packages_distributions() if libraries else {}
    distributions = [name for library in sorted(libraries) for name in homes.get(library, ())]
    is_traced = any(run.scenario.ray_tracing.scene for run in plan.runs)
    found = versions([*distributions, *(["sionna-rt"] if is_traced else [])])
    pins = (f"# {n}: {v}\n" if n in _NO_PACKAGES else f"{n}=={v}\n" for n, v in found.items())
    contents["requirements.txt"] = "".join(pins).encode()
    runs, scenarios = [], {}
    for run in plan.runs:
        text = run.scenario.to_toml()
        scenarios[short_digest(text)] = text
        runs.append(
            StoredRun(
                id=run.id,
                point={key: as_value(value) for key, value in run.point.items()},
                label=run.label,
                policy=run.policy_id,
                scenario=short_digest(text),
                conditions=json.loads(json.dumps(run.conditions._asdict())),
                origin=run.origin,
            )
        )
    manifest = Manifest(
        versions=found,
        files=list(contents),
        keys=plan.keys,
        policies=policies,
        runs=runs,
        scenarios=scenarios,
    )
    return Provenance(manifest, contents, _notes(plan, manifest, contents))


def _stored(policy: mac.Policy) -> tuple[StoredPolicy, dict[str, bytes]]:
    """Describe a policy by its name and options, with the files of the user's code behind it."""
    kind, options = type(policy), _plain_options(policy)
    if options is None:
        return StoredPolicy(name="", reason="one of its options is not plain data"), {}
    if is_ours(policy):
        return StoredPolicy(name=name_of(policy), options=options), {}
    module, package = kind.__module__, kind.__module__.partition(".")[0]
    home = sys.modules.get(module)
    if module != "__main__" and getattr(home, kind.__name__, None) is kind:
        code = users_modules.files(inspect_policy(policy).modules - {"__main__"}, package)
        if code:
            return StoredPolicy(name=f"{module}:{kind.__name__}", options=options), code
    try:
        text = module_text(kind)
    except Exception as error:  # the sweep must run, whatever the user's code is like
        cause = str(error) if isinstance(error, NoSourceError) else "its source cannot stand alone"
        return StoredPolicy(name="", reason=cause), {}
    module = f"{kind.__name__.lower()}_{short_digest(text)[:6]}"
    imported = set(users_modules.imports(compile(text, module, "exec"), None))
    code = users_modules.files(imported, module) | {f"{module}.py": text.encode()}
    return StoredPolicy(name=f"{module}:{kind.__name__}", options=options), code


def _plain_options(policy: mac.Policy) -> dict[str, JsonValue] | None:
    """A policy's options as plain data that builds it again, or None if there is no such data."""
    kind, plain = type(policy), policy.model_dump(mode="json", fallback=repr)
    for names in (kind.model_fields, policy.model_fields_set):  # a default may be any object
        with suppress(Exception):  # whatever the user's objects raise
            options = {name: plain[name] for name in kind.model_fields if name in names}
            again = kind(**options)
            if all(np.all(getattr(again, name) == value) for name, value in policy):
                return options
    return None
