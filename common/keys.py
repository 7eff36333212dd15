"""Describe the keys of settings, for `slotwave list` and the manual's reference."""

import warnings
from collections.abc import Iterator, Mapping
from typing import NamedTuple, cast

import pydantic
import tomli_w
from pydantic_core import to_jsonable_python

from .settings import Settings

_JsonSchema = Mapping[str, object]


class Key(NamedTuple):
    name: str
    value: str  # as TOML; empty if it is unset
    choices: str  # such as "iid, doppler", or empty
    span: str  # such as "1 to 16", or empty
    meaning: str

    @property
    def explanation(self) -> str:
        """The key's meaning and choices. The range is left out, since it only catches mistakes."""
        return f"{self.meaning} ({self.choices})".lstrip() if self.choices else self.meaning


def keys_of(settings: Settings) -> Iterator[Key]:
    """Describe the keys of one table of settings, without the tables nested in it."""
    schemas = _schemas(type(settings))
    for name, field in type(settings).model_fields.items():
        value = getattr(settings, name)
        if not isinstance(value, Settings):
            schema = schemas.get(name, {})
            members = cast(list[_JsonSchema], schema.get("anyOf", [schema]))
            choices = ", ".join(choice for member in members for choice in _choices(member))
            span = next(filter(None, map(_span, members)), "")
            yield Key(name, _toml(value), choices, span, field.description or "")


def tables_of(settings: Settings) -> dict[str, Settings]:
    return {name: value for name, value in settings if isinstance(value, Settings)}


def _toml(value: object) -> str:
    plain = to_jsonable_python(value, fallback=repr)
    if plain is None:
        return ""
    if isinstance(plain, list):
        return f"[{', '.join(map(_toml, plain))}]"
    if isinstance(plain, dict):
        return f"{{{', '.join(f'{key} = {_toml(item)}' for key, item in plain.items())}}}"
    if isinstance(plain, float) and plain.is_integer() and abs(plain) < 1e15:
        plain = int(plain)
    return tomli_w.dumps({"value": plain}).removeprefix("value = ").strip()


def _schemas(kind: type[Settings]) -> Mapping[str, _JsonSchema]:
    """The JSON schema of each key, or none if a user's policy has an option with no schema."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return dict(kind.model_json_schema().get("properties", {}))
    except pydantic.PydanticUserError:
        return {}


def _choices(schema: _JsonSchema) -> list[str]:
    listed = [schema["const"]] if "const" in schema else schema.get("enum", [])
    return [str(choice) for choice in cast(list[object], listed)]


def _span(schema: _JsonSchema) -> str:
    def bound(name: str, words: str = "") -> str:
        value = schema.get(name)
        if not isinstance(value, int | float):
            return ""
        return words + (
            f"{value:,.10g}"
            if abs(value) < 1e7
            else f"{value:.3g}".replace("e+0", "e").replace("e+", "e")
        )

    low = bound("minimum") or bound("exclusiveMinimum", "over ")
    high = bound("maximum") or bound("exclusiveMaximum", "under ")
    if low and high:
        return f"{low} to {high}"
    return bound("minimum", "from ") or bound("maximum", "up to ") or low or high
