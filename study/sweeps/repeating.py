"""Run a sweep again from its folder alone, and compare the numbers."""

from __future__ import annotations

import importlib
import io
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from ... import mac, phy
from ...common import files
from ...common.cluster import Client
from ...common.errors import InputError
from ...common.text import read_bytes, read_text
from ...mac.medium.conditions import Conditions
from ...mac.results.metrics import METRICS
from . import provenance, stored
from .folder import Sweep, grid_of
from .grid import Entry
from .plan import SweepPlan, SweepRun, checked_case
from .provenance import Manifest, StoredRun
from .sweeping import run_plan

_TOLERANCE = 1e-7  # relative. It allows for another order of a sum, and not for another reward
_COLUMNS = ("policy", "metric", "before", "now", "before_ci95")


@dataclass(frozen=True, eq=False, repr=False)
class Repetition:
    """The comparison of a sweep with its repetition. `print` gives the verdict in words.

    Attributes:
        agrees: Whether every run was repeated, and gave the same metrics in every realization.
        differences: A row for each run and metric that differs, with the grid point, the `policy`,
            the means `before` and `now`, and the half-width of the earlier 95 % interval.
        versions: Each version that differs, as the pair (before, now).
        left_out: For each policy that the folder could not store, the reason.

    >>> from pathlib import Path
    >>> from slotwave import study
    >>> _ = Path("example.toml").write_text('''
    ... preset = "rayleigh"
    ... policies = ["random"]
    ... set = { slots = 1000, realizations = 3 }
    ... grid = { "network.links" = [2] }
    ... ''')
    >>> _ = study.sweep("example.toml", "example-sweep", force=True, progress=False)
    >>> repetition = study.repeat("example-sweep", "example-again", force=True, progress=False)
    >>> isinstance(repetition, study.Repetition), repetition.agrees, len(repetition.differences)
    (True, True, 0)
    """

    agrees: bool
    differences: pd.DataFrame
    versions: Mapping[str, tuple[str, str]]
    left_out: Mapping[str, str]
    _runs: int
    _differing_runs: int

    def __repr__(self) -> str:
        runs = f"{self._runs:,} run{'s' * (self._runs != 1)}"
        if self._differing_runs:
            rows = self.differences
            is_within = ((rows["now"] - rows["before"]).abs() <= rows["before_ci95"]).sum()
            lines = [
                f"The numbers differ in {self._differing_runs:,} of {runs}. {is_within:,} of the "
                f"{len(rows):,} means that differ are within their earlier 95 % interval."
            ]
        else:
            verdict = "The check is not complete" if self.left_out else "The numbers agree"
            lines = [f"{verdict}: {runs} gave the same metrics in every realization."]
        lines += [f"{label} was not repeated, since {why}." for label, why in self.left_out.items()]
        lines += [f"{name} was {old}, and is {new}." for name, (old, new) in self.versions.items()]
        return "\n".join(lines)


def repeat(
    sweep: str | Path,
    directory: str | Path,
    *,
    run_code: bool = False,
    workers: int | None = None,
    scheduler: str | Client | None = None,
    force: bool = False,
    progress: bool = True,
) -> Repetition:
    """Run a finished sweep again, from its folder alone, and say whether the numbers agree.

    Args:
        sweep: The folder of the sweep, which may come from another machine. It is not changed.
        directory: Where to write the new sweep. A repetition that was interrupted resumes there.
        run_code: Allow the Python code in the folder's `provenance/code` to run. Read it first.
            Without this, a sweep of someone's own policy is refused.
        workers: How many cores to use. By default all.
        scheduler: The address of a Dask scheduler, or a client, to compute on that cluster.
        force: Discard an earlier sweep in `directory`.
        progress: Report progress on standard error.

    >>> from pathlib import Path
    >>> from slotwave import study
    >>> _ = Path("example.toml").write_text('''
    ... preset = "rayleigh"
    ... policies = ["hungarian", "random"]
    ... set = { slots = 1000, realizations = 3 }
    ... grid = { "network.links" = [2] }
    ... ''')
    >>> _ = study.sweep("example.toml", "example-sweep", force=True, progress=False)
    >>> print(study.repeat("example-sweep", "example-again", force=True, progress=False))
    The numbers agree: 2 runs gave the same metrics in every realization.
    """
    original = Sweep(sweep)
    manifest, folder = provenance.read_manifest(original.path), original.path / provenance.FOLDER
    if manifest is None:
        raise InputError(
            f"{original.path} has no {provenance.FOLDER}/{provenance.MANIFEST}, as an earlier "
            "release made it: run its study file again"
        )
    if files.same_file(original.path, directory):
        raise InputError(f"the repetition needs a folder of its own, and not {original.path}")
    names = {policy.name for policy in manifest.policies.values()} - {"", *mac.POLICIES}
    if names and not run_code:
        raise InputError(
            f"this sweep runs Python code from {folder / provenance.CODE} "
            f"({', '.join(sorted(names))}): read that code, and then allow it with "
            "run_code=True (--run-code)"
        )
    left_out = manifest.left_out()
    pairs = zip(manifest.runs, grid_of(original).entries, strict=True)
    kept = [(run, entry) for run, entry in pairs if run.label not in left_out]
    if not kept:
        raise InputError(f"no policy of {original.path} can be repeated: {min(left_out.values())}")
    written = _written_metrics(original.path)
    with _importing_from(folder, manifest if names else None):
        runs = [_run(manifest, run) for run, _ in kept]
        plan = SweepPlan(manifest.keys, runs, read_bytes(folder / "study.toml"))
        _, grid, _ = run_plan(plan, directory, workers, scheduler, False, force, progress)
    found = [
        list(_differences(old, new, written.get(run.id, pd.DataFrame())))
        for (run, old), new in zip(kept, grid.entries, strict=True)
    ]
    now = provenance.versions(manifest.versions)
    return Repetition(
        agrees=not (any(found) or left_out),
        differences=pd.DataFrame(
            [row for rows in found for row in rows], columns=[*manifest.keys, *_COLUMNS]
        ),
        versions={
            name: (old, now.get(name, "not installed"))
            for name, old in manifest.versions.items()
            if old != now.get(name)
        },
        left_out=left_out,
        _runs=len(found),
        _differing_runs=sum(map(bool, found)),
    )


def _run(manifest: Manifest, run: StoredRun) -> SweepRun:
    scenario, policy = (
        phy.Scenario.from_toml(manifest.scenarios[run.scenario]),
        manifest.policies[run.policy],
    )
    if strange := run.conditions.keys() - set(Conditions._fields):
        raise InputError(f"this slotwave does not know the sweep's setting replay.{min(strange)}")
    conditions = Conditions(**run.conditions)  # type: ignore[arg-type]
    conditions.check()
    checked_case(scenario, conditions)
    try:
        made = mac.make_policy(policy.name, **policy.options)
    except Exception as error:  # whatever the stored code raises
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise InputError(f"the stored policy {run.label} does not load: {kind}{error}") from None
    return SweepRun(run.point, scenario, run.label, made, conditions, run.origin)


@contextmanager
def _importing_from(folder: Path, manifest: Manifest | None) -> Iterator[None]:
    """Import a sweep's stored modules within a block, in place of any that have their names."""
    if manifest is None:
        yield
        return
    paths = [PurePosixPath(name) for name in manifest.files]
    code = [path for path in paths if len(path.parts) > 1 and path.parts[0] == provenance.CODE]
    for path in code:  # or a module of that name from the working directory would run
        if not (folder / path).is_file():
            raise InputError(f"{folder / path} is missing")
    packages = {path.parts[1].partition(".")[0] for path in code} - {"slotwave"}

    def unload() -> dict[str, object]:
        names = [name for name in sys.modules if name.partition(".")[0] in packages]
        return {name: sys.modules.pop(name) for name in names}

    loaded, wrote_bytecode = unload(), sys.dont_write_bytecode
    sys.path.insert(0, entry := str((folder / provenance.CODE).resolve()))
    sys.dont_write_bytecode = True
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.dont_write_bytecode = wrote_bytecode
        sys.path.remove(entry)
        unload()
        sys.modules.update(loaded)  # type: ignore[arg-type]


def _written_metrics(directory: Path) -> dict[str, pd.DataFrame]:
    """Read each run's rows of `results.csv`, since those are the numbers that people quote."""
    path = directory / stored.TABLE
    try:
        table = pd.read_csv(io.StringIO(read_text(path)), dtype={"run": str})
        table = table.drop_duplicates(["run", "realization"]).sort_values("realization")
        metrics = table[[name for name in METRICS if name in table]].astype(float)
    except (KeyError, ValueError):
        raise InputError(f"{path} is not the table of a sweep, as slotwave wrote it") from None
    return {str(run): rows for run, rows in metrics.groupby(table["run"])}


def _differences(old: Entry, new: Entry, written: pd.DataFrame) -> Iterator[dict[str, object]]:
    """Yield a row for each metric in which a run's file, or its rows of the table, differ."""
    for name, now in new.metrics.items():
        in_table = [written[name].to_numpy()] if name in written else []
        for before in (old.metrics[name], *in_table):
            scale = _TOLERANCE * np.abs(now[np.isfinite(now)]).max(initial=0) + 1e-9
            if before.shape != now.shape or not np.allclose(before, now, 0, scale, equal_nan=True):
                mean, half_width = map(float, mac.confidence_interval(before))
                figures = (
                    old.label,
                    name,
                    mean,
                    float(mac.confidence_interval(now)[0]),
                    half_width,
                )
                yield {**old.point, **dict(zip(_COLUMNS, figures, strict=True))}
                break
