"""The warnings and notes of a sweep: each is said once, with the grid points where it holds."""

from collections import defaultdict
from collections.abc import Sequence

from ... import mac
from ...common.errors import warn
from ...common.progress import say
from ...mac.results.notes import CHANGED_OPTIONS, signalling_troubles
from ...mac.results.results import is_signalling_charged, split_notes
from .plan import SweepPlan, SweepRun


class SweepNotes:
    """Collects the notes of all runs, and reports them when the sweep ends."""

    def __init__(self, plan: SweepPlan) -> None:
        self._plan = plan
        self._warnings: dict[str, list[SweepRun]] = defaultdict(list)
        self._others: dict[str, list[SweepRun]] = defaultdict(list)

    def add(self, run: SweepRun, results: mac.Results) -> None:
        # Free signalling stays a note here: a study may sweep over it on purpose.
        troubles = signalling_troubles(results[run.label], is_signalling_charged(results))
        on_signalling = {f"{run.label}: {text}" for text in troubles}
        warnings = set(split_notes(results).warnings) - on_signalling
        for note in results.notes:
            if note in warnings:
                self._warnings[note].append(run)
            elif not note.startswith(f"{run.label}: {CHANGED_OPTIONS}"):  # the study sets those
                self._others[note].append(run)

    def report(self, progress: bool) -> None:
        for note, runs in self._warnings.items():
            warn(f"[{grid_points(runs, self._plan)}] {note}")
        for note, runs in self._others.items():
            say(f"Note: [{grid_points(runs, self._plan)}] {note}", progress)


def grid_points(runs: Sequence[SweepRun], plan: SweepPlan) -> str:
    """Name the grid points of some runs, leaving out each key whose value does not matter."""
    labels = {run.label for run in runs}
    candidates = [run for run in plan.runs if run.label in labels]
    chosen = {
        key: values
        for key in plan.keys
        if set(values := _values(runs, key)) != set(_values(candidates, key))
    }
    implied = [
        run
        for run in candidates
        if all(str(run.point[key]) in chosen[key] for key in chosen.keys() & run.point.keys())
    ]
    if len(implied) > len(runs):  # they are no product of values, so each is named
        points = (", ".join(f"{key} = {x}" for key, x in run.point.items()) for run in runs)
        return "; ".join(dict.fromkeys(points))
    named = ", ".join(f"{key} = {' or '.join(values)}" for key, values in chosen.items() if values)
    return named or "every grid point"


def _values(runs: Sequence[SweepRun], key: str) -> list[str]:
    return list(dict.fromkeys(str(run.point[key]) for run in runs if key in run.point))
