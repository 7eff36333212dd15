"""The function that runs all of the paper's experiments, and writes their output."""

from __future__ import annotations

import warnings
from concurrent.futures import Future
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from ... import mac, phy
from ...common import files
from ...common.display import write_csv
from ...common.parallel import thread_pool
from ...common.progress import stage
from ...datasets import InputError, SlotwaveWarning, Trace
from .. import workspace
from ..plots import style
from ..plots.results import experiment_figure, plot_packets
from ..plots.traces import plot_network
from . import claims, report
from .experiments import COMPARED, EXPERIMENTS, REMEDIES, TITLES, Experiment, Runs

_MAPPED = Experiment("epa-alien", "iid")
_PICTURES = (*TITLES, "network", "packets")
_TABLES = ("summary.csv", "claims.csv", "curves.csv")


def reproduce(
    directory: str | Path,
    *,
    realizations: int = 100,
    slots: int = 100_000,
    keep_traces: bool = False,
    force: bool = False,
    progress: bool = True,
) -> Path:
    """Run the paper's experiments, and write their figures, tables and report.

    The experiments are section VI of Zafaruddin, Bistritz, Leshem and Niyato, "Distributed Learning
    for Channel Allocation Over a Shared Spectrum": see docs/paper.md. At full size they take a few
    minutes, and each trace is 1 GB. At most two traces are on disk at a time, unless they are kept.

    Args:
        directory: The output directory.
        realizations, slots: The size of each experiment. Far fewer than the defaults show the
            report's form, but cannot judge the paper's claims.
        keep_traces: Keep the traces in `directory`/traces.
        force: Overwrite an earlier run's files.
        progress: Report progress on standard error.

    Returns:
        The path of the report, one HTML page.

    >>> from slotwave import study
    >>> report = study.reproduce("example", realizations=2, slots=2000, force=True, progress=False)
    >>> report.name, sorted(table.name for table in report.parent.glob("*.csv"))
    ('report.html', ['claims.csv', 'curves.csv', 'summary.csv'])
    """
    scenarios = {experiment: experiment.scenario(realizations, slots) for experiment in EXPERIMENTS}
    if slots < 2000:
        raise InputError("the experiments need at least 2,000 slots, to hold one epoch")
    directory = files.output_directory(directory)
    pictures = [f"{name}.{kind}" for name in _PICTURES for kind in ("png", "pdf")]
    folders = ("results", "traces") if keep_traces else ("results",)
    stored = [f"{folder}/{e.name}.h5" for e in EXPERIMENTS for folder in folders]
    for name in ("report.html", *_TABLES, *pictures, *stored):
        if (directory / name).exists():
            files.output_path(directory / name, force)

    with workspace.occupying(directory, [e.name for e in EXPERIMENTS]):
        runs, figures = _run(scenarios, directory, keep_traces, progress)
        with stage("Drawing the figures", progress):
            return _write(directory, runs, figures | _figures(runs))


def _run(
    scenarios: dict[Experiment, phy.Scenario], directory: Path, keep_traces: bool, progress: bool
) -> tuple[Runs, dict[str, Figure]]:
    """Run the experiments. Each trace is replayed while the next is generated."""
    figures: dict[str, Figure] = {}

    def replay(experiment: Experiment, trace: Trace) -> mac.Results:
        try:
            results = mac.replay(trace, experiment.policies(), progress=False)
            if experiment == _MAPPED:
                figures["network"] = _network_figure(trace, results)
            return results
        finally:
            workspace.release(directory, experiment.name)

    # Unfinished auctions are a finding here, which the report shows, and not a fault to warn of.
    with (
        warnings.catch_warnings(action="ignore", category=SlotwaveWarning),
        thread_pool(1) as background,
    ):
        pending: dict[Experiment, Future[mac.Results]] = {}
        for number, (experiment, scenario) in enumerate(scenarios.items(), start=1):
            with stage(f"[{number}/{len(scenarios)}] {experiment.title}", progress):
                for earlier in list(pending.values())[:-1]:
                    earlier.result()
                path = workspace.trace_path(directory, experiment.name, keep_traces)
                trace = phy.generate(scenario, path, force=True, progress=False)
            pending[experiment] = background.submit(replay, experiment, trace)
        return {experiment: future.result() for experiment, future in pending.items()}, figures


def _network_figure(trace: Trace, results: mac.Results) -> Figure:
    epochs = results["algorithm1 (both)"].packet_columns
    figure, (ax,) = style.figure(1, 1, (5.6, 5.8))
    plot_network(trace, ax, allocation=epochs["allocation"][epochs["realization"] == 0][-1])
    ax.set_title(
        "EPA with interferers: Algorithm 1's last allocation (both remedies)", fontsize="medium"
    )
    return figure


def _figures(runs: Runs) -> dict[str, Figure]:
    figures = {}
    for preset in TITLES:
        rows = [(e.title, results) for e, results in runs.items() if e.preset == preset]
        stuck = any(r["algorithm1"].packet_columns["finished"].mean() < 0.9 for _, r in rows)
        figures[preset] = experiment_figure(
            rows, [COMPARED[0], *(REMEDIES if stuck else ()), *COMPARED[1:]]
        )
    figures["packets"], (ax,) = style.figure(1, 1, (7.5, 3.2))
    plot_packets(runs[EXPERIMENTS[0]], ax)
    return figures


def _write(directory: Path, runs: Runs, figures: dict[str, Figure]) -> Path:
    for experiment, results in runs.items():
        results.save(directory / "results" / f"{experiment.name}.h5", force=True)
    for name, figure in figures.items():
        for kind in ("png", "pdf"):
            style.save(figure, directory / f"{name}.{kind}")
    judged = claims.judge(runs)
    tables = (
        pd.concat(
            {e.name: results.summary() for e, results in runs.items()}, names=["experiment"]
        ).reset_index(),
        pd.DataFrame(
            [{"claim": c.statement, **finding._asdict()} for c in judged for finding in c.findings]
        ),
        pd.concat([_curves(e.name, label, r[label]) for e, r in runs.items() for label in r]),
    )
    for name, table in zip(_TABLES, tables, strict=True):
        write_csv(table, directory / name)
    with files.whole_file(directory / "report.html", force=True) as draft:
        draft.write_text(
            report.render(runs, judged, {n: directory / f"{n}.png" for n in figures}), "utf-8"
        )
    return directory / "report.html"


def _curves(experiment: str, label: str, outcome: mac.Outcome) -> pd.DataFrame:
    columns = {"experiment": experiment, "policy": label, "slot": outcome.slots}
    for name in ("regret", "spectral_efficiency"):
        for level in (90, 95):
            columns[name], columns[f"{name}_ci{level}"] = mac.confidence_interval(
                getattr(outcome, name), level / 100
            )
    return pd.DataFrame(columns)
