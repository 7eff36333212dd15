"""Helper processes, for work that is Python and so would gain nothing from threads.

The caller works through the tasks from the first, and the helpers from the last, until they meet.
So a short job starts no process, and the caller never waits for one to load. A helper is a fresh
interpreter: it does not run the user's script again, as `multiprocessing` would.
"""

import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Generic, NamedTuple, Self, TypeVar, cast

from threadpoolctl import threadpool_limits

from .parallel import available_cores
from .versions import source_digest

R = TypeVar("R")
PATIENCE_S = 1.0  # before the caller's pace is known
_WORTH_S = 3.0  # of work left. Less would be done before a helper had loaded
_POLL_S = 0.2
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "MKL", "OPENBLAS")}
_SERVE = f"from {__name__} import serve; serve()"


class Declined(NamedTuple):
    """In place of a result: the caller must do this task itself, and those after it."""

    reason: str


def own_workers(workers: int | None) -> int:
    """By default one a core, unless the caller is itself one of several."""
    is_alone = threading.current_thread() is threading.main_thread()
    is_alone &= multiprocessing.parent_process() is None
    return workers or (available_cores() if is_alone else 1)


@contextmanager
def one_thread() -> Iterator[None]:
    """For the caller. Libraries whose threads spin for a core that a helper has are far slower."""
    torch = sys.modules.get("torch")
    with ExitStack() as stack:
        if torch:
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        stack.enter_context(threadpool_limits(1))
        yield


class Helpers(Generic[R]):
    """For the tasks from 0 to `tasks`. `function` is pickled, and `at_once` skips the wait."""

    def __init__(
        self, function: Callable[[int], R | Declined], tasks: int, count: int, at_once: bool
    ) -> None:
        self._function, self._tasks, self._at_once = function, tasks, at_once
        self._left = range(1, tasks)  # nobody has begun these. The first is the caller's
        self._replies: dict[int, R | Declined] = {}
        self._changed, self._closed = threading.Condition(), threading.Event()
        self._children: list[subprocess.Popen[bytes]] = []
        self._start_s = time.monotonic()
        for _ in range(min(count, tasks - 1)):
            first = self._claim() if at_once else None
            threading.Thread(target=self._help, args=(first,), daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._closed.set()
        for child in self._children:
            child.kill()
            child.wait()

    @property
    def finished(self) -> int:
        return len(self._replies)

    def keep_next(self) -> bool:
        """Whether the caller's next task is still to be had. If so, it is now the caller's."""
        with self._changed:
            is_left, self._left = bool(self._left), self._left[1:]
        return is_left

    def replies(self, first: int) -> Iterator[R | Declined]:
        """To the tasks from `first`, which is the one that `keep_next` refused."""
        for task in range(first, self._tasks):
            with self._changed:
                while task not in self._replies:
                    self._changed.wait(_POLL_S)
            yield self._replies[task]

    def _claim(self) -> int | None:
        with self._changed:
            task, self._left = self._left[-1] if self._left else None, self._left[:-1]
        return task

    def _is_needed(self) -> bool:
        elapsed_s, left = time.monotonic() - self._start_s, self._left
        return elapsed_s > PATIENCE_S and elapsed_s / left.start * len(left) > _WORTH_S

    def _help(self, task: int | None) -> None:
        """One helper's thread. Whatever becomes of its process, its task gets a reply."""
        while not (self._at_once or self._is_needed()):
            if self._closed.wait(_POLL_S):
                return
        try:
            with self._changed:
                if self._closed.is_set():
                    return
                self._children.append(child := _start())
            with cast(IO[bytes], child.stdin) as asks, cast(IO[bytes], child.stdout) as answers:
                if _ask(asks, answers, self._function) != source_digest():
                    raise RuntimeError("slotwave has changed since it was imported")
                task = self._claim() if task is None else task
                while task is not None:
                    reply = cast(R | Declined, _ask(asks, answers, task))
                    self._note(task, reply)
                    task = None if isinstance(reply, Declined) else self._claim()
        except Exception as error:
            if task is not None:
                self._note(task, Declined(f"a helper process failed ({error})"))

    def _note(self, task: int, reply: R | Declined) -> None:
        with self._changed:
            self._replies[task] = reply
            self._changed.notify_all()


def _start() -> "subprocess.Popen[bytes]":
    """In a session of its own, so that Ctrl-C reaches only the caller."""
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _SERVE, *map(str, sys.argv)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        start_new_session=True,
    )


def _ask(asks: IO[bytes], answers: IO[bytes], message: object) -> object:
    pickle.dump(message, asks)
    asks.flush()
    return pickle.load(answers)


def serve() -> None:
    """A helper's life. The pipes are moved aside, where no print can get into them."""
    del sys.argv[0]  # the rest is the caller's
    asks, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    threading.Thread(target=_die_with, args=(os.getppid(),), daemon=True).start()
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):  # the caller has gone
        function, reply = pickle.load(asks), source_digest()
        while True:
            pickle.dump(reply, answers)
            answers.flush()
            reply = function(pickle.load(asks))
    os._exit(0)


def _die_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_POLL_S)
    os._exit(0)
