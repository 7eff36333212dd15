"""The warnings and notes of a sweep: each is said once, with the grid points where it holds."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from ...mac.policies.choosing import DIFFERS, TUNED_FOR, merged_origins
from ...mac.results.notes import (
    CANNOT_FIT,
    CHANGED_OPTIONS,
    COUNT_IT,
    IDLE_CLOCK,
    SIGNALLING_TOOK,
    Notes,
)
from ...mac.results.outcome import WIFI_SLOT_US
from .grid import Entry, SweepGrid

_COUNT_IT_IN_A_STUDY = f'to count that time, add "replay.mini_slot_us" = {WIFI_SLOT_US} to [set]'
_NUMBER = re.compile(r"(?<![\w.])(\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?)(?![\w])")


def notes_of(grid: SweepGrid) -> Notes:
    """Collect the notes of all entries. Notes that differ only in their figures become one."""
    if not grid.keys:
        return grid.entries[0].notes
    groups: dict[tuple[bool, str, str], list[tuple[Entry, str]]] = defaultdict(list)
    for entry in grid.entries:
        for note in (*entry.notes.warnings, *entry.notes.others):
            text = note.removeprefix(f"{entry.label}: ")
            if text.startswith(CHANGED_OPTIONS) and len(entry.case) < len(entry.point):
                continue  # the grid sets them
            # These stay notes, since a study may vary the mini-slot duration on purpose.
            is_meant = text.startswith((CANNOT_FIT, IDLE_CLOCK, SIGNALLING_TOOK))
            is_warning = note in entry.notes.warnings and not is_meant
            subject, text = note.removesuffix(text), text.replace(COUNT_IT, _COUNT_IT_IN_A_STUDY)
            is_exact = text.startswith((TUNED_FOR, CHANGED_OPTIONS))  # its figures are settings
            pattern = text.partition(DIFFERS)[0] if is_exact else _NUMBER.sub("#", text)
            groups[is_warning, subject, pattern].append((entry, text))
    values = {key: grid.values(key) for key in grid.keys}
    lines: dict[bool, list[str]] = {True: [], False: []}
    for (is_warning, subject, _), found in groups.items():
        points = grid_points([entry for entry, _ in found], values)
        lines[is_warning].append(f"[{points}] {subject}{merged([text for _, text in found])}")
    return Notes(tuple(lines[True]), tuple(lines[False]))


def merged(texts: Sequence[str]) -> str:
    """Merge texts that differ only in their numbers, which become ranges such as "3 to 50"."""
    if texts[0].startswith(TUNED_FOR):
        return merged_origins(texts)
    parts = []
    for variants in zip(*map(_NUMBER.split, dict.fromkeys(texts)), strict=True):
        if len(set(variants)) == 1:
            parts.append(variants[0])
        else:
            ordered = sorted(variants, key=lambda number: float(number.replace(",", "")))
            parts.append(f"{ordered[0]} to {ordered[-1]}")
    return "".join(parts)


def grid_points(entries: Sequence[Entry], grid: Mapping[str, Sequence[object]]) -> str:
    """Name the grid points of some entries, leaving out each key whose value does not matter."""
    chosen = {
        key: list(dict.fromkeys(str(e.point[key]) for e in entries if key in e.point))
        for key in grid
    }
    keys_by_label = {entry.label: entry.point.keys() for entry in entries}
    implied = sum(math.prod(len(chosen[key]) for key in keys) for keys in keys_by_label.values())
    if implied > len(entries):  # they are no product of values, so each is named
        points = (", ".join(f"{key} = {x}" for key, x in e.point.items()) for e in entries)
        return "; ".join(dict.fromkeys(points))
    narrowed = (key for key in grid if 0 < len(chosen[key]) < len(grid[key]))
    named = ", ".join(f"{key} = {' or '.join(chosen[key])}" for key in narrowed)
    return named or "every grid point"
