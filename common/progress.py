"""Progress reports: a bar on a terminal or in a Jupyter notebook, an occasional line in a log.

In a notebook, all reports of one cell share one output, which is empty when the work has ended.
"""

from __future__ import annotations

import functools
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TypeVar

from .display import html_text

T = TypeVar("T")
_SetShare = Callable[[float], None]  # takes the share of the work that is done, from 0 to 1

_LOG_INTERVAL_S, _NOTEBOOK_INTERVAL_S = 5.0, 0.1


def say(message: str, show: bool = True) -> None:
    """Print a line on standard error. The line stays visible, in a notebook too."""
    if show:
        print(message, file=sys.stderr, flush=True)


def busy(message: str) -> AbstractContextManager[object]:
    """Show a message in a notebook while the `with` block runs. Elsewhere, show nothing."""
    return _notebook.row(message, 0) if _running_cell() else nullcontext()


def stage(message: str, show: bool) -> AbstractContextManager[object]:
    """Name the work of a `with` block: in a notebook while it runs, and elsewhere in a line."""
    if show and _running_cell():
        return busy(message)
    say(message, show)
    return nullcontext()


def track(items: Iterable[T], total: int, label: str, show: bool, done: int = 0) -> Iterator[T]:
    """Yield the items, and report how many of `total` are done. An earlier run did `done`."""
    if not show:
        yield from items
        return
    report = _notebook.row if _running_cell() else _bar if sys.stderr.isatty() else _log
    with report(label, done / max(total, 1)) as set_share:
        for count, item in enumerate(items, start=done + 1):
            yield item
            set_share(count / total)


@contextmanager
def _bar(label: str, share: float) -> Iterator[_SetShare]:
    from rich import console, markup, progress

    with progress.Progress(console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task(markup.escape(label), total=1, completed=share)  # type: ignore[arg-type]
        yield lambda share: bar.update(task, completed=share)


@contextmanager
def _log(label: str, _: float) -> Iterator[_SetShare]:
    yield _at_most_every(_LOG_INTERVAL_S, lambda share: say(f"{label}: {share:.0%}"))


def _at_most_every(interval_s: float, set_share: _SetShare) -> _SetShare:
    last_s = time.monotonic()

    def limited(share: float) -> None:
        nonlocal last_s
        if time.monotonic() - last_s >= interval_s:
            last_s = time.monotonic()
            set_share(share)

    return limited


def _running_cell() -> str | None:
    """The id of the request that this Jupyter kernel is serving, or None outside a notebook."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    # Consoles such as Spyder's derive their own shell, and cannot change an output afterwards.
    if shell is None or type(shell).__name__ != "ZMQInteractiveShell":
        return None
    return str(shell.get_parent().get("header", {}).get("msg_id", "")) or None


class _NotebookOutput:
    """The running cell's progress: a row for each piece of work, with the outermost first.

    Jupyter can empty an output but cannot remove it, and JupyterLab hides what follows a cell's
    50th output. So a cell that calls slotwave in a loop must use the same output each time.
    """

    def __init__(self) -> None:
        self._rows: dict[object, tuple[str, float]] = {}  # each one's label and share
        self._cell: str | None = None  # the one that has the output

    @contextmanager
    def row(self, label: str, share: float) -> Iterator[_SetShare]:
        key = object()
        try:
            self._set(key, label, share)
            yield _at_most_every(_NOTEBOOK_INTERVAL_S, functools.partial(self._set, key, label))
        finally:
            # Inner rows go too: after an error, its traceback keeps their generators alive.
            while key in self._rows:
                self._rows.popitem()
            self._draw()

    def _set(self, key: object, label: str, share: float) -> None:
        self._rows[key] = label, share
        self._draw()

    def _draw(self) -> None:
        rows, cell = list(self._rows.values()), _running_cell()
        is_new = bool(rows) and cell != self._cell
        if is_new:
            self._cell = cell
        html = "".join(_html_row(*row, is_last=row is rows[-1]) for row in rows)
        data = {"text/html": html, "text/plain": rows[-1][0]} if rows else {}
        sys.modules["IPython.display"].display(
            data, raw=True, display_id=f"slotwave-{self._cell}", update=not is_new
        )


def _html_row(label: str, share: float, is_last: bool) -> str:
    # The browser animates a bar without a value, which shows that a long first step is running.
    bar = f'<progress value="{share:.3f}"></progress> {share:.0%}' if share else ""
    return f"<div>{html_text(label)} {bar or '<progress></progress>' * is_last}</div>"


_notebook = _NotebookOutput()
