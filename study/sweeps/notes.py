"""The warnings and notes of a sweep: each is said once, with the grid points where it holds."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from ... import mac
from ...common.errors import warn
from ...common.progress import say
from ...mac.results.notes import CANNOT_FIT, CHANGED_OPTIONS, COUNT_IT, IDLE_CLOCK, SIGNALLING_TOOK
from ...mac.results.outcome import WIFI_SLOT_US
from ...mac.results.results import split_notes
from .plan import SweepPlan, SweepRun

_COUNT_IT_IN_A_STUDY = f'to count that time, add "replay.mini_slot_us" = {WIFI_SLOT_US} to [set]'


class SweepNotes:
    """Collects the notes of all runs, and reports them when the sweep ends."""

    def __init__(self, plan: SweepPlan) -> None:
        self._grid = {key: _values(plan.runs, key) for key in plan.keys}
        self._warnings: dict[str, list[SweepRun]] = defaultdict(list)
        self._others: dict[str, list[SweepRun]] = defaultdict(list)

    def add(self, run: SweepRun, results: mac.Results) -> None:
        warnings = split_notes(results).warnings
        for note in results.notes:
            text = note.removeprefix(f"{run.label}: ")
            # These stay notes, since a study may vary the mini-slot duration on purpose.
            if note in warnings and not text.startswith((CANNOT_FIT, IDLE_CLOCK, SIGNALLING_TOOK)):
                self._warnings[note].append(run)
            elif not text.startswith(CHANGED_OPTIONS):  # the study sets those
                self._others[note.replace(COUNT_IT, _COUNT_IT_IN_A_STUDY)].append(run)

    def report(self, progress: bool) -> None:
        for note, runs in self._warnings.items():
            warn(f"[{grid_points(runs, self._grid)}] {note}")
        for note, runs in self._others.items():
            say(f"Note: [{grid_points(runs, self._grid)}] {note}", progress)


def grid_points(runs: Sequence[SweepRun], grid: Mapping[str, Sequence[object]]) -> str:
    """Name the grid points of some runs, leaving out each key whose value does not matter."""
    chosen = {key: _values(runs, key) for key in grid}
    keys_by_label = {run.label: run.point.keys() for run in runs}
    implied = sum(math.prod(len(chosen[key]) for key in keys) for keys in keys_by_label.values())
    if implied > len(runs):  # they are no product of values, so each is named
        points = (", ".join(f"{key} = {x}" for key, x in run.point.items()) for run in runs)
        return "; ".join(dict.fromkeys(points))
    narrowed = (key for key in grid if 0 < len(chosen[key]) < len(grid[key]))
    named = ", ".join(f"{key} = {' or '.join(chosen[key])}" for key in narrowed)
    return named or "every grid point"


def _values(runs: Sequence[SweepRun], key: str) -> list[str]:
    return list(dict.fromkeys(str(run.point[key]) for run in runs if key in run.point))
