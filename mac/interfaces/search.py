"""The values of a policy's options that tuning may try."""

import math
import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from ...common.errors import InputError
from .policy import Policy

_PER_DECADE = (1, 1.5, 2, 3, 5, 7)
_LINEAR_STEPS = 20
_AROUND_A_DEFAULT = 10  # an option without limits is searched from default / 10 to default x 10
_BELOW_THE_TOP = 1000  # a logarithmic range that starts at 0 has its next value this far down
_WIDEST_LIMITS = 10**6  # limits that are wider than this ratio only catch mistakes


@dataclass(frozen=True)
class Search:
    """Declare the range in which `study.tune` searches an option, inside `typing.Annotated`.

    If a policy marks any option like this, only the marked options are searched. Otherwise each
    option's range follows from its type, its limits and its default: see docs/tuning.md.
    A range that spans a factor of 10 or more is searched on a logarithmic scale.

    Attributes:
        low, high: The ends of the range. Leave both out for a `bool` or a `Literal`.
        also: Further values to try, such as 0 or None. Without a range, the only values.

    >>> from typing import Annotated
    >>> from slotwave import mac, phy, study
    >>> class Persistent(mac.LinkProtocol):
    ...     p: Annotated[float, mac.Search(0.001, 1)] = 0.1
    ...
    ...     def act(self, link, state):
    ...         link.send(0) if link.rng.random() < self.p else link.wait()
    >>> size = {"slots": 5000, "realizations": 2, "network": {"links": 2, "channels": 1}}
    >>> scenario = phy.Scenario.preset("rayleigh").replace(size)
    >>> about = {"conditions": {"tdma": False}, "force": True, "progress": False}
    >>> study.tune(scenario, Persistent, "example", **about).policies["Persistent"].p
    0.5
    """

    low: float | None = None
    high: float | None = None
    also: tuple[object, ...] = ()

    def __post_init__(self) -> None:
        ends = (self.low, self.high)
        is_range = all(isinstance(end, numbers.Real) and math.isfinite(end) for end in ends)
        if ends != (None, None) and not (is_range and self.low < self.high):  # type: ignore[operator]
            raise InputError(f"Search needs two numbers, the lower one first, not {ends}")
        if not isinstance(self.also, tuple | list):
            raise InputError(f"Search takes a list for `also`, such as [0], not {self.also!r}")
        object.__setattr__(self, "also", tuple(self.also))


def search_space(kind: type[Policy]) -> dict[str, list[object]]:
    """List the values to try for each option that can be searched. Numbers ascend."""
    marks = _marks(kind) or dict.fromkeys(_options(kind), Search())
    space = {name: _values(kind.model_fields[name], mark) for name, mark in marks.items()}
    return {name: values for name, values in space.items() if len(values) > 1}


def undeclared_options(kind: type[Policy]) -> list[str]:
    """List the options whose range is a guess from their default, or that have no range at all."""
    space, found = search_space(kind), []
    for name, mark in (_marks(kind) or dict.fromkeys(_options(kind), Search())).items():
        field = kind.model_fields[name]
        is_number = not {int, float}.isdisjoint(_members(field.annotation))
        is_guess = (
            is_number and mark == Search() and not _are_a_range(_limits(field), field.default)
        )
        if is_guess or name not in space:
            found.append(name)
    return found


def _options(kind: type[Policy]) -> list[str]:
    return [name for name in kind.model_fields if name != "compiled"]


def _marks(kind: type[Policy]) -> dict[str, Search]:
    return {
        name: mark
        for name, field in kind.model_fields.items()
        for mark in _metadata(field)
        if isinstance(mark, Search)
    }


def _values(field: FieldInfo, mark: Search) -> list[object]:
    members = list(_members(field.annotation))
    default = field.default if _is_number(field.default) else None
    values: list[object] = []
    if int in members or float in members:
        limits = _limits(field)
        ends = (mark.low, mark.high) if mark.low is not None and mark.high is not None else None
        ends = ends or (None if mark.also else _ends(limits, default))
        spread = _spread(*ends, default, is_whole=float not in members) if ends else ()
        also = [value for value in mark.also if _is_number(value)]
        values += sorted(x for x in {*spread, *also} if _is_within(x, limits))  # type: ignore[type-var]
        if mark == Search() and NoneType in members:
            values.append(None)
    else:
        for member in members:
            is_literal = get_origin(member) is Literal
            values += (False, True) if member is bool else get_args(member) if is_literal else ()
        values += [None] if values and NoneType in members else []
    return values + [x for x in mark.also if x not in values and not (values and _is_number(x))]


def _members(annotation: object) -> Iterator[object]:
    """Yield the types of a union, without their annotations."""
    if get_origin(annotation) is Annotated:
        yield from _members(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for member in get_args(annotation):
            yield from _members(member)
    else:
        yield annotation


def _metadata(field: FieldInfo) -> list[object]:
    """List the marks and limits of an option, including those on the members of a union."""
    found = list(field.metadata)
    for member in get_args(field.annotation):
        for item in get_args(member)[1:] if get_origin(member) is Annotated else ():
            found += item.metadata if isinstance(item, FieldInfo) else [item]
    return found


def _limits(field: FieldInfo) -> dict[str, float]:
    return {
        name: getattr(item, name)
        for item in _metadata(field)
        for name in ("ge", "gt", "le", "lt")
        if _is_number(getattr(item, name, None))
    }


def _bounds(limits: dict[str, float]) -> tuple[float, float]:
    low = limits.get("ge", limits.get("gt", -math.inf))
    return low, limits.get("le", limits.get("lt", math.inf))


def _are_a_range(limits: dict[str, float], default: object) -> bool:
    low, high = _bounds(limits)
    size = abs(default) if isinstance(default, int | float) else 0
    return high - low <= _WIDEST_LIMITS * max(size, 1)


def _ends(limits: dict[str, float], default: float | None) -> tuple[float, float] | None:
    """Choose the range of an option that has no `Search`: its limits, or around its default."""
    low, high = _bounds(limits)
    if _are_a_range(limits, default):
        return low, high
    if not default:
        return None
    near = sorted(float(f"{default * x:.12g}") for x in (1 / _AROUND_A_DEFAULT, _AROUND_A_DEFAULT))
    return max(low, near[0]), min(high, near[1])


def _spread(low: float, high: float, default: float | None, is_whole: bool) -> Sequence[float]:
    """Spread round values over a range, with its ends and the default."""
    least = low
    if low == 0 and (default is None or default < high / 10):
        least = min(high / _BELOW_THE_TOP, (default or math.inf) / _AROUND_A_DEFAULT)
    if is_whole and high - low <= _LINEAR_STEPS:
        values: list[float] = list(range(math.ceil(low), math.floor(high) + 1))
    elif least > 0 and high >= 10 * least:
        decades = range(math.floor(math.log10(least)), math.ceil(math.log10(high)) + 1)
        values = [float(f"{first}e{decade}") for decade in decades for first in _PER_DECADE]
        values = [value for value in values if value >= least]
    else:
        decade = math.floor(math.log10((high - low) / _LINEAR_STEPS or 1))
        steps = (first * 10.0**decade for first in (1, 2, 5, 10))
        step = next(step for step in steps if (high - low) / step <= _LINEAR_STEPS + 1e-9)
        counts = range(math.ceil(low / step), math.floor(high / step) + 1)
        values = [round(count * step, 1 - decade) for count in counts]
    values += [low, high] if default is None else [low, high, default]
    values = [round(value) for value in values] if is_whole else values
    return [value for value in values if low <= value <= high]


def _is_within(value: object, limits: dict[str, float]) -> bool:
    number = float(value)  # type: ignore[arg-type]
    is_above = number >= limits.get("ge", -math.inf) and number > limits.get("gt", -math.inf)
    return is_above and number <= limits.get("le", math.inf) and number < limits.get("lt", math.inf)


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
