"""A trace as users hold it."""

from pathlib import Path

from ..common.display import html_table
from .reader import TraceReader
from .summary import Summary, describe, summarize


class Trace(TraceReader):
    """A trace file: the QoS level of every link, on every channel, in every slot."""

    def summary(self) -> Summary:
        """What `slotwave info --json` prints: see docs/formats.md."""
        return summarize(self, *self._extreme_cells())

    def __repr__(self) -> str:
        return f"Trace({str(self.path)!r}, {self.shape})"

    def _repr_html_(self) -> str:
        return html_table(f"Trace {self.path.name}", describe(self.summary()))


def as_trace(trace: Trace | str | Path) -> Trace:
    return trace if isinstance(trace, Trace) else Trace(trace)
