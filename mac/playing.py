"""Playing realizations: in this process, in helper processes on other cores, or on a Dask cluster.

The results always equal those of one process that plays the realizations in order. A policy that
keeps state from one realization to the next would behave differently in parallel, so it is played
in one process.
"""

from __future__ import annotations

import functools
import pickle
import threading
from collections import deque
from collections.abc import Generator, Iterable, Mapping, Sequence
from contextlib import closing, nullcontext
from typing import Any, NamedTuple

import numpy as np

from ..common import cluster
from ..common.abandoning import Abandoned
from ..common.capturing import Filters, Said, captured, own_filters
from ..common.errors import warn
from ..common.parallel import ordered_map
from ..common.processes import Declined, Pool, Sharing, one_thread
from ..common.progress import say
from ..datasets import Trace
from ..datasets.time_windows import time_window_optimum
from .interfaces.per_link.protocol import LinkProtocol
from .interfaces.policy import Policy
from .medium.conditions import Conditions, slot_us
from .medium.medium import Medium
from .medium.windows import Windows
from .policies.registry import is_ours
from .policies.running import play
from .policies.users_code import inspect_policy, shippable, state_digest
from .results.measuring import Measured, measure

Row = dict[str, Measured]  # one realization, by policy
_KEEPS_STATE = "a policy changes something outside run(), or draws from another generator"
_UNSEEN_ELSEWHERE = {"globals", "exec", "basicConfig", "__main__"}
_UNSEEN_ON_A_CLUSTER = {"argv", "parse_args", "environ", "getenv"}  # a helper inherits these
_ONE_TASK = threading.Lock()  # a Dask worker's threads share their output and their warnings


class ReplayJob(NamedTuple):
    """The inputs of one replay. The conditions must have been resolved for the trace."""

    trace: Trace
    policies: Mapping[str, Policy]
    conditions: Conditions
    origins: Mapping[str, str]  # by label: where any tuned options come from
    realizations: range


class _PackedJob(NamedTuple):
    """A job pickled for another process, with this process's settings that can affect a policy."""

    trace: bytes
    policies: dict[str, bytes]  # empty for a policy that cannot be pickled with its code
    conditions: Conditions
    float_errors: Mapping[str, Any]
    filters: Filters


class _Played(NamedTuple):
    row: Row
    said: Said


class _Done:
    """A counter of finished realizations, which also appends their rows to the caller's queue."""

    def __init__(self, rows: deque[Row]) -> None:
        self._rows, self.count = rows, 0

    def add(self, row: Row) -> int:
        self._rows.append(row)
        self.count += 1
        return self.count


_Task = tuple[ReplayJob, int]  # a job, and the number of one of its realizations


def play_all(
    jobs: Sequence[ReplayJob],
    rows: deque[Row],
    pool: Pool,
    client: cluster.Client | None,
    progress: bool,
) -> Generator[int, None, None]:
    """Play each realization of each job, and append its results to `rows`, in order.

    The caller may remove rows at any time. The generator yields the number of realizations that
    have been played so far, in all processes together.
    """
    tasks = [(job, r) for job in jobs for r in job.realizations]
    done, reason = _Done(rows), ""
    if client is not None and cluster.runs_here(client):
        client = None
    if client is not None or min(len(tasks), pool.processes) > 1:
        packed_jobs = list(map(_pack_job, jobs))
        pairs = list(zip(jobs, packed_jobs, strict=True))
        reasons = (_why_not_elsewhere(j, p.policies, client is not None) for j, p in pairs)
        reason = next(filter(None, reasons), "")
        sent = [(p, r) for job, p in pairs for r in job.realizations]
        if client is not None and not reason:
            replies = cluster.ordered_map(_play_there, sent, pool.workers, client)
            try:
                with closing(replies):
                    reason = yield from _take(replies, done)
            except cluster.ClusterError as error:
                reason = error.cause
        elif not reason:
            with Sharing(pool, _play_there, sent) as helpers:
                reason = yield from _meet(jobs, tasks, helpers, done)
    left = tasks[done.count :]
    if reason and client is not None:
        warn(f"{len(left):,} realizations are played here, not on the cluster: {reason}")
    elif reason:
        say(f"Note: played on one core, since {reason}", progress)
    with closing(_play_here(left)) as own:
        yield from map(done.add, own)


def _pack_job(job: ReplayJob) -> _PackedJob:
    packed = {label: _packed(policy) for label, policy in job.policies.items()}
    return _PackedJob(pickle.dumps(job.trace), packed, job.conditions, np.geterr(), own_filters())


def _why_not_elsewhere(job: ReplayJob, packed: dict[str, bytes], on_cluster: bool) -> str:
    unseen = _UNSEEN_ELSEWHERE | (_UNSEEN_ON_A_CLUSTER if on_cluster else set())
    for label, policy in job.policies.items():
        if not packed[label]:
            return f"{label} cannot be pickled with its code, or imports yours as it runs"
        if isinstance(policy, LinkProtocol) and not policy.compiled:
            return f"{label} is not compiled, so that its breakpoints work"
        if is_ours(policy):
            continue
        code = inspect_policy(policy)
        if "random" in code.libraries:  # other threads draw from it, so its state would not tell
            return _KEEPS_STATE
        if used := code.names & unseen:
            return f"{label} uses {min(used)}, which would differ in another process"
    return ""


def _meet(
    jobs: Sequence[ReplayJob], tasks: list[_Task], helpers: Sharing[Any, _Played], done: _Done
) -> Generator[int, None, str]:
    """Play tasks from the first one on, until the rest have been taken by helper processes.

    Returns the reason why the helpers' results cannot be used, or "" if they can.
    """
    users = _users(jobs)
    modules = {module for policy in users for module in inspect_policy(policy).modules}
    before = _state(users, modules)
    with one_thread() if before else nullcontext(), closing(_play_here(tasks)) as own:
        for row in own:
            yield done.add(row) + helpers.finished
            if not helpers.keep_next():
                break
    if done.count < len(tasks) and _state(users, modules) != before:
        return _KEEPS_STATE
    return (yield from _take(helpers.replies(done.count), done))


def _take(replies: Iterable[_Played | Declined], done: _Done) -> Generator[int, None, str]:
    for reply in replies:
        if isinstance(reply, Declined):
            return reply.reason
        reply.said.repeat()
        yield done.add(reply.row)
    return ""


def _play_here(tasks: list[_Task]) -> Generator[Row, None, None]:
    if any(job.trace.shape.slots > job.trace.shape.window_slots for job, _ in tasks):
        yield from (_play(job, _opened(job, realization)) for job, realization in tasks)
        return
    # Each realization fits in one window, so a thread reads it ahead while another is played.
    with closing(ordered_map(lambda task: _opened(*task), tasks, workers=1)) as opened:
        yield from (_play(job, windows) for (job, _), windows in zip(tasks, opened, strict=True))


def _opened(job: ReplayJob, realization: int) -> Windows:
    windows = Windows(job.trace, realization, job.conditions)
    if not windows.gains:  # both calls cache what they read
        if not job.conditions.plan.is_on:
            time_window_optimum(job.trace, realization, windows.frame)
        windows.at(0)
    return windows


def _play(job: ReplayJob, windows: Windows) -> Row:
    row = {}
    for label, policy in job.policies.items():
        medium = Medium(windows, job.conditions, policy.uses_csi)
        failure = f"{label} fails in realization {windows.realization}"
        log = play(policy, medium, failure)
        row[label] = measure(medium, log, slot_us(job.trace))
    return row


def _play_there(task: tuple[_PackedJob, int]) -> _Played | Declined:
    """Play one realization in a helper process or on a Dask worker.

    An error makes it decline the task, so that the user gets the error from their own process.
    """
    packed_job, realization = task
    with _ONE_TASK:
        try:
            with captured(Filters()):  # the user has already seen what libraries print on import
                policies = {label: pickle.loads(own) for label, own in packed_job.policies.items()}
            one = range(realization, realization + 1)
            job = ReplayJob(_loaded(packed_job.trace), policies, packed_job.conditions, {}, one)
            users = _users([job])
            before = _state(users, set())  # the user's code is in no module here
            with captured(packed_job.filters) as said, np.errstate(**packed_job.float_errors):
                row = _play(job, _opened(job, realization))
            if _state(users, set()) != before:
                return Declined(_KEEPS_STATE)
        except Abandoned:
            raise
        except BaseException as error:  # a policy's KeyboardInterrupt would end the worker
            return Declined(f"a worker met an error ({error})")
    return _Played(row, said)


@functools.lru_cache(maxsize=1)
def _loaded(trace: bytes) -> Trace:
    """Unpickle a trace. It is cached, since a trace keeps the values that were computed from it."""
    loaded: Trace = pickle.loads(trace)
    return loaded


def _packed(policy: Policy) -> bytes:
    """Pickle a policy for another process. Returns empty bytes if that is not possible."""
    return pickle.dumps(policy) if is_ours(policy) else shippable(policy) or b""


def _users(jobs: Sequence[ReplayJob]) -> list[Policy]:
    return [policy for job in jobs for policy in job.policies.values() if not is_ours(policy)]


def _state(policies: list[Policy], modules: set[str]) -> list[bytes | None]:
    return [state_digest(policy, modules) for policy in policies]
