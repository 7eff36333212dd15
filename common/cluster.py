"""Run tasks on a Dask cluster. Any failure of the cluster becomes a one-line error."""

from __future__ import annotations

import logging
import os
import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar, cast

from .abandoning import Abandoned, watch
from .errors import InputError
from .progress import say
from .versions import source_digest

if TYPE_CHECKING:
    from distributed import Client as Client
    from distributed import Future
else:
    Client = object  # Dask is an extra, but `typing.get_type_hints` must find the name

T = TypeVar("T")
R = TypeVar("R")
# A result, or else what is wrong with the worker. A plain pair, as it may lack our code.
_Reply = tuple[R | None, str]

_CONNECT_TIMEOUT_S = 10
_POLL_S = 2


class ClusterError(InputError):
    """A failure of the cluster itself, and not of the task."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause}; finished work is kept, so run again to resume")
        self.cause = cause


@contextmanager
def connect(scheduler: str | Client | None) -> Iterator[Client | None]:
    """Connect a Dask client to a scheduler's address. A client or None is yielded unchanged."""
    if not isinstance(scheduler, str):
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: install slotwave's 'cluster' extra") from None
    with _without_logs("distributed"):  # it logs a traceback for each fault that it also raises
        try:
            client = Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(f"no Dask scheduler answers at {scheduler}") from None
        try:
            yield client
        finally:
            with suppress(OSError):
                client.close(timeout=_POLL_S)


@contextmanager
def _without_logs(name: str) -> Iterator[None]:
    handlers = list(logging.getLogger(name).handlers)

    def drop(_: logging.LogRecord) -> bool:
        return False

    for handler in handlers:
        handler.addFilter(drop)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(drop)


def runs_here(client: Client) -> bool:
    """Whether a worker is a thread of this process. Unpickling a user's class there replaces it."""
    with _reaching(client):
        return os.getpid() in client.run(os.getpid, on_error="ignore").values()


def all_workers_see(client: Client, path: Path) -> bool:
    with _reaching(client):
        seen = client.run(os.path.exists, str(path.resolve()), on_error="ignore")
    return bool(seen) and all(seen.values())


def ordered_map(
    function: Callable[[T], R], tasks: Iterable[T], workers: int | None, client: Client
) -> Generator[R, None, None]:
    """Map a function over tasks on a cluster, and yield the results in order.

    This is the cluster's form of `parallel.ordered_map`. `workers`, if given, replaces the
    cluster's own number of threads in limiting how many tasks are pending.
    """
    pending: deque[Future[_Reply[R]]] = deque()
    try:
        for task in tasks:
            with _reaching(client):
                pending.append(_submit(client, function, task))
                threads = workers or max(1, sum(client.nthreads().values()))
            while len(pending) > 2 * threads:
                yield _result(client, pending.popleft())
        while pending:
            yield _result(client, pending.popleft())
    finally:
        for future in pending:
            future.release()


def _submit(client: Client, function: Callable[[T], R], task: T) -> Future[_Reply[R]]:
    import cloudpickle

    # Nested, so that it is pickled by value: the scheduler then needs none of our code, and a
    # worker without our code can report that.
    def run_task(load: bytes) -> _Reply[R]:
        try:
            call, arguments = pickle.loads(load)
        except (ImportError, AttributeError) as error:
            return None, f"cannot load its task ({error})"
        reply: _Reply[R] = call(*arguments)
        return reply

    load = cloudpickle.dumps((_run, (source_digest(), function, task)))
    return client.submit(run_task, load, pure=False)


def _run(digest: str, function: Callable[[T], R], task: T) -> _Reply[R]:
    """Run one task on a worker, after checking that the worker has the same slotwave code."""
    from distributed import get_worker

    if digest != source_digest():
        return None, "runs other code of slotwave than this process"
    worker = get_worker()
    state = worker.state.tasks.get(worker.get_current_task())
    watch(lambda: state is None or state.state == "cancelled")
    try:
        return function(task), ""
    except Abandoned:
        return None, "gave up a task"
    finally:
        watch(None)


def _result(client: Client, future: Future[_Reply[R]]) -> R:
    from distributed import KilledWorker

    said = False
    with _reaching(client):
        while not future.done():
            with suppress(TimeoutError):
                future.exception(timeout=_POLL_S)
            if not (said or future.done() or client.nthreads()):
                say("Waiting for a worker: the Dask scheduler has none")
                said = True
    try:
        with _reaching(client, own_errors=future.status == "error"):
            result, fault = future.result()
    except KilledWorker as error:
        died = f"{error.allowed_failures + 1} Dask workers died on one task"
        raise ClusterError(f"{died}, perhaps for lack of memory") from None
    if fault:
        raise InputError(f"a Dask worker {fault}: install the same slotwave there, and restart it")
    return cast(R, result)


@contextmanager
def _reaching(client: Client, own_errors: bool = False) -> Iterator[None]:
    """Report a lost connection to the scheduler within a block as a `ClusterError`.

    With `own_errors`, an exception belongs to the task and is raised unchanged.
    """
    try:
        yield
    except Exception as error:
        lost = isinstance(error, OSError | CancelledError) or client.status != "running"
        if own_errors or not lost:
            raise
        raise ClusterError("lost the Dask scheduler") from None
