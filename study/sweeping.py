"""Running a study. Each finished replay is a file, so an interrupted sweep loses little."""

import inspect
import os
import re
import warnings
from collections import defaultdict
from importlib import metadata
from pathlib import Path
from typing import IO, Any

import pandas as pd

from .. import mac, phy
from ..datasets import InputError, SlotwaveWarning, Trace
from ..datasets.common import files, parallel
from ..datasets.common.display import write_csv
from ..datasets.common.errors import warn
from ..datasets.common.progress import say
from ..mac.notes import troubles
from ..mac.registry import Policies
from . import style
from .plan import Plan, Run, digest, load_plan
from .sweep_plots import sweep_figures


def sweep(
    study: str | Path,
    directory: str | Path,
    *,
    policies: Policies = (),
    workers: int | None = None,
    scheduler: Any = None,
    keep_traces: bool = False,
    force: bool = False,
    progress: bool = True,
) -> pd.DataFrame:
    """Run a grid of scenarios and policies: see docs/sweeps.md.

    Writes plots and `results.csv` to `directory`, and returns that table: a row for each grid
    point, policy and realization. Each trace is generated once. `policies` adds your own to those
    in the file, and `workers` and `scheduler` are as in `phy.generate`.
    """
    plan = load_plan(study, policies)
    directory = files.output_directory(directory)
    table_path = files.output_path(directory / "results.csv", force)
    marker = directory / ".study"
    with files.exclusive(marker, directory) as owner, parallel.connect(scheduler) as client:
        _claim(directory, owner, plan, force)
        by_trace: dict[str, dict[str, Run]] = defaultdict(dict)
        for run in plan.runs:
            by_trace[run.trace_id][run.id] = run
        for number, (trace_id, runs) in enumerate(by_trace.items(), start=1):
            todo = [run for run in runs.values() if not _stored(directory, run).exists()]
            say(f"[{number}/{len(by_trace)}] {len(todo)} of {len(runs)} replays to run", progress)
            if not todo:
                continue
            path = directory / "traces" / f"{trace_id}.h5"
            if not path.exists():
                phy.generate(
                    todo[0].scenario, path, workers=workers, scheduler=client, progress=progress
                )
            _replay_all(Trace(path), todo, directory, workers, client)
            if not keep_traces:
                path.unlink(missing_ok=True)
        if (traces := directory / "traces").is_dir() and not any(traces.iterdir()):
            traces.rmdir()
        table = pd.concat([_rows(directory, plan, run) for run in plan.runs], ignore_index=True)
        for number, figure in enumerate(sweep_figures(plan, table), start=1):
            style.save(figure, directory / f"plot-{number}.png")
        write_csv(table, table_path)  # last: its presence is what marks the sweep as finished
    return table


def _claim(directory: Path, owner: IO[str], plan: Plan, force: bool) -> None:
    """Make sure that what is in `directory` belongs to this study, or else start afresh."""
    fingerprint = digest([[[run.id, run.point] for run in plan.runs], _code(plan)])
    earlier, plots = owner.read(), list(directory.glob("plot-[0-9]*.png"))
    if not force and earlier not in ("", fingerprint):
        raise InputError(
            f"{directory} holds a sweep with different settings or code: "
            "choose another directory, or discard it with --force"
        )
    if not earlier and plots:
        files.output_path(plots[0], force)
    if force and earlier:
        ours = "[0-9a-f]" * 16 + ".h5*"
        for stale in (
            *plots,
            *directory.glob(f"runs/{ours}"),
            *directory.glob(f"traces/{ours}"),
            *directory.glob("results.csv"),
        ):
            stale.unlink()
    owner.truncate(0)
    owner.write(fingerprint)
    owner.flush()


def _code(plan: Plan) -> list[str]:
    """What decides the results besides the settings: the libraries, and the policies' source."""
    code = [metadata.version(name) for name in ("slotwave", "sionna-no-rt", "tensorflow", "numpy")]
    for kind in dict.fromkeys(type(run.policy) for run in plan.runs):
        try:
            code.append(inspect.getsource(inspect.getmodule(kind) or kind))
        except (OSError, TypeError):  # defined in a notebook
            run = kind.run.__code__
            constants = [value for value in run.co_consts if not inspect.iscode(value)]
            code.append(f"{run.co_code.hex()} {run.co_names} {constants}")
    return code


def _stored(directory: Path, run: Run) -> Path:
    return directory / "runs" / f"{run.id}.h5"


def _replay_all(
    trace: Trace, runs: list[Run], directory: Path, workers: int | None, client: Any
) -> None:
    if client is not None:
        seen = client.run(os.path.exists, str(trace.path.resolve()), on_error="ignore")
        client = client if seen and all(seen.values()) else None  # with no shared disk, replay here
    replays = parallel.ordered_map(_replay, [(trace, run) for run in runs], workers, client)
    with warnings.catch_warnings():
        for run in runs:  # `_rows` repeats these, with the grid point
            warnings.filterwarnings("ignore", re.escape(f"{run.label}: "), SlotwaveWarning)
        for run, results in zip(runs, replays, strict=True):
            results.save(_stored(directory, run))


def _replay(task: tuple[Trace, Run]) -> mac.Results:
    trace, run = task
    return mac.replay(trace, {run.label: run.policy}, **run.conditions, progress=False)


def _rows(directory: Path, plan: Plan, run: Run) -> pd.DataFrame:
    results = mac.Results.load(_stored(directory, run))
    for trouble in troubles(run.policy, results[run.label]):
        point = ", ".join(f"{key} = {value}" for key, value in run.point.items())
        warn(f"{run.label} ({point or 'every point'}): {trouble}")
    rows = results.table()
    for position, key in enumerate(plan.keys):
        value = run.point.get(key)
        rows.insert(position, key, str(value) if isinstance(value, list) else value)
    return rows.assign(run=run.id)
