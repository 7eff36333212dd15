"""Helper processes, for work that is Python and so would gain nothing from threads.

The caller works through the tasks from the first, and the helpers from the last, until they meet.
So a short job starts no process, and the caller never waits for one to load. The processes are
loky's, which do not run the user's script again, as those of `multiprocessing` would.
"""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager, suppress
from typing import Generic, NamedTuple, Self, TypeVar

from threadpoolctl import threadpool_limits

from .parallel import available_cores
from .versions import source_digest

T = TypeVar("T")
R = TypeVar("R")
PATIENCE_S = 1.0  # the wait before the caller's speed is known
_WORTH_S = 3.0  # the least work left that justifies a helper, which takes time to load
_POLL_S = 0.2
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "MKL", "OPENBLAS")}
# loky takes a growth of 300 MB for a leak, but loading numba and compiling the medium takes more.
_NO_RESTARTS = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}


class Declined(NamedTuple):
    """A helper's reply that the caller must do this task, and those after it, itself."""

    reason: str


def own_workers(workers: int | None) -> int:
    """The number of workers. The default is one per core, or 1 if the caller is itself a worker."""
    is_alone = threading.current_thread() is threading.main_thread()
    is_alone &= multiprocessing.parent_process() is None
    return workers or (available_cores() if is_alone else 1)


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit the caller's numerical libraries to one thread within a block.

    They are far slower when their threads spin while waiting for a core that a helper is using.
    """
    torch = sys.modules.get("torch")
    with ExitStack() as stack:
        if torch:
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        stack.enter_context(threadpool_limits(1))
        yield


class Pool:
    """The helper processes of one replay or a whole sweep. They start once there is enough work.

    With `at_once` they start for any amount of work.
    """

    def __init__(self, workers: int | None, at_once: bool = False) -> None:
        self.workers, self.processes = workers, own_workers(workers)  # with the caller's own
        self.is_wanted, self.worked_s = at_once, 0.0
        self._executor: Executor | None = None
        self._lock, self._is_closed = threading.Lock(), False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._is_closed = True
        if self._executor:
            # loky's own way to kill them needs psutil or pgrep, and waits without either.
            for process in list((vars(self._executor)["_processes"] or {}).values()):
                with suppress(OSError):
                    os.kill(process.pid, signal.SIGTERM)
            self._executor.shutdown()

    def run(self, function: Callable[..., R], *arguments: object) -> R:
        """Call a function in a helper process, and wait for its result."""
        with self._lock:
            if self._is_closed:
                raise RuntimeError("the pool has closed")
            self._executor = self._executor or _start(self.processes - 1)
            future = self._executor.submit(function, *arguments)
        return future.result()


class Sharing(Generic[T, R]):
    """A list of tasks that the caller and a pool share. The caller does the first task."""

    def __init__(
        self, pool: Pool, function: Callable[[T], R | Declined], tasks: Sequence[T]
    ) -> None:
        self._pool, self._function, self._tasks = pool, function, tasks
        self._left = range(1, len(tasks))  # nobody has begun these
        self._replies: dict[int, R | Declined] = {}
        self._changed, self._closed = threading.Condition(), threading.Event()
        self._start_s = time.monotonic()
        for _ in range(min(pool.processes, len(tasks)) - 1):
            first = self._claim() if pool.is_wanted else None
            threading.Thread(target=self._help, args=(first,), daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._left = range(0)
        self._closed.set()
        self._pool.worked_s += time.monotonic() - self._start_s

    @property
    def finished(self) -> int:
        return len(self._replies)

    def keep_next(self) -> bool:
        """Claim the next task for the caller. Return False if none is left unclaimed."""
        with self._changed:
            is_left, self._left = bool(self._left), self._left[1:]
        return is_left

    def replies(self, first: int) -> Iterator[R | Declined]:
        """Yield the helpers' replies from task `first` on, the task that `keep_next` refused."""
        for task in range(first, len(self._tasks)):
            with self._changed:
                while task not in self._replies:
                    self._changed.wait(_POLL_S)
            yield self._replies[task]

    def _claim(self) -> int | None:
        with self._changed:
            task, self._left = self._left[-1] if self._left else None, self._left[:-1]
        return task

    def _is_needed(self) -> bool:
        """Whether enough work is left to start a helper.

        A sweep that has run for some time is assumed to continue for as long again.
        """
        elapsed_s, before_s, left = (
            time.monotonic() - self._start_s,
            self._pool.worked_s,
            self._left,
        )
        left_s = before_s + elapsed_s / max(left.start, 1) * len(left)
        return before_s + elapsed_s > PATIENCE_S and left_s > _WORTH_S

    def _help(self, task: int | None) -> None:
        """Pass tasks to one helper process. A task gets a reply even if the process fails."""
        while not (self._pool.is_wanted or self._is_needed()):
            if self._closed.wait(_POLL_S):
                return
        try:
            if self._pool.run(source_digest) != source_digest():
                raise RuntimeError("slotwave has changed since it was imported")
            self._pool.is_wanted = True
            task = self._claim() if task is None else task
            while task is not None:
                reply = self._pool.run(self._function, self._tasks[task])
                self._note(task, reply)
                task = None if isinstance(reply, Declined) else self._claim()
        except Exception as error:
            if task is not None:
                cause = str(error).partition(".")[0]
                self._note(task, Declined(f"a helper process failed ({cause})"))

    def _note(self, task: int, reply: R | Declined) -> None:
        with self._changed:
            self._replies[task] = reply
            self._changed.notify_all()


def _start(count: int) -> Executor:
    from loky import ProcessPoolExecutor

    env = _ONE_THREAD | _NO_RESTARTS
    options = {"initializer": _set_up_helper, "initargs": (os.getpid(),), "env": env}
    executor: Executor = ProcessPoolExecutor(count, **options)
    return executor


def _set_up_helper(parent: int) -> None:
    """Make a helper ignore Ctrl-C, leave standard output to the caller, and end with the caller."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    threading.Thread(target=_die_with, args=(parent,), daemon=True).start()


def _die_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_POLL_S)
    os._exit(0)
