"""Progress on standard error: a bar on a terminal, an occasional line in a log."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
_LOG_INTERVAL_S = 5.0


def say(message: str, show: bool = True) -> None:
    if show:
        print(message, file=sys.stderr, flush=True)


def track(items: Iterable[T], total: int, label: str, show: bool) -> Iterator[T]:
    if not show:
        yield from items
    elif sys.stderr.isatty():
        from rich import console, markup, progress

        stderr = console.Console(stderr=True)
        yield from progress.track(
            items, markup.escape(label), total, console=stderr, transient=True
        )
    else:
        last = time.monotonic()
        for done, item in enumerate(items, start=1):
            yield item
            if time.monotonic() - last > _LOG_INTERVAL_S:
                last = time.monotonic()
                say(f"{label}: {done / total:.0%}")
