"""Playing realizations: in this process, in helpers on the other cores, or on a Dask cluster.

The results are always those of one process that plays them in order. A policy that carries
anything from one realization to the next could tell the difference, so it is played that way.
"""

from __future__ import annotations

import functools
import io
import pickle
import threading
import warnings
from collections.abc import Generator, Iterable, Mapping
from contextlib import closing, nullcontext, redirect_stderr, redirect_stdout, suppress
from typing import NamedTuple

from ..common import cluster
from ..common.errors import InputError, SlotwaveWarning, warn
from ..common.parallel import ordered_map
from ..common.processes import Declined, Helpers, one_thread, own_workers
from ..common.progress import say
from ..datasets import Trace
from ..datasets.stretches import stretch_optimum
from .medium.conditions import Conditions, slot_us
from .medium.log import Log
from .medium.medium import Medium, TimeUp
from .medium.radio import Radio
from .medium.sinr.medium import open_medium, open_windows
from .medium.sinr.windows import AirWindows
from .medium.trace_windows import Windows
from .policies.policy import Policy
from .policies.registry import POLICIES, name_of
from .policies.users_code import PolicyCode, inspect_policy, shippable, state_digest
from .results.measuring import Measured, measure

Row = dict[str, Measured]  # one realization, by policy
_KEEPS_STATE = "a policy changes something outside run(), or draws from another generator"
_ONE_TASK = threading.Lock()  # a Dask worker's threads share their output and their warnings


class Job(NamedTuple):
    trace: Trace
    policies: Mapping[str, Policy]
    conditions: Conditions


class _Played(NamedTuple):
    """Elsewhere, with what its policies said."""

    row: Row
    output: str
    errors: str
    warnings: list[tuple[str, type[Warning]]]


def play(policy: Policy, medium: Medium, conditions: Conditions) -> Log:
    """Run a policy until the medium's realization ends."""
    log = Log(medium)
    rng = conditions.policy_rng(medium.realization)
    sensing = conditions.sensing(medium.realization, medium.reach)
    with suppress(TimeUp):
        policy.run(Radio(medium, log, rng, sensing, policy.knows_means))
        raise InputError(
            f"{name_of(policy)} returned after {medium.step:,} slots: run() must go on until it is "
            "stopped, so end it with a `while True` loop or radio.hold(channels)"
        )
    log.close()
    return log


def play_all(
    job: Job, rows: list[Row], workers: int | None, client: cluster.Client | None, progress: bool
) -> Generator[int, None, None]:
    """Fill `rows`. On the way it yields how many realizations have been played anywhere."""
    count, processes, reason = job.trace.shape.realizations, own_workers(workers), ""
    if client is not None or min(count, processes) > 1:
        packed = {label: _packed(policy) for label, policy in job.policies.items()}
        elsewhere = functools.partial(_play_there, pickle.dumps(job.trace), packed, job.conditions)
        if stuck := [label for label in packed if not packed[label]]:
            reason = f"{stuck[0]} cannot be pickled with its code, or imports yours as it runs"
        elif any("random" in code.libraries for code in _users_code(job)):
            reason = _KEEPS_STATE  # other threads draw from it too, so its state would not tell
        elif client is not None:
            replies = cluster.ordered_map(elsewhere, range(count), workers, client)
            try:
                with closing(replies):
                    reason = yield from _take(replies, rows)
            except cluster.ClusterError as error:
                reason = error.cause
        else:
            with Helpers(elsewhere, count, processes - 1, at_once=bool(workers)) as helpers:
                reason = yield from _meet(job, helpers, rows)
    if reason and client is not None:
        warn(f"{count - len(rows):,} realizations are played here, not on the cluster: {reason}")
    elif reason:
        say(f"Note: played on one core, since {reason}", progress)
    for row in _play_here(job, range(len(rows), count)):
        rows.append(row)
        yield len(rows)


def _meet(job: Job, helpers: Helpers[_Played], rows: list[Row]) -> Generator[int, None, str]:
    """Play from the first realization up to the helpers'. Returns why any of theirs are no use."""
    count = job.trace.shape.realizations
    modules = {module for code in _users_code(job) for module in code.modules}
    before = _state(job, modules)
    with one_thread() if before else nullcontext(), closing(_play_here(job, range(count))) as own:
        for row in own:
            rows.append(row)
            yield len(rows) + helpers.finished
            if not helpers.keep_next():
                break
    if len(rows) < count and _state(job, modules) != before:
        return _KEEPS_STATE
    return (yield from _take(helpers.replies(len(rows)), rows))


def _take(replies: Iterable[_Played | Declined], rows: list[Row]) -> Generator[int, None, str]:
    for reply in replies:
        if isinstance(reply, Declined):
            return reply.reason
        print(reply.output, end="")
        say(reply.errors.removesuffix("\n"), bool(reply.errors))
        for message, category in reply.warnings:
            if category is SlotwaveWarning:
                warn(message)
            else:
                warnings.warn(message, category, stacklevel=1)
        rows.append(reply.row)
        yield len(rows)
    return ""


def _play_here(job: Job, realizations: range) -> Generator[Row, None, None]:
    trace = job.trace
    if trace.shape.slots > trace.shape.window_slots:
        yield from (_play(job, _opened(job, realization)) for realization in realizations)
        return
    # A thread reads each whole, ahead of play.
    with closing(ordered_map(functools.partial(_opened, job), realizations, workers=1)) as opened:
        yield from (_play(job, windows) for windows in opened)


def _opened(job: Job, realization: int) -> Windows | AirWindows:
    windows = open_windows(job.trace, realization, job.conditions)
    if isinstance(windows, Windows):  # both keep what they read
        stretch_optimum(job.trace, realization)
        windows.at(0)
    return windows


def _play(job: Job, windows: Windows | AirWindows) -> Row:
    row = {}
    for label, policy in job.policies.items():
        medium = open_medium(windows, job.conditions.mini_slot_share)
        row[label] = measure(medium, play(policy, medium, job.conditions), slot_us(job.trace))
    return row


def _play_there(
    trace: bytes, policies: dict[str, bytes], conditions: Conditions, realization: int
) -> _Played | Declined:
    """On an error it declines, so that the user gets the error from their own process."""
    output, errors = io.StringIO(), io.StringIO()
    with _ONE_TASK, redirect_stdout(output), redirect_stderr(errors):
        try:
            loaded = {label: pickle.loads(packed) for label, packed in policies.items()}
            job = Job(_loaded(trace), loaded, conditions)
            before = _state(job, set())  # the user's code is in no module here
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("default")
                row = _play(job, _opened(job, realization))
            if _state(job, set()) != before:
                return Declined(_KEEPS_STATE)
        except Exception as error:
            return Declined(f"a worker met an error ({error})")
    said = [(str(item.message), _known(item.category)) for item in caught]
    return _Played(row, output.getvalue(), errors.getvalue(), said)


def _known(category: type[Warning]) -> type[Warning]:
    """The nearest that every process has."""
    homes = ("builtins", SlotwaveWarning.__module__)
    return next(kind for kind in category.__mro__ if kind.__module__ in homes)


@functools.lru_cache(maxsize=1)
def _loaded(trace: bytes) -> Trace:
    """Once, since a trace keeps what has been worked out from it."""
    loaded: Trace = pickle.loads(trace)
    return loaded


def _is_ours(policy: Policy) -> bool:
    return type(policy) in POLICIES.values()


def _packed(policy: Policy) -> bytes:
    """Empty if it cannot travel."""
    return pickle.dumps(policy) if _is_ours(policy) else shippable(policy) or b""


def _users_code(job: Job) -> list[PolicyCode]:
    return [inspect_policy(policy) for policy in job.policies.values() if not _is_ours(policy)]


def _state(job: Job, modules: set[str]) -> list[bytes | None]:
    return [state_digest(p, modules) for p in job.policies.values() if not _is_ours(p)]
