"""Capture a task's output, warnings and logs in another process, to repeat them in the user's."""

import io
import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from logging.handlers import QueueHandler
from typing import Any, NamedTuple

from .errors import SlotwaveWarning, warn

_HOMES = ("builtins", SlotwaveWarning.__module__)  # modules whose warnings every process has


class Filters(NamedTuple):
    """The log level and the warning filters of a process."""

    log_level: int = logging.CRITICAL
    warnings: tuple[Any, ...] = ()  # as in `warnings.filters`


@dataclass
class Said:
    """A task's output in order: log records, warnings, and text with the name of its stream."""

    items: list[logging.LogRecord | Warning | tuple[str, str]] = field(default_factory=list)

    def repeat(self) -> None:
        """Emit the captured output again, under this process's warning filters and log levels."""
        for item in self.items:
            if isinstance(item, logging.LogRecord):
                if (logger := logging.getLogger(item.name)).isEnabledFor(item.levelno):
                    logger.handle(item)
            elif isinstance(item, SlotwaveWarning):
                warn(str(item))
            elif isinstance(item, Warning):
                warnings.warn(item, stacklevel=1)
            else:
                stream, text = item
                print(text, end="", file=getattr(sys, stream))


class _Stream(io.StringIO):
    def __init__(self, said: Said, name: str) -> None:
        super().__init__()
        self._said, self._name = said, name

    def write(self, text: str) -> int:
        length = super().write(text)  # which refuses what is not text
        self._said.items.append((self._name, text))
        return length


class _Handler(QueueHandler):
    def __init__(self, said: Said) -> None:
        logging.Handler.__init__(self)
        self._said = said

    def enqueue(self, record: logging.LogRecord) -> None:
        self._said.items.append(record)


def own_filters() -> Filters:
    """The lowest level of any logger, and the filters of warnings that every process knows."""
    loggers = [logging.root, *logging.root.manager.loggerDict.values()]
    level = min(each.getEffectiveLevel() for each in loggers if isinstance(each, logging.Logger))
    shared = [
        (action, message, kind, module, line)
        for action, message, kinds, module, line in warnings.filters
        for kind in (kinds if isinstance(kinds, tuple) else [kinds])
        if kind.__module__ in _HOMES
    ]
    return Filters(level, tuple(shared))


@contextmanager
def captured(filters: Filters) -> Iterator[Said]:
    """Capture the printed text, warnings and log records of all threads within a block."""
    said = Said()

    def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        said.items.append(_known(category)(str(message)))

    handler, own_level = _Handler(said), logging.root.level
    logging.root.addHandler(handler)
    logging.root.setLevel(filters.log_level)
    try:
        with (
            redirect_stdout(_Stream(said, "stdout")),
            redirect_stderr(_Stream(said, "stderr")),
            warnings.catch_warnings(record=True),
        ):
            warnings.resetwarnings()
            warnings.filters, warnings.showwarning = list(filters.warnings), show
            yield said
    finally:
        logging.root.removeHandler(handler)
        logging.root.setLevel(own_level)


def _known(category: type[Warning]) -> type[Warning]:
    """The nearest base class of a warning category that every process can import."""
    return next(kind for kind in category.__mro__ if kind.__module__ in _HOMES)
