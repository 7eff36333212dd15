"""Work on a Dask cluster. Whatever becomes of the cluster, the user gets one line."""

import logging
import os
import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from .abandoning import Abandoned, watch
from .errors import InputError
from .progress import say
from .versions import source_digest

T = TypeVar("T")
R = TypeVar("R")
_CONNECT_TIMEOUT_S = 10
_POLL_S = 2
_KEPT = "finished work is kept, so run again to resume"


@contextmanager
def connect(scheduler: Any) -> Iterator[Any]:
    """A Dask client for an address. A client, or None, passes through."""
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


def all_workers_see(client: Any, path: Path) -> bool:
    with _reaching(client):
        seen = client.run(os.path.exists, str(path.resolve()), on_error="ignore")
    return bool(seen) and all(seen.values())


def ordered_map(
    function: Callable[[T], R], tasks: Iterable[T], workers: int | None, client: Any
) -> Iterator[R]:
    """As `parallel.ordered_map`. `workers` counts threads, in place of the cluster's own."""
    pending: deque[Any] = deque()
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


def _submit(client: Any, function: Callable[[T], R], task: T) -> Any:
    import cloudpickle

    # Nested, so that it travels by value: the scheduler then needs none of our code, and a worker
    # without it can say so.
    def run_task(load: bytes) -> Any:
        try:
            call, arguments = pickle.loads(load)
        except (ImportError, AttributeError) as error:
            return None, f"cannot load its task ({error})"
        return call(*arguments)

    load = cloudpickle.dumps((_run, (source_digest(), function, task)))
    return client.submit(run_task, load, pure=False)


def _run(digest: str, function: Callable[[T], R], task: T) -> tuple[R | None, str]:
    """On a worker: the result, or else what is wrong with this worker."""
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


def _result(client: Any, future: Any) -> Any:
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
        raise InputError(
            f"{error.allowed_failures + 1} Dask workers died on one task, perhaps for want of "
            f"memory; {_KEPT}"
        ) from None
    if fault:
        raise InputError(f"a Dask worker {fault}: install the same slotwave there, and restart it")
    return result


@contextmanager
def _reaching(client: Any, own_errors: bool = False) -> Iterator[None]:
    """Talking to the scheduler. With `own_errors`, what is raised is the task's and passes."""
    try:
        yield
    except Exception as error:
        lost = isinstance(error, OSError | CancelledError) or client.status != "running"
        if own_errors or not lost:
            raise
        raise InputError(f"lost the Dask scheduler; {_KEPT}") from None
