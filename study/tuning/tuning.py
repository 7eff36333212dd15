"""Tune policies on one seed, and report them on another."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ... import mac, phy
from ...common import cluster, files, parallel
from ...common.cluster import Client
from ...common.errors import InputError, require_count, warn
from ...common.processes import Pool
from ...common.progress import say, track
from ...common.table_formats import TextTable, as_html
from ...common.versions import short_digest
from ...datasets import Trace
from ...datasets.layout import MAX_REALIZATIONS, MAX_SEED
from ...mac.interfaces.search import search_space
from ...mac.medium.conditions import Conditions
from ...mac.policies.choosing import PolicyChoice, Requests, labelled
from ...mac.policies.registry import Policies, require_fit
from ...mac.policies.tuned import FILE_NAME, TunedCase
from ...mac.replaying import job_on, replay_all
from ...mac.results.metrics import metric_named
from ...mac.results.results import split_notes
from ...phy.scenario.scenario import as_scenario, scenario_file
from .. import workspace
from ..sweeps import stored
from ..sweeps.plan import checked_case, conditions_from
from .outputs import JOURNAL, checked_directory, stored_options, trials_table, write_outputs
from .proposals import Space
from .report import UNTUNED_MARK, notes_on_search, report_table
from .trials import TRIALS, TUNING_REALIZATIONS, Bench, Journal, Trial, best_of, search

_SEED_STEP = 1000  # from the reported seed to the default tuning seed
_MOST_TRIALS = 10_000


@dataclass(frozen=True, eq=False, repr=False)
class Tuning:
    """The result of `tune`. A notebook shows it as a table.

    Attributes:
        policies: The tuned policies by label, ready for `mac.replay` and `sweep`.
        results: Their `Results` on the reported seed. "LABEL (untuned)" is each before the search.
        trials: A row for each trial: its `policy`, its number, the metric on the tuning seed, any
            `failure`, and the options as `option.NAME`. `replay` counts the replays of finalists.
        notes: What to know about the search, such as a best value at the end of its range.

    >>> from slotwave import phy, study
    >>> scenario = phy.Scenario.preset("rayleigh").replace(slots=500, realizations=3)
    >>> tuning = study.tune(scenario, "aloha", "example-tuning", force=True, progress=False)
    >>> isinstance(tuning, study.Tuning), list(tuning.policies), list(tuning.results)
    (True, ['aloha'], ['aloha', 'aloha (untuned)'])
    """

    policies: Mapping[str, mac.Policy]
    results: mac.Results
    trials: pd.DataFrame
    notes: tuple[str, ...]
    _table: TextTable

    def __repr__(self) -> str:
        return f"Tuning({dict(self.policies)})"

    def _repr_html_(self) -> str:
        return as_html(self._table)


def tune(
    scenario: phy.Scenario | str | Path,
    policies: Policies,
    directory: str | Path,
    *,
    metric: str | None = None,
    conditions: Mapping[str, object] | None = None,
    trials: int = TRIALS,
    tuning_realizations: int = TUNING_REALIZATIONS,
    tuning_seed: int | None = None,
    workers: int | None = None,
    scheduler: str | Client | None = None,
    force: bool = False,
    progress: bool = True,
) -> Tuning:
    """Search for each policy's best options, with the same budget for all: see docs/tuning.md.

    The search runs on channels of its own seed. The tuned policies are then replayed on the
    scenario's seed, which the search never saw. An interrupted search resumes where it stopped.

    Args:
        scenario: A `Scenario`, the name of a preset, or a TOML file.
        policies: Names or `Policy` objects, or a mapping from labels to them. An option that you
            set keeps its value. `mac.Search` declares the range of an option.
        directory: Where to write the results. Later, "NAME@directory" names a tuned policy.
        metric: The metric of docs/replay.md whose mean to improve. A regret, a delay or a loss is
            minimized. By default `efficiency`. With packets it is `packet_loss` if any can be lost,
            and otherwise `backlog_packets`.
        conditions: Arguments of `mac.replay`, such as `{"mini_slot_us": 9, "miss": 0.01}`, or
            its `traffic`.
        trials: The budget: how many replays the search may spend on each policy.
        tuning_realizations: How many realizations each trial replays.
        tuning_seed: The seed of the search's channels. By default the scenario's plus 1000.
        workers: How many cores to use. By default all. No result depends on it.
        scheduler: The address of a Dask scheduler, or a client, to compute on that cluster.
        force: Discard an earlier search in `directory`.
        progress: Report progress and notes on standard error.

    >>> from slotwave import phy, study
    >>> crowded = {"slots": 2000, "realizations": 3, "network": {"links": 10, "channels": 1}}
    >>> scenario = phy.Scenario.preset("rayleigh").replace(crowded)
    >>> quiet = {"force": True, "progress": False}
    >>> tuning = study.tune(scenario, "aloha", "example", conditions={"tdma": False}, **quiet)
    >>> print(tuning.policies["aloha"].p or 1 / 10)  # the best is 1 / N, which is also the default
    0.1
    """
    replay = conditions_from({f"replay.{name}": x for name, x in (conditions or {}).items()})
    budget = Budget(metric, trials, tuning_realizations, tuning_seed)
    where = Where(directory, workers, scheduler, force, progress, scenario_file(scenario))
    tuning = run_tuning(as_scenario(scenario), labelled(policies), replay, budget, where)
    for warning in split_notes(tuning.results).warnings:
        if UNTUNED_MARK + ": " not in warning:
            warn(warning)
    for note in tuning.notes:
        say(f"Note: {note}", progress)
    return tuning


@dataclass(frozen=True)
class Budget:
    """The settings of a search, which are the same for every policy."""

    metric: str | None  # None for the usual one
    trials: int
    realizations: int
    seed: int | None


@dataclass(frozen=True)
class Where:
    """The settings that change no result."""

    directory: str | Path
    workers: int | None
    scheduler: str | Client | None
    force: bool
    progress: bool
    scenario_file: Path | None


def run_tuning(
    scenario: phy.Scenario, requests: Requests, conditions: Conditions, budget: Budget, where: Where
) -> Tuning:
    """Check the input, search, and report. The caller shows the notes."""
    seed = _checked_seed(budget, scenario)
    settled, case = checked_case(scenario, conditions)
    metric = budget.metric or _usual_metric(settled)
    starts = {label: request.choose(case, scenario.seed) for label, request in requests.items()}
    for start in starts.values():
        require_fit(start.policy, settled, scenario.network.links, scenario.network.channels)
    spaces = _spaces(requests)
    unseen = scenario.replace(seed=seed, realizations=budget.realizations)
    # The policies' own draws differ too, or the search could fit options to them.
    own_seed = (conditions.seed + _SEED_STEP) % (MAX_SEED + 1)
    search_conditions = conditions._replace(seed=own_seed, record=False, record_realization=0)
    parallel.check_workers(where.workers)
    directory = checked_directory(where.directory, where.force, where.scenario_file)

    with (
        workspace.occupying(directory, [stored.ID]),
        files.locked(directory / JOURNAL, directory) as file,
        cluster.connect(where.scheduler) as client,
        Pool(where.workers) as pool,
    ):
        if where.force:
            file.truncate(0)
            (directory / FILE_NAME).unlink(missing_ok=True)
        generate = functools.partial(
            phy.generate, workers=where.workers, scheduler=client, progress=where.progress
        )

        def opened(wanted: phy.Scenario) -> tuple[Trace, Client | None]:
            path = workspace.trace_path(directory, stored.trace_name(wanted), keep=False)
            trace = Trace(path) if path.exists() else generate(wanted, path)
            return trace, client if client and cluster.all_workers_see(client, path) else None

        trace, cluster_client = opened(unseen)
        inputs = [stored.trace_name(unseen), stored.replay_code(), search_conditions.given()]
        digest = short_digest(inputs)
        journal = Journal(file)
        bench = Bench(trace, search_conditions, metric, pool, cluster_client, journal, digest)
        tried = {
            label: _search(bench, label, starts[label].policy, space, budget.trials, where.progress)
            for label, space in spaces.items()
        }
        policies = {label: start.policy for label, start in starts.items()}
        for label, own in tried.items():
            policies[label] = mac.make_policy(policies[label], **best_of(own, metric).options)

        chosen = {
            label: PolicyChoice(policies[label]) if label in tried else starts[label]
            for label in starts
        }
        chosen |= {label + UNTUNED_MARK: starts[label] for label in tried}
        trace, cluster_client = opened(scenario)
        job = job_on(trace, chosen, conditions)
        (results,) = replay_all([job], pool, cluster_client, where.progress)

        options = tuple(stored_options(label, policies[label]) for label in tried)
        found = TunedCase(case=case, metric=metric, seed=seed, policies=options)
        table = trials_table(tried, metric)
        write_outputs(directory, results, table, found)

    notes = tuple(notes_on_search(requests, spaces, tried, metric, results))
    size = f"{budget.realizations:,} realization{'s' * (budget.realizations > 1)} of seed {seed}"
    method = (
        f"Each policy had a budget of {budget.trials:,} trials, on {size}. The table is of seed "
        f"{scenario.seed}, which the search did not see."
    )
    shown = report_table(results, tried, metric, method, notes)
    return Tuning(policies, results, table, notes, shown)


def table_of(tuning: Tuning) -> TextTable:
    return tuning._table


def _usual_metric(conditions: Conditions) -> str:
    plan = conditions.plan
    if plan.has_packets:  # the backlog follows the delay, but also ranks options that are unstable
        return "packet_loss" if plan.can_lose else "backlog_packets"
    return "sum_rate" if plan.is_on else "efficiency"


def _checked_seed(budget: Budget, scenario: phy.Scenario) -> int:
    metric_named(budget.metric or "efficiency")
    require_count("trials", budget.trials, 2, _MOST_TRIALS)
    require_count("tuning_realizations", budget.realizations, 1, MAX_REALIZATIONS)
    seed = (scenario.seed + _SEED_STEP) % (MAX_SEED + 1) if budget.seed is None else budget.seed
    require_count("tuning_seed", seed, 0, MAX_SEED)
    if seed == scenario.seed:
        raise InputError(
            f"the tuning seed must differ from the scenario's seed, {seed}: options look too good "
            "on the channels that they were tuned on"
        )
    return int(seed)


def _spaces(requests: Requests) -> dict[str, Space]:
    """The values to try for each policy that has options left to search."""
    spaces: dict[str, Space] = {}
    for label, request in requests.items():
        whole = search_space(type(request.policy))
        given = {name.lower() for name in request.given}
        if space := {name: values for name, values in whole.items() if name.lower() not in given}:
            spaces[label] = space
        if label + UNTUNED_MARK in requests:
            raise InputError(f"the label {label + UNTUNED_MARK} is taken by the report: rename it")
    if not spaces:
        raise InputError(
            f"there is no option to search in {', '.join(requests)}: an option needs a range, as "
            "in `p: Annotated[float, mac.Search(0.01, 1)] = 0.1`, and must not be set"
        )
    return spaces


def _search(
    bench: Bench, label: str, policy: mac.Policy, space: Space, budget: int, progress: bool
) -> list[Trial]:
    trials = search(bench, label, policy, space, budget)
    return list(track(trials, budget, f"Tuning {label}", progress))
