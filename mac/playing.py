"""Playing realizations: in this process, in helpers on the other cores, or on a Dask cluster.

The results are always those of one process that plays them in order. A policy that carries
anything from one realization to the next could tell the difference, so it is played that way.
"""

from __future__ import annotations

import functools
import pickle
import threading
from collections.abc import Generator, Iterable, Mapping
from contextlib import closing, nullcontext, suppress
from typing import Any, NamedTuple

import numpy as np

from ..common import cluster
from ..common.capturing import Filters, Said, captured, own_filters
from ..common.errors import InputError, warn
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
from .policies.users_code import inspect_policy, shippable, state_digest
from .results.measuring import Measured, measure

Row = dict[str, Measured]  # one realization, by policy
_KEEPS_STATE = "a policy changes something outside run(), or draws from another generator"
_UNSEEN_ELSEWHERE = {"globals", "exec", "basicConfig", "__main__"}
_UNSEEN_ON_A_CLUSTER = {"argv", "parse_args", "environ", "getenv"}  # a helper inherits these
_ONE_TASK = threading.Lock()  # a Dask worker's threads share their output and their warnings


class Job(NamedTuple):
    trace: Trace
    policies: Mapping[str, Policy]
    conditions: Conditions


class _Parcel(NamedTuple):
    """A job on its way to another process, with this one's settings that a policy may feel."""

    trace: bytes
    policies: dict[str, bytes]  # empty for one that cannot be pickled with its code
    conditions: Conditions
    float_errors: Mapping[str, Any]
    filters: Filters


class _Played(NamedTuple):
    row: Row
    said: Said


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
    if client is not None and cluster.runs_here(client):
        client = None
    if client is not None or min(count, processes) > 1:
        packed = {label: _packed(policy) for label, policy in job.policies.items()}
        parcel = _Parcel(
            pickle.dumps(job.trace), packed, job.conditions, np.geterr(), own_filters()
        )
        elsewhere = functools.partial(_play_there, parcel)
        reason = _why_not_elsewhere(job, packed, on_cluster=client is not None)
        if client is not None and not reason:
            replies = cluster.ordered_map(elsewhere, range(count), workers, client)
            try:
                with closing(replies):
                    reason = yield from _take(replies, rows)
            except cluster.ClusterError as error:
                reason = error.cause
        elif not reason:
            with Helpers(elsewhere, count, processes - 1, at_once=bool(workers)) as helpers:
                reason = yield from _meet(job, helpers, rows)
    if reason and client is not None:
        warn(f"{count - len(rows):,} realizations are played here, not on the cluster: {reason}")
    elif reason:
        say(f"Note: played on one core, since {reason}", progress)
    for row in _play_here(job, range(len(rows), count)):
        rows.append(row)
        yield len(rows)


def _why_not_elsewhere(job: Job, packed: dict[str, bytes], on_cluster: bool) -> str:
    unseen = _UNSEEN_ELSEWHERE | (_UNSEEN_ON_A_CLUSTER if on_cluster else set())
    for label, policy in job.policies.items():
        if not packed[label]:
            return f"{label} cannot be pickled with its code, or imports yours as it runs"
        if _is_ours(policy):
            continue
        code = inspect_policy(policy)
        if "random" in code.libraries:  # other threads draw from it, so its state would not tell
            return _KEEPS_STATE
        if used := code.names & unseen:
            return f"{label} uses {min(used)}, which would differ in another process"
    return ""


def _meet(job: Job, helpers: Helpers[_Played], rows: list[Row]) -> Generator[int, None, str]:
    """Play from the first realization up to the helpers'. Returns why any of theirs are no use."""
    count = job.trace.shape.realizations
    users = [policy for policy in job.policies.values() if not _is_ours(policy)]
    modules = {module for policy in users for module in inspect_policy(policy).modules}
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
        reply.said.repeat()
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


def _play_there(parcel: _Parcel, realization: int) -> _Played | Declined:
    """On an error it declines, so that the user gets the error from their own process."""
    with _ONE_TASK:
        try:
            with captured(Filters()):  # what libraries say as they load has been said
                policies = {label: pickle.loads(own) for label, own in parcel.policies.items()}
            job = Job(_loaded(parcel.trace), policies, parcel.conditions)
            before = _state(job, set())  # the user's code is in no module here
            with captured(parcel.filters) as said, np.errstate(**parcel.float_errors):
                row = _play(job, _opened(job, realization))
            if _state(job, set()) != before:
                return Declined(_KEEPS_STATE)
        except Exception as error:
            return Declined(f"a worker met an error ({error})")
    return _Played(row, said)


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


def _state(job: Job, modules: set[str]) -> list[bytes | None]:
    return [state_digest(p, modules) for p in job.policies.values() if not _is_ours(p)]
