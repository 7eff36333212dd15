"""What a task says in another process, kept so that the user's own process can say it."""

import io
import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from logging.handlers import QueueHandler
from queue import SimpleQueue

from .errors import SlotwaveWarning, warn


@dataclass
class Said:
    output: str = ""
    errors: str = ""
    warned: list[tuple[str, type[Warning]]] = field(default_factory=list)
    logged: list[logging.LogRecord] = field(default_factory=list)

    def repeat(self) -> None:
        """Under this process's filters and levels."""
        print(self.output, end="")
        print(self.errors, end="", file=sys.stderr)
        for record in self.logged:
            if (logger := logging.getLogger(record.name)).isEnabledFor(record.levelno):
                logger.handle(record)
        for message, category in self.warned:
            if category is SlotwaveWarning:
                warn(message)
            else:
                warnings.warn(message, category, stacklevel=1)


def lowest_log_level() -> int:
    """That any of this process's loggers lets through."""
    loggers = [logging.root, *logging.root.manager.loggerDict.values()]
    return min(each.getEffectiveLevel() for each in loggers if isinstance(each, logging.Logger))


@contextmanager
def captured(log_level: int) -> Iterator[Said]:
    """It is filled in as the block ends. It takes what every thread says."""
    said, output, errors = Said(), io.StringIO(), io.StringIO()
    records: SimpleQueue[logging.LogRecord] = SimpleQueue()
    handler, own_level = QueueHandler(records), logging.root.level
    logging.root.addHandler(handler)
    logging.root.setLevel(log_level)
    try:
        with (
            redirect_stdout(output),
            redirect_stderr(errors),
            warnings.catch_warnings(record=True) as caught,
        ):
            warnings.simplefilter("default")
            yield said
    finally:
        logging.root.removeHandler(handler)
        logging.root.setLevel(own_level)
    said.output, said.errors = output.getvalue(), errors.getvalue()
    said.warned = [(str(item.message), _known(item.category)) for item in caught]
    said.logged = [records.get() for _ in range(records.qsize())]


def _known(category: type[Warning]) -> type[Warning]:
    """The nearest that every process has."""
    homes = ("builtins", SlotwaveWarning.__module__)
    return next(kind for kind in category.__mro__ if kind.__module__ in homes)
