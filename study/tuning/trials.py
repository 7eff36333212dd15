"""Try a policy's options on one trace. Each trial is stored, so that a search can resume."""

import functools
import json
import math
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from typing import IO, NamedTuple

import numpy as np

from ... import mac
from ...common.cluster import Client, ClusterError
from ...common.errors import InputError, SlotwaveWarning
from ...common.processes import Pool
from ...common.versions import short_digest
from ...datasets import Trace
from ...datasets.layout import MAX_SEED
from ...mac.medium.conditions import Conditions
from ...mac.policies.choosing import PolicyChoice
from ...mac.policies.users_code import inspect_policy
from ...mac.replaying import job_on, replay_all
from ...mac.results.metrics import METRICS
from ...mac.results.results import metrics_of
from .proposals import Point, Space, propose

Options = Mapping[str, object]

TRIALS, TUNING_REALIZATIONS = 100, 16  # the default budget of each policy
_FINAL_ROUNDS = 3


class Trial(NamedTuple):
    options: Options  # the values of the options that are searched
    replay: int  # 0 at first. A later number gives the policy other random draws
    value: float  # the metric's mean over the realizations, or NaN if the trial failed
    failure: str = ""


class Journal:
    """The trials done so far, kept in a file with a line of JSON for each."""

    def __init__(self, file: IO[str] | None = None) -> None:
        self._file = file
        self.known: dict[str, tuple[float, str]] = {}
        if file is not None:
            file.seek(0)
            for line in file:
                with suppress(ValueError, TypeError):  # a kill cut this line short
                    key, value, failure = json.loads(line)
                    self.known[str(key)] = float(value), str(failure)

    def add(self, key: str, value: float, failure: str) -> None:
        self.known[key] = value, failure
        if self._file is not None:
            self._file.write("\n" + json.dumps([key, value, failure]))
            self._file.flush()


class Bench(NamedTuple):
    """Everything that is the same in all trials."""

    trace: Trace
    conditions: Conditions
    metric: str
    pool: Pool
    client: Client | None
    journal: Journal
    digest: str = ""  # of the trace, the conditions and slotwave's code


def search(
    bench: Bench, label: str, policy: mac.Policy, space: Space, budget: int
) -> Iterator[Trial]:
    """Yield up to `budget` trials of a policy. The first has the options that it came with.

    The best of many trials has often just had good random draws. So the last quarter of the budget
    replays the best options again with other draws, and halves their number in each round.
    """
    run = functools.partial(_run, bench, label, policy, inspect_policy(policy).digest)
    most = budget // (4 * _FINAL_ROUNDS)
    rounds = [(most >> n, 1 << n) for n in range(_FINAL_ROUNDS) if most >> n > 1]
    (first,) = trials = run([{name: getattr(policy, name) for name in space}], may_fail=False)
    if first.failure:
        raise InputError(f"{label} cannot be tuned: {first.failure}")
    yield first
    start = None
    with suppress(ValueError):  # a default lies outside its range
        start = tuple(list(space[name]).index(value) for name, value in first.options.items())
    left = budget - 1 - sum(finalists * replays for finalists, replays in rounds)
    proposals = propose(space, start, _score(first, bench.metric))
    with closing(proposals), suppress(StopIteration):  # which comes when every point was tried
        batch = next(proposals)
        while left > 0:
            new = run([_options_at(space, point) for point in batch[:left]])
            trials += new
            yield from new
            if left := left - len(new):
                batch = proposals.send([_score(trial, bench.metric) for trial in new])
    for finalists, replays in rounds:
        options = [trial.options for trial in _ranked(trials, bench.metric)[:finalists]]
        for _ in range(replays):
            trials += (new := run(options, replay=trials[-1].replay + 1))
            yield from new


def best_of(trials: Sequence[Trial], metric: str) -> Trial:
    """Choose the first trial of the best options. A tie goes to the earliest, as the defaults."""
    return _ranked(trials, metric)[0]


def _ranked(trials: Sequence[Trial], metric: str) -> list[Trial]:
    """Order the options that never failed by the final rounds that they reached, then by score."""
    groups = defaultdict(list)
    for trial in trials:
        groups[repr(trial.options)].append(trial)

    def rank(group: list[Trial]) -> tuple[bool, int, float]:
        total = sum(_score(trial, metric) for trial in group)
        return total > -math.inf, len(group), total

    return [group[0] for group in sorted(groups.values(), key=rank, reverse=True)]


def _score(trial: Trial, metric: str) -> float:
    """Rate a trial: a higher score is better, and a failed trial has the lowest."""
    if math.isnan(trial.value):
        return -math.inf
    return trial.value if METRICS[metric].is_higher_better else -trial.value


def _options_at(space: Space, point: Point) -> Options:
    return {name: space[name][place] for name, place in zip(space, point, strict=True)}


def _run(
    bench: Bench,
    label: str,
    policy: mac.Policy,
    code: str,
    wanted: Sequence[Options],
    replay: int = 0,
    may_fail: bool = True,
) -> list[Trial]:
    keys = [short_digest([bench.digest, bench.metric, code, replay, options]) for options in wanted]
    todo = {key: o for key, o in zip(keys, wanted, strict=True) if key not in bench.journal.known}
    conditions = bench.conditions._replace(seed=(bench.conditions.seed + replay) % (MAX_SEED + 1))
    _play(bench._replace(conditions=conditions), label, policy, todo, may_fail)
    known = bench.journal.known
    return [Trial(o, replay, *known[key]) for key, o in zip(keys, wanted, strict=True)]


def _play(
    bench: Bench, label: str, policy: mac.Policy, todo: Mapping[str, Options], may_fail: bool
) -> None:
    """Replay several trials in one pass over the trace, and store their values."""
    if not todo:
        return
    labels = dict(zip(todo, [label] if len(todo) == 1 else todo, strict=True))
    try:
        chosen = {labels[key]: PolicyChoice(mac.make_policy(policy, **todo[key])) for key in todo}
        job = job_on(bench.trace, chosen, bench.conditions)
        with warnings.catch_warnings(action="ignore", category=SlotwaveWarning):
            (results,) = replay_all([job], bench.pool, bench.client, progress=False)
    except (ClusterError, OSError, MemoryError):  # no fault of the options
        raise
    except Exception as error:  # whatever a user's policy raises
        if not may_fail:
            raise
        for key in todo:
            if len(todo) > 1:
                _play(bench, label, policy, {key: todo[key]}, may_fail)
            else:
                kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
                bench.journal.add(key, math.nan, f"{kind}{error}")
        return
    for key in todo:
        values = metrics_of(results, labels[key]).get(bench.metric, np.array([np.nan]))
        is_undefined = np.isnan(values).all()
        mean = math.nan if is_undefined else float(np.nanmean(values))
        bench.journal.add(key, mean, f"it has no {bench.metric}" if is_undefined else "")
