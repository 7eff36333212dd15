"""The public `Sweep` class, which reads the folder of a finished sweep."""

from __future__ import annotations

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from ... import mac
from ...common.display import from_spreadsheet_text
from ...common.errors import InputError
from ...common.settings import parse_assignments
from ...common.table_formats import as_html
from ...common.text import read_text
from . import stored
from .grid import Entry, SweepGrid, Value, as_value, entry_of
from .notes import notes_of
from .provenance import read_manifest
from .summary import summary_frame, text_table


class Sweep:
    """The results of a finished sweep, read from its folder. A notebook shows them as a table.

    Attributes:
        path: The sweep's folder.
        keys: The keys of its grid.
        notes: What to know before quoting its figures. The warnings come first.

    >>> from pathlib import Path
    >>> from slotwave import study
    >>> _ = Path("example.toml").write_text('''
    ... preset = "rayleigh"
    ... policies = ["hungarian", "random"]
    ... set = { slots = 1000, realizations = 3 }
    ... grid = { "network.links" = [2, 8] }
    ... ''')
    >>> _ = study.sweep("example.toml", "example-sweep", force=True, progress=False)
    >>> sweep = study.Sweep("example-sweep")
    >>> sweep.keys
    ('network.links',)
    >>> sweep.summary()[["network.links", "policy", "efficiency", "efficiency_lead"]].round(1)
       network.links     policy  efficiency  efficiency_lead
    0              2  hungarian         1.0              0.0
    1              2     random         0.9             -0.1
    2              8  hungarian         1.0              0.0
    3              8     random         0.5             -0.5
    """

    def __init__(self, path: str | Path) -> None:
        """Open the folder at `path`. Raises `InputError` if it holds no finished sweep."""
        self.path = Path(path).expanduser()
        manifest = read_manifest(self.path)
        if not (self.path / stored.TABLE).is_file():
            raise InputError(
                f"the sweep in {self.path} is not finished: run its command again, to resume it"
                if manifest
                else f"{self.path} is not the folder of a sweep: it has no {stored.TABLE}"
            )
        if manifest:
            keys, runs = manifest.keys, [(run.id, run.point) for run in manifest.runs]
        else:
            keys, runs = _runs_of_an_old_folder(self.path / stored.TABLE)
        self._grid = grid_in(self.path, keys, runs)
        self.keys = tuple(keys)
        warnings, others = notes_of(self._grid)
        self.notes = (*warnings, *others)

    def summary(
        self, policies: Sequence[str] | None = None, where: Mapping[str, object] | None = None
    ) -> pd.DataFrame:
        """A row for each grid point and policy, with each metric's mean over the realizations.

        `NAME_lead` is the difference from the first policy at that point, and `NAME_ci95` and
        `NAME_lead_ci95` are the half-widths of 95 % intervals. That of a difference is paired.
        `policies` chooses labels and their order, and `where` fixes keys, as in `{"slots": 100}`.
        """
        return summary_frame(self._grid.select(policies, where))

    def __repr__(self) -> str:
        return f"Sweep({str(self.path)!r}, keys={list(self.keys)})"

    def _repr_html_(self) -> str:
        return as_html(text_table(self._grid))


Source = Sweep | mac.Results | str | Path


def grid_of(source: Source) -> SweepGrid:
    """Get the figures of a sweep or of one replay, or read them from a folder or a results file."""
    if isinstance(source, str | Path):
        source = Sweep(source) if Path(source).expanduser().is_dir() else mac.Results.load(source)
    if isinstance(source, Sweep):
        return source._grid
    if not isinstance(source, mac.Results):
        raise InputError(
            f"give a Sweep, its folder or the Results of a replay, not a {type(source).__name__}"
        )
    return SweepGrid([], [entry_of(source, label, {}) for label in source])


def grid_in(
    directory: Path, keys: Sequence[str], runs: Sequence[tuple[str, Mapping[str, Value]]]
) -> SweepGrid:
    """Read the runs of a sweep, each given by its ID and its grid point."""
    entries: list[Entry] = []
    for run_id, point in runs:
        results = mac.Results.load(stored.run_path(directory, run_id))
        entries += [entry_of(results, label, point) for label in results]
    return SweepGrid(keys, entries)


def _runs_of_an_old_folder(path: Path) -> tuple[list[str], list[tuple[str, dict[str, Value]]]]:
    """Recover the grid from the table, in a folder of release 0.2.0 or earlier."""
    header, *rows = list(csv.reader(io.StringIO(read_text(path)))) or [[]]
    if not (rows and {"policy", "run"} <= set(header) and all(len(r) == len(header) for r in rows)):
        raise InputError(f"{path} is not the table of a sweep, as slotwave wrote it")
    keys = header[: header.index("policy")]
    runs: dict[tuple[str, str], dict[str, Value]] = {}
    for row in rows:
        texts = {key: from_spreadsheet_text(x) for key, x in zip(keys, row, strict=False) if x}
        point = {key: as_value(parse_assignments([f"x={x}"])["x"]) for key, x in texts.items()}
        runs.setdefault((row[header.index("run")], str(point)), point)
    return keys, [(run_id, point) for (run_id, _), point in runs.items()]
