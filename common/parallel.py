"""Run tasks in parallel, on local threads or on a Dask cluster."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from . import cluster
from .abandoning import watch
from .cluster import Client
from .errors import require_count

T = TypeVar("T")
R = TypeVar("R")
MAX_WORKERS = 4096


def available_cores() -> int:
    """The cores that this process may use, which under SLURM are fewer than the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def check_workers(workers: int | None) -> None:
    if workers is not None:
        require_count("workers", workers, 1, MAX_WORKERS)


@contextmanager
def thread_pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    """Open a thread pool that waits for no task after an error or Ctrl-C.

    Running tasks then end at their next call of `stop_if_abandoned`.
    """
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(threads, initializer=watch, initargs=(abandoned.is_set,))
    try:
        yield pool
    except BaseException:
        abandoned.set()
        raise
    finally:
        pool.shutdown(wait=not abandoned.is_set(), cancel_futures=True)


def ordered_map(
    function: Callable[[T], R],
    tasks: Iterable[T],
    workers: int | None,
    client: Client | None = None,
) -> Generator[R, None, None]:
    """Map a function over tasks in parallel, and yield the results in order.

    Workers run only a little ahead of the consumer, so memory is bounded. Close the generator if
    the consumer stops early, so that long tasks end too.
    """
    check_workers(workers)
    if client is not None:
        yield from cluster.ordered_map(function, tasks, workers, client)
        return
    threads = workers or available_cores()
    pending: deque[Future[R]] = deque()
    with thread_pool(threads) as pool:
        for task in tasks:
            pending.append(pool.submit(function, task))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
