"""Running a study. Each finished replay is a file, so an interrupted sweep loses little.

A run's file is named after its settings and holds a digest of the code that made it. Those two
alone decide whether it is used again.
"""

from __future__ import annotations

import dataclasses
import functools
import pickle
import re
import warnings
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ... import mac, phy
from ...common import cluster, files, parallel
from ...common.cluster import Client
from ...common.display import write_csv
from ...common.errors import warn
from ...common.hdf5 import Attribute
from ...common.progress import say
from ...common.versions import installed_version, short_digest, source_digest
from ...datasets import InputError, SlotwaveWarning, Trace
from ...mac.medium.conditions import Conditions
from ...mac.policies.registry import Policies
from ...mac.policies.users_code import inspect_policy, shippable
from ...mac.results.notes import troubles
from .. import workspace
from ..plots import style
from .figures import sweep_figures
from .plan import Plan, Run, load_plan

_ID = "[0-9a-f]" * 16
_LIBRARIES = ("sionna-no-rt", "tensorflow", "numpy")


class _Replay(NamedTuple):
    trace: Trace
    label: str
    policy: mac.Policy | bytes  # for a cluster, as `shippable` packs it
    conditions: Conditions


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
        directory: Where to write `results.csv`, the plots, and each run's results.
        policies: Your own, to add to those in the file.
        workers, scheduler: As in `phy.generate`.
        keep_traces: Keep them in `directory`/traces.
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
    parallel.check_workers(workers)
    directory = files.output_directory(directory)
    table_path = files.output_path(directory / "results.csv", force, inputs=[study])
    code = _code(plan)
    with workspace.occupying(directory, [_ID]), cluster.connect(scheduler) as client:
        modes = {p: p.stat().st_mode for p in (table_path, *_plots(directory)) if p.exists()}
        if force:
            _discard(directory, table_path)
        else:
            _require_own(directory, plan, code)
        generate = functools.partial(
            phy.generate, workers=workers, scheduler=client, progress=progress
        )
        by_trace: dict[str, dict[str, Run]] = defaultdict(dict)
        for run in plan.runs:
            by_trace[_trace_name(run)][run.id] = run
        for number, (name, runs) in enumerate(by_trace.items(), start=1):
            todo = [run for run in runs.values() if not _stored(directory, run).exists()]
            say(f"[{number}/{len(by_trace)}] {len(todo)} of {len(runs)} replays to run", progress)
            if todo or keep_traces:
                trace = _trace(next(iter(runs.values())), directory, keep_traces, generate)
                _replay_all(trace, todo, directory, code, workers, client)
            workspace.release(directory, name)
        table = _table(directory, plan, progress)
        for number, figure in enumerate(sweep_figures(plan, table), start=1):
            style.save(figure, directory / f"plot-{number}.png")
        write_csv(table, table_path)  # last: its presence is what marks the sweep as finished
        for path in filter(Path.exists, modes):
            with suppress(OSError):  # the file system has no modes
                path.chmod(modes[path])
    return table


def _code(plan: Plan) -> str:
    """What decides the results besides the settings: slotwave, its libraries, and the policies."""
    policies = {run.policy_id: run.policy for run in plan.runs}
    users = {name: inspect_policy(policy).digest for name, policy in policies.items()}
    return short_digest([_trace_code(), source_digest("mac"), users])


def _trace_code() -> list[str]:
    return [source_digest("common", "datasets", "phy"), *map(installed_version, _LIBRARIES)]


def _trace_name(run: Run) -> str:
    return short_digest([run.trace_id, _trace_code()])


def _stored(directory: Path, run: Run) -> Path:
    return directory / "runs" / f"{run.id}.h5"


def _plots(directory: Path) -> list[Path]:
    return [p for p in directory.glob("plot-*.png") if re.fullmatch(r"plot-[1-9]\d?", p.stem)]


def _discard(directory: Path, table_path: Path) -> None:
    """Delete what an earlier sweep wrote, and nothing else."""
    runs = list(directory.glob(f"runs/{_ID}.h5"))
    for path in (
        table_path,
        *(plot for plot in _plots(directory) if runs and not plot.is_symlink()),
        *directory.glob(f"traces/{_ID}.h5"),
        *workspace.working_files(directory, _ID),
        *files.hidden_drafts(directory / "runs"),
        *runs,  # last, since they show whose the plots are
    ):
        path.unlink(missing_ok=True)


def _require_own(directory: Path, plan: Plan, code: str) -> None:
    """Refuse to go on from work that this study and this code did not do."""
    own_runs = {_stored(directory, run) for run in plan.runs}
    own_traces = {_trace_name(run) for run in plan.runs}
    runs = list(directory.glob(f"runs/{_ID}.h5"))
    if not runs and (plots := _plots(directory)):
        files.output_path(plots[0], force=False)
    traces = {path.name.partition(".")[0] for path in workspace.working_files(directory, _ID)}
    if not (own_runs.issuperset(runs) and own_traces.issuperset(traces)):
        differs = "settings or code"
    elif any(_code_of(path) != code for path in runs):
        differs = "code (slotwave, a library, or a policy or what it imports)"
    else:
        return
    raise InputError(
        f"{directory} holds a sweep with different {differs}: "
        "choose another directory, or discard it with --force"
    )


def _code_of(path: Path) -> Attribute | None:
    try:
        return mac.Results.load(path).provenance.get("code")
    except InputError as error:
        raise InputError(f"{error} (delete this file, and the sweep will run it again)") from None


def _trace(
    run: Run, directory: Path, keep: bool, generate: Callable[[phy.Scenario, Path], Trace]
) -> Trace:
    """The name holds the scenario and the code, so a trace that has it is the right one."""
    kept, wanted = (workspace.trace_path(directory, _trace_name(run), k) for k in (True, keep))
    for path in (kept, wanted):
        if path.exists():
            return Trace(path)
    return generate(run.scenario, wanted)


def _replay_all(
    trace: Trace,
    runs: list[Run],
    directory: Path,
    code: str,
    workers: int | None,
    client: Client | None,
) -> None:
    tasks = [_Replay(trace, run.label, run.policy, run.conditions) for run in runs]
    if client is not None:
        packed = list(filter(None, (shippable(run.policy) for run in runs)))
        can_travel = len(packed) == len(runs) and not cluster.runs_here(client)
        if can_travel and cluster.all_workers_see(client, trace.path):
            tasks = [task._replace(policy=p) for task, p in zip(tasks, packed, strict=True)]
        else:
            client = None  # replay here
    replays = parallel.ordered_map(_replay, tasks, workers, client)
    with warnings.catch_warnings(), closing(replays):
        for run in runs:  # `_table` repeats these, with the grid point
            warnings.filterwarnings("ignore", re.escape(f"{run.label}: "), SlotwaveWarning)
        for run, results in zip(runs, replays, strict=True):
            signed = dataclasses.replace(results, provenance={**results.provenance, "code": code})
            signed.save(_stored(directory, run))


def _replay(task: _Replay) -> mac.Results:
    try:
        policy = pickle.loads(task.policy) if isinstance(task.policy, bytes) else task.policy
    except ImportError as error:
        raise InputError(
            f"a Dask worker cannot load {task.label} ({error}): install that there"
        ) from None
    conditions = task.conditions._asdict()
    return mac.replay(task.trace, {task.label: policy}, **conditions, workers=1, progress=False)


def _table(directory: Path, plan: Plan, progress: bool) -> pd.DataFrame:
    frames = []
    notes: dict[str, None] = {}
    for run in plan.runs:
        results = mac.Results.load(_stored(directory, run))
        point = ", ".join(f"{key} = {value}" for key, value in run.point.items())
        conditions = run.conditions.on(run.scenario.network.coupling)
        for trouble in troubles(run.policy, results[run.label], conditions):
            warn(f"{run.label} ({point or 'every point'}): {trouble}")
        # The study file sets the options, so there is no need to repeat those.
        notes |= {note: None for note in results.notes if ": run with " not in note}
        rows = results.table()
        for position, key in enumerate(plan.keys):
            value = run.point.get(key)
            rows.insert(
                position, key, value if isinstance(value, str | int | float | None) else str(value)
            )
        frames.append(rows.assign(run=run.id, spared=results[run.label].spared or None))
    for note in notes:
        say(f"Note: {note}", progress)
    return pd.concat(frames, ignore_index=True)
