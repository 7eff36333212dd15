"""Frozen, checked settings, addressed by dotted keys such as `fading.speed_kmh`."""

from __future__ import annotations

import difflib
import inspect
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pydantic
from pydantic.fields import FieldInfo

from .errors import InputError, unknown
from .text import MAX_KEY_PARTS, bounded_toml

_MAX_KEY_CHARACTERS = 200

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(pydantic.BaseModel)  # wherever pydantic keeps it


class SettingsClass(ModelMetaclass):
    def __new__(mcs, name: str, *arguments: Any, **options: Any) -> type:  # noqa: ANN401 (type's)
        try:
            return super().__new__(mcs, name, *arguments, **options)
        except pydantic.PydanticUserError as error:
            found = re.search(r"non-annotated attribute was detected: `(\w+) = ", str(error))
            if not found:
                raise
            raise InputError(
                f"{name}.{found[1]} needs a type, as in `{found[1]}: float = 0.1`. That makes it "
                "an option"
            ) from None

    def __dir__(cls) -> list[str]:
        """List the members for `help`, without pydantic's 400 lines. Those members still work."""
        pydantics = set(dir(pydantic.BaseModel))
        ours = [name for name in super().__dir__() if name not in pydantics]
        return ["__init__", *(name for name in ours if not name.startswith("__"))]


class _Shown(str):
    """Text that is shown, without quotes, in place of a default in a signature."""

    __repr__ = str.__str__


class Settings(pydantic.BaseModel, metaclass=SettingsClass):
    """The base of scenarios, policies and import options. An `InputError` names any invalid key."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __init__(self, /, **values: object) -> None:
        """Check and store the settings.

        Raises `InputError` for an unknown key, a wrong type, or a value out of range.
        """
        names = {name.lower(): name for name in type(self).model_fields}  # files ignore case
        given = {names.get(key.lower(), key): _plain(value) for key, value in values.items()}
        try:
            super().__init__(**given)
        except pydantic.ValidationError as error:
            raise _explain(type(self), error) from None

    # Lets pydantic build nested settings itself, so that an error keeps its whole dotted key.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @classmethod
    def __pydantic_init_subclass__(cls, **options: object) -> None:
        """Shorten the signature for `help`: keys and defaults, with no limits or nested tables."""
        super().__pydantic_init_subclass__(**options)
        if not cls.__module__.startswith("slotwave."):
            return
        parameters = []
        for parameter in inspect.signature(cls).parameters.values():
            default = parameter.default
            if isinstance(default, Settings):
                default = _Shown("{...}")
            parameters.append(parameter.replace(annotation=parameter.empty, default=default))
        cls.__signature__ = inspect.Signature(parameters)

    @pydantic.field_validator("*", mode="before")
    @classmethod
    def _as_typed(cls, value: object, info: pydantic.ValidationInfo) -> object:
        """Accept a choice in any letter case, such as TDL-A. Refuse True or False as a number."""
        kind = str(cls.model_fields[str(info.field_name)].annotation)
        if isinstance(value, bool) and "bool" not in kind and ("int" in kind or "float" in kind):
            raise ValueError("true or false is not a value for this key")
        if isinstance(value, str) and f"'{value.lower()}'" in kind and "Literal" in kind:
            return value.lower()
        return value

    def __setattr__(self, name: str, value: object) -> None:
        raise InputError(
            f"cannot set {name}: a {type(self).__name__} is frozen. Use replace() for a changed "
            "copy, and in a policy keep state in local variables"
        )

    def replace(self, changes: Mapping[str, object] | None = None, /, **top_level: object) -> Self:
        """Return a copy with some settings changed, by dotted keys, nested tables or keywords."""
        present = flatten(self.model_dump(exclude_none=True))
        wanted = flatten({**(changes or {}), **top_level})
        # Bypass any __init__ of a subclass, which would treat every setting as a change.
        changed = type(self).__new__(type(self))
        Settings.__init__(changed, **nest(present | wanted))
        return changed


def flatten(tree: Mapping[str, object], prefix: str = "") -> dict[str, object]:
    """Convert nested tables to dotted keys, in lower case."""
    flat: dict[str, object] = {}
    for key, value in tree.items():
        name = prefix + str(key).strip().lower()
        if name.count(".") >= MAX_KEY_PARTS or len(name) > _MAX_KEY_CHARACTERS:
            raise InputError(f"the key that starts {name[:40]!r} is longer than any that exists")
        if isinstance(value, Settings):
            value = value.model_dump()
        entries = flatten(value, name + ".") if isinstance(value, Mapping) else {name: value}
        if twice := flat.keys() & entries.keys():
            raise InputError(f"{min(twice)} is set twice")
        flat |= entries
    return flat


def take(settings: dict[str, object], prefix: str) -> dict[str, object]:
    """Remove the dotted keys that start with `prefix`, and return them without it."""
    own = [key for key in settings if key.lower().startswith(prefix)]
    return {key[len(prefix) :]: settings.pop(key) for key in own}


def nest(flat: Mapping[str, object]) -> dict[str, object]:
    """Convert dotted keys to nested tables."""
    tree: dict[str, object] = {}
    for key, value in flat.items():
        *tables, leaf = key.split(".")
        node = tree
        for table in tables:
            child = node.setdefault(table, {})
            if not isinstance(child, dict):
                raise InputError(f"{key}: {table} is a single value, not a table")
            node = child
        if isinstance(node.get(leaf), dict):
            raise InputError(f"{key} is a table: set one of its keys, such as {key}.KEY")
        node[leaf] = value
    return tree


def parse_assignments(assignments: Iterable[str]) -> dict[str, object]:
    """Parse `key=value` strings into a mapping. A value is TOML, or else plain text."""
    values: dict[str, object] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals and text):
            raise InputError(f"{assignment!r} is not of the form KEY=VALUE")
        try:
            values[key] = bounded_toml(f"value = {text}", f"the value of {key[:60]}")["value"]
        except tomllib.TOMLDecodeError:
            values[key] = text
    return values


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _fields(model: type[pydantic.BaseModel], prefix: str = "") -> dict[str, FieldInfo]:
    found: dict[str, FieldInfo] = {}
    for name, field in model.model_fields.items():
        found[prefix + name] = field
        if isinstance(field.annotation, type) and issubclass(field.annotation, Settings):
            found |= _fields(field.annotation, f"{prefix}{name}.")
    return found


def _explain(model: type[Settings], error: pydantic.ValidationError) -> InputError:
    fields = _fields(model)
    faults = error.errors()
    for fault in faults:
        if fault["type"] == "extra_forbidden":
            return _unknown_key(".".join(map(str, fault["loc"])), list(fields))
    # A union reports a fault for each of its members; the one about the range says the most.
    fault = next((f for f in faults if "_than" in f["type"]), faults[0])
    key = ".".join(map(str, fault["loc"]))
    while key and key not in fields:
        key = key.rpartition(".")[0]
    reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if fault["type"] == "missing":
        return InputError(f"{key} is missing")
    if not key or (fault["type"] == "value_error" and isinstance(fault["input"], dict)):
        return InputError(reason)
    about = f" ({fields[key].description})" if fields[key].description else ""
    return InputError(f"{key} = {repr(fault['input'])[:60]}: {reason}{about}")


def _unknown_key(key: str, known: list[str]) -> InputError:
    """Build the error for an unknown key, with the nearest known key as a suggestion.

    The last part of the key is matched too, so that a key in the wrong table is recognized.
    """
    leaves = {name.rpartition(".")[2]: name for name in known}
    table, _, leaf = key.rpartition(".")
    siblings = [name for name in known if name.rpartition(".")[0] == table]
    # A key that only lacks its unit, or has another, is nearer than any that is spelled alike.
    stem = leaf.rpartition("_")[0] or leaf
    in_table_first = [name.rpartition(".")[2] for name in (*siblings, *known)]
    nearest = [name for name in in_table_first if name == leaf or name.startswith(leaf + "_")]
    nearest += difflib.get_close_matches(leaf, leaves, n=1, cutoff=0.7)
    nearest += [name for name in in_table_first if name.startswith(stem + "_")]
    if nearest:
        sibling = f"{table}.{nearest[0]}".lstrip(".")
        name = sibling if sibling in siblings else leaves[nearest[0]]
        return InputError(f"unknown key {key!r}: did you mean '{name}'?")
    return unknown("key", key, siblings)
