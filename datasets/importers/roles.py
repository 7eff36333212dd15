"""Assign a table's columns to axes, from `--column` and the names in the header."""

import re
from dataclasses import dataclass, field, replace
from typing import cast

from ...common.errors import InputError, unknown
from ..layout import AXES
from . import names
from .headers import TableHeader
from .options import Options, Quantity

_ROLES = (*AXES, "value", *names.QUANTITIES, "sinr")


@dataclass(frozen=True)
class Roles:
    """The roles of a table's columns. Each column is identified by its position."""

    keys: dict[str, list[int]]  # by axis. Several columns join into one name; [] numbers the rows
    values: list[int] = field(default_factory=list)
    across: str | None = None  # the axis along the columns of values
    quantity: Quantity | None = None


def by_name(header: TableHeader, options: Options) -> Roles:
    if header.names and header.rows and names.role(header.names[0]):
        corner, *rest = header.rows[0]
        if rest and names.normal(corner) in AXES:
            raise InputError(
                f"it has two header rows, for {header.fields[0]} and {corner}: save it with one, "
                "as pandas' stack() gives"
            )
    asked = _asked_for(header, options)
    keys, taken = dict(asked.keys), {i for own in asked.keys.values() for i in own}
    if not any("*" in name for _, name in options.pairs("column")):  # a pattern takes what is left
        taken |= set(asked.values)
    free = {i: name for i, name in enumerate(header.names) if i not in taken}
    # In the header s, t, u the t is not a time, but in t, a, b it is.
    is_plain = names.are_alike(header.fields) and header.names[0] != "t"
    for axis in (axis for axis in AXES if axis not in keys and not is_plain):
        found = [i for i, name in free.items() if name == axis]
        found = found or [i for i, name in free.items() if names.role(name) == axis]
        if len(found) > 1:
            titles = names.listed([header.fields[i] for i in found])
            raise InputError(
                f"{titles} could each give the {axis}: choose with --column {axis}=NAME, or "
                "repeat that to join them"
            )
        if found:
            keys[axis] = found
    values = [i for i in asked.values if not any(i in own for own in keys.values())]
    if not values:
        return _with_quantity_column(Roles(keys, quantity=asked.quantity), header, free)
    return Roles(keys, values, quantity=asked.quantity or _quantity(header.names[values[0]]))


def _asked_for(header: TableHeader, options: Options) -> Roles:
    keys: dict[str, list[int]] = {}
    values, quantity = [], options.quantity
    for role, name in options.pairs("column"):
        if (role := role.lower()) not in _ROLES:
            raise unknown("role for --column", role, _ROLES)
        if role in AXES:
            keys.setdefault(role, []).append(header.position(name))
            continue
        pattern = ".*".join(map(re.escape, name.split("*")))
        matches = [i for i, title in enumerate(header.fields) if re.fullmatch(pattern, title)]
        values += matches if "*" in name and matches else [header.position(name)]
        if role != "value" and (quantity := quantity or cast(Quantity, role)) != role:
            raise InputError(f"--column {role}={name} does not go with the quantity {quantity}")
    return Roles(keys, sorted(set(values)), quantity=quantity)


def _quantity(name: str) -> Quantity | None:
    return cast(Quantity | None, names.quantity(name))


def _with_quantity_column(roles: Roles, header: TableHeader, free: dict[int, str]) -> Roles:
    found = [i for i, name in free.items() if names.quantity(name)]
    found = [i for i in found if roles.quantity in (None, names.quantity(free[i]))]
    found = [i for i in found if free[i] in names.QUANTITIES] or found
    if not found and (others := [free[i] for i in free if names.quantity(free[i])]):
        raise InputError(
            f"it has a column of {others[0]}, not of {roles.quantity}: leave out --quantity, or "
            "name the values with --column value=NAME"
        )
    if len(found) > 1:
        raise InputError(
            f"it has the columns {names.listed([header.fields[i] for i in found])}: choose one "
            "with --quantity, or with --column value=NAME"
        )
    return replace(roles, values=found, quantity=_quantity(free[found[0]])) if found else roles
