"""One way to spread work: over threads here, or over a Dask cluster."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from .errors import InputError, require_count

T = TypeVar("T")
R = TypeVar("R")
MAX_WORKERS = 4096
_CONNECT_TIMEOUT_S = 10


def available_cores() -> int:
    """The cores that this process may use, which under SLURM are fewer than the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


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
    try:
        client = Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"no Dask scheduler answers at {scheduler}") from None
    with client:
        yield client


def ordered_map(
    function: Callable[[T], R], tasks: Iterable[T], workers: int | None, client: Any = None
) -> Iterator[R]:
    """`map`, in parallel. Workers run only a little ahead of the consumer, so memory is bounded."""
    if workers is not None:
        require_count("workers", workers, 1, MAX_WORKERS)
    pending: deque[Any] = deque()
    with ExitStack() as stack:
        if client is None:
            threads = workers or available_cores()
            pool = stack.enter_context(ThreadPoolExecutor(threads))
        try:
            for task in tasks:
                if client is None:
                    pending.append(pool.submit(function, task))
                else:
                    pending.append(client.submit(function, task, pure=False))
                    threads = workers or max(1, sum(client.nthreads().values()))
                while len(pending) > 2 * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()
