"""Interpret the names of a table's columns and rows."""

import re
from collections.abc import Sequence
from decimal import Decimal

QUANTITIES = {
    "spectral_efficiency": "spectral_efficiency(_bps_hz|_bits?_s_hz)?",
    "sinr_db": "si?nr_db",
    "reward": "rewards?",
}
_WORDS = {
    "realization": "reali[sz]ation",
    "link": "link|user|player|ue|node|agent|tx|rx|transmitter|receiver|device|station|sensor",
    "channel": "channel|chan|ch|band|subband|carrier|freq|frequency|rb",
    "slot": (
        "slot|time_?slot|tti|step|round|sample|frame|iteration|epoch|"
        "t|time|time_?stamp|date|date_?time|second"
    ),
}
_ENDINGS = "id|name|index|no|number|[kmg]?hz|[mun]?s|utc"
_ROLES = {axis: re.compile(f"({words})s?(_({_ENDINGS}))?") for axis, words in _WORDS.items()}
_MEMBERS = {
    axis: re.compile(rf"(^|_)({words})(_?\d|_[a-z]($|_))") for axis, words in _WORDS.items()
}
_SUMMARY = re.compile(
    r"((grand|row|column|col|overall)_)?(totals?|sum|mean|average|avg|all|overall|median|std|min|max)"
)
_MEAN = re.compile(r"mu|mean(_\w+)?|pdr|p|probability")
_INDEX = re.compile(r"|name|id|index|unnamed_0|row_labels")
_PLACE = re.compile(r"(\d+(?:_\d+)?|(?<![a-z])[a-z]$)")
_LONGEST_NAME = 260  # as of a path on Windows
_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|inf|infinity)", re.ASCII)


def normal(field: str) -> str:
    """Normalize a name such as `Spectral Efficiency`, `SINR (dB)` or `sinrDb` to snake case."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", field).lower())
    return "_".join(words)


def role(name: str) -> str | None:
    """The axis that a column such as `UE id` gives. `link/channel` heads a column of links."""
    for axis, pattern in _ROLES.items():
        first, _, second = name.partition("_")
        is_corner = pattern.fullmatch(first) and any(p.fullmatch(second) for p in _ROLES.values())
        if pattern.fullmatch(name) or is_corner:
            return axis
    return None


def member_of(field: str) -> str | None:
    """The axis that a name such as `ch11`, `2412 MHz` or `link_a` belongs to."""
    name = normal(field)
    found = [axis for axis, pattern in _MEMBERS.items() if pattern.search(name)]
    if not found and re.fullmatch(r"[\d_]+[kmg]hz", name):
        return "channel"
    return found[0] if len(found) == 1 else None


def axis_of(fields: Sequence[str]) -> str | None:
    """The axis that all the given names belong to, or None if there is no such axis."""
    found = set(map(member_of, fields))
    return found.pop() if len(found) == 1 else None


def are_alike(fields: Sequence[str]) -> bool:
    """Whether names differ only in a number or a last letter, as the names along one axis do."""
    parts = [_PLACE.split(normal(field)) for field in fields]  # words and indices alternate
    forms = {(*own[::2], *(place.isalpha() for place in own[1::2])) for own in parts}
    if len(forms) != 1 or len(parts[0]) == 1:
        return False
    return sum(len(set(place)) > 1 for place in zip(*parts, strict=True)) <= 1


def quantity(name: str) -> str | None:
    return next((q for q, pattern in QUANTITIES.items() if re.fullmatch(pattern, name)), None)


def is_mean(name: str) -> bool:
    return bool(_MEAN.fullmatch(name))


def is_summary(field: str) -> bool:
    return bool(_SUMMARY.fullmatch(normal(field)))


def is_index(name: str) -> bool:
    """Whether a title marks a column of row names without saying which axis they belong to."""
    return bool(_INDEX.fullmatch(name))


def is_known(name: str) -> bool:
    return bool(role(name) or quantity(name))


def is_number(field: str) -> bool:
    return bool(_NUMBER.fullmatch(_spelled(field)))


def value(field: str) -> Decimal | None:
    """The numeric value of a name, or None if the name is not a number.

    Programs write an exponent with a sign, so `00e1` is taken as an address.
    """
    is_plain = is_number(field) and not re.search(r"e(\d|[+-]\d{4})", _spelled(field))
    return Decimal(with_point(field)) if is_plain else None


def with_point(field: str) -> str:
    """Rewrite a number with a decimal point, so that Python can parse it."""
    return _spelled(field).replace(",", ".")


def listed(fields: Sequence[str], most: int = 4) -> str:
    """List names for a message. Names are kept whole, since the user may have to type one."""
    shown = list(map(_quoted, fields[:most]))
    if len(fields) > most:
        shown[-2:] = ["...", f"{_quoted(fields[-1])} ({len(fields):,} in all)"]
    return ", ".join(shown)


def _quoted(field: str) -> str:
    return repr(field if len(field) <= _LONGEST_NAME else f"{field[:30]}...{field[-30:]}")


def _spelled(field: str) -> str:
    return field.strip().lower().replace("\u2212", "-")
