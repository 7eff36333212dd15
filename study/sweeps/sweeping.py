"""Run a study. Each finished replay is stored as a file, so an interrupted sweep loses little."""

from __future__ import annotations

import dataclasses
import functools
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path

import pandas as pd

from ... import mac, phy
from ...common import cluster, files, parallel
from ...common.cluster import Client
from ...common.display import write_csv
from ...common.errors import warn
from ...common.processes import Pool
from ...common.progress import say, stage
from ...datasets import InputError, Trace
from ...mac.policies.choosing import PolicyChoice
from ...mac.policies.registry import Policies, is_ours
from ...mac.replaying import job_on, replay_all
from .. import workspace
from ..plots import style
from . import stored
from .figures import overview_figures
from .grid import SweepGrid, as_value, entry_of
from .notes import notes_of
from .plan import SweepPlan, SweepRun, load_plan
from .provenance import provenance_of, write_provenance

# Other processes work backwards from the end of a batch, and their runs are stored only when this
# process reaches them. So the size of a batch bounds what an interruption loses.
_RUNS_A_PROCESS = 8


def sweep(
    study: str | Path,
    directory: str | Path,
    *,
    policies: Policies = (),
    workers: int | None = None,
    scheduler: str | Client | None = None,
    keep_traces: bool = False,
    force: bool = False,
    progress: bool = True,
) -> pd.DataFrame:
    """Run a grid of scenarios and policies: see docs/sweeps.md.

    Each trace is generated once, and a sweep that was interrupted goes on where it stopped.

    Args:
        study: A TOML file with a `preset`, `policies`, fixed keys in `[set]` and lists in `[grid]`.
        directory: Where to write `results.csv`, the plots, each run's results, and all that is
            needed to `repeat` the sweep. `Sweep(directory)` then gives a table of means.
        policies: Further policies, such as your own, as `mac.replay` takes them.
        workers: How many cores to use. By default all. No result depends on it.
        scheduler: The address of a Dask scheduler, or a client, to compute on that cluster.
        keep_traces: Keep the traces in `directory`/traces.
        force: Discard an earlier sweep in `directory`.
        progress: Report progress on standard error.

    Returns:
        The table in `results.csv`: a row for each grid point, policy and realization, with the
        figures of `Outcome.metrics`.

    >>> from pathlib import Path
    >>> from slotwave import study
    >>> _ = Path("example.toml").write_text('''
    ... preset = "rayleigh"
    ... policies = ["hungarian"]
    ... set = { slots = 1000, realizations = 3 }
    ... grid = { "radio.tx_power_dbm" = [0, 10] }
    ... ''')
    >>> table = study.sweep("example.toml", "example-sweep", force=True, progress=False)
    >>> table.groupby("radio.tx_power_dbm")["spectral_efficiency"].mean().round(1).to_dict()
    {0: 4.4, 10: 7.5}
    """
    plan = load_plan(study, policies)
    table, grid, left_out = run_plan(
        plan, directory, workers, scheduler, keep_traces, force, progress, study
    )
    warnings, others = notes_of(grid)
    for warning in warnings:
        warn(warning)
    for note in (*others, *left_out):
        say(f"Note: {note}", progress)
    return table


def run_plan(
    plan: SweepPlan,
    directory: str | Path,
    workers: int | None,
    scheduler: str | Client | None,
    keep_traces: bool,
    force: bool,
    progress: bool,
    study: str | Path | None = None,
) -> tuple[pd.DataFrame, SweepGrid, list[str]]:
    """Run what a directory lacks of a plan. The caller shows the notes.

    Returns the rows of `results.csv`, their figures, and notes on what the folder could not store.
    """
    parallel.check_workers(workers)
    directory = files.output_directory(directory)
    table_path = files.output_path(directory / stored.TABLE, force=True, inputs=[study])
    if table_path.exists() and not force:
        raise InputError(
            f"{table_path} exists: delete that file to extend its sweep, choose another "
            "directory, or discard all its runs with --force"
        )
    codes, provenance = stored.code_digests(plan), provenance_of(plan)
    with (
        workspace.occupying(directory, [stored.ID]),
        cluster.connect(scheduler) as client,
        Pool(workers) as pool,
    ):
        modes = {
            p: p.stat().st_mode for p in (table_path, *stored.plot_paths(directory)) if p.exists()
        }
        if force:
            stored.discard(directory, table_path)
        else:
            stored.require_own(directory, plan, codes)
        write_provenance(directory, provenance, force)
        generate = functools.partial(
            phy.generate, workers=workers, scheduler=client, progress=progress
        )
        by_trace: dict[str, dict[str, SweepRun]] = defaultdict(dict)
        for run in plan.runs:
            by_trace[stored.trace_name(run.scenario)][run.id] = run
        for number, (name, runs) in enumerate(by_trace.items(), start=1):
            todo = [run for run in runs.values() if not stored.run_path(directory, run.id).exists()]
            title = f"[{number}/{len(by_trace)}] {len(todo)} of {len(runs)} replays to run"
            with stage(title, progress):
                if todo or keep_traces:
                    trace = _trace(next(iter(runs.values())), directory, keep_traces, generate)
                    _replay_all(trace, todo, directory, codes, pool, client, progress)
            workspace.release(directory, name)
        table, grid = _gather(directory, plan)
        for number, figure in enumerate(overview_figures(grid), start=1):
            style.save(figure, directory / f"plot-{number}.png")
        write_csv(table, table_path)  # last: its presence is what marks the sweep as finished
        for path in filter(Path.exists, modes):
            with suppress(OSError):  # the file system has no modes
                path.chmod(modes[path])
    return table, grid, provenance.notes


def _trace(
    run: SweepRun, directory: Path, keep: bool, generate: Callable[[phy.Scenario, Path], Trace]
) -> Trace:
    """Open a run's trace, or generate it. Its file name is a digest of the scenario and code."""
    kept, wanted = (
        workspace.trace_path(directory, stored.trace_name(run.scenario), k) for k in (True, keep)
    )
    for path in (kept, wanted):
        if path.exists():
            return Trace(path)
    return generate(run.scenario, wanted)


def _replay_all(
    trace: Trace,
    runs: list[SweepRun],
    directory: Path,
    codes: dict[str, str],
    pool: Pool,
    client: Client | None,
    progress: bool,
) -> None:
    if client is not None and not cluster.all_workers_see(client, trace.path):
        client = None  # they need no shared disk to generate
    size = _RUNS_A_PROCESS * pool.processes if client is None else max(len(runs), 1)
    for batch in _batches(runs, size):
        jobs = [
            job_on(trace, {run.label: PolicyChoice(run.policy, run.origin)}, run.conditions)
            for run in batch
        ]
        with closing(replay_all(jobs, pool, client, progress)) as replays:
            for run, results in zip(batch, replays, strict=True):
                provenance = {**results.provenance, "code": codes[run.id]}
                signed = dataclasses.replace(results, provenance=provenance)
                signed.save(stored.run_path(directory, run.id))


def _batches(runs: list[SweepRun], size: int) -> Iterator[list[SweepRun]]:
    """Split runs into batches. A user's policies go apart, as one can hold a batch to one core."""
    for ours in (True, False):
        group = [run for run in runs if is_ours(run.policy) == ours]
        yield from (group[first : first + size] for first in range(0, len(group), size))


def _gather(directory: Path, plan: SweepPlan) -> tuple[pd.DataFrame, SweepGrid]:
    frames, entries = [], []
    for run in plan.runs:
        results = mac.Results.load(stored.run_path(directory, run.id))
        point = {key: as_value(value) for key, value in run.point.items()}
        entries.append(entry_of(results, run.label, point))
        rows = results.table()
        for position, key in enumerate(plan.keys):
            rows.insert(position, key, point.get(key))
        frames.append(rows.assign(run=run.id, spared=results[run.label].spared or None))
    return pd.concat(frames, ignore_index=True), SweepGrid(plan.keys, entries)
