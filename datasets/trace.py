"""The public `Trace` class."""

from __future__ import annotations

from pathlib import Path

from ..common.display import html_table
from .reader import TraceReader
from .summary import Summary, describe, summarize


class Trace(TraceReader):
    """A trace file: the QoS level of every link, on every channel, in every slot.

    A sample (one link, one channel, one slot) is an index into `levels`. It gives the QoS that
    the link would achieve if no other link transmitted on that channel in that slot.
    Opening reads only the header, and no handle is kept, so there is nothing to close.

    Attributes:
        path: The path of the trace file.
        shape: The named tuple `(realizations, links, channels, slots)`.
        levels: The value of each QoS level, ascending, in `unit`.
        unit: The unit of the QoS: "bit/s/Hz", or "reward" for imported rewards.
        delta_min: The resolution of mean QoS that a protocol may assume, in `unit`.
        provenance: The file's attributes: `scenario` (TOML), `seed`, `engine` and so on.

    >>> from slotwave import datasets, phy
    >>> scenario = phy.Scenario.preset("uma").replace(slots=2000, realizations=2)
    >>> path = phy.generate(scenario, "example.h5", force=True, progress=False).path
    >>> trace = datasets.Trace(path)
    >>> trace.name, trace.coupling, trace.shape
    ('uma', 'collision', Shape(realizations=2, links=10, channels=10, slots=2000))
    >>> bps_hz = trace.levels[trace.read(realization=1, start=0, stop=100)]
    >>> bps_hz.shape  # [link, channel, slot]
    (10, 10, 100)
    >>> trace.mean_qos[0, 0, :3].round(1)  # link 0 on three channels
    array([1.5, 1.3, 1.8])
    >>> trace.link_budget["snr_db"][0, :3].round(1)  # of three links
    array([ 3.4, 38.1,  8.2])
    >>> round(trace.summary()["optimal_sum_rate"], 1)
    41.5
    """

    def summary(self) -> Summary:
        """Summarize the trace: its size, levels, SNR, and the optimal static allocation's sum rate.

        `slotwave info --json` prints the same dictionary. docs/exploring.md lists the keys.
        """
        return summarize(self, *self._extreme_samples())

    def __repr__(self) -> str:
        return f"Trace({str(self.path)!r}, {self.shape})"

    def _repr_html_(self) -> str:
        return html_table(f"Trace {self.path.name}", describe(self.summary()))


def as_trace(trace: Trace | str | Path) -> Trace:
    return trace if isinstance(trace, Trace) else Trace(trace)
