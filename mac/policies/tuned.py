"""Files of tuned options: the one that slotwave ships, and those that `slotwave tune` writes."""

import functools
import json
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Literal

from pydantic import JsonValue

from ...common.errors import InputError, warn
from ...common.settings import Settings
from ...common.text import read_json
from .cases import TuningCase

SHIPPED = "tuned"  # as in algorithm1@tuned
FILE_NAME = "tuned.json"


class TunedOptions(Settings):
    """The options that a search found for one policy in one case."""

    label: str
    policy: str  # its name in `POLICIES`, or that of its class
    options: dict[str, JsonValue]  # any other has its default
    code: str = ""  # the digest of a user's policy


class TunedCase(Settings):
    """The result of tuning some policies for one case."""

    case: TuningCase
    metric: str
    seed: int  # of the trace on which they were tuned
    policies: tuple[TunedOptions, ...]


class _TunedFile(Settings):
    format: Literal["slotwave-tuned"]
    format_version: Literal[1]
    cases: tuple[TunedCase, ...]


def read_cases(source: str, folder: Path = Path()) -> tuple[TunedCase, ...]:
    """Read the shipped cases, or a file or a folder of `slotwave tune`, relative to `folder`."""
    if source == SHIPPED:
        if (folder / SHIPPED / FILE_NAME).is_file():
            warn(f"@{SHIPPED} takes the shipped options: for your folder, write @./{SHIPPED}")
        return _shipped()
    path = folder / Path(source).expanduser()
    if not (path := path / FILE_NAME if path.is_dir() else path).is_file():
        raise InputError(
            f"there is no {path}: after the @, write {SHIPPED} for the shipped options, or the "
            "folder that `slotwave tune` wrote"
        )
    return _cases(read_json(path), str(path))


def as_text(cases: Sequence[TunedCase]) -> str:
    """Format cases as a JSON file, with one line for each policy's options."""
    parts = []
    for case in cases:
        plain = case.model_dump(mode="json", exclude={"policies"})
        entries = (entry.model_dump(exclude_defaults=True) for entry in case.policies)
        policies = ",\n".join(f"    {json.dumps(entry)}" for entry in entries)
        parts.append(f'  {json.dumps(plain)[:-1]}, "policies": [\n{policies}\n  ]}}')
    head = '{"format": "slotwave-tuned", "format_version": 1, "cases": [\n'
    return head + ",\n".join(parts) + "\n]}\n"


@functools.cache
def _shipped() -> tuple[TunedCase, ...]:
    text = (resources.files(__package__) / FILE_NAME).read_text("utf-8")
    return _cases(json.loads(text), FILE_NAME)


def _cases(table: dict[str, object], origin: str) -> tuple[TunedCase, ...]:
    try:
        return _TunedFile(**table).cases
    except InputError as error:
        raise InputError(f"{origin} is not a file of tuned options: {error}") from None
