"""Plots of a trace."""

from __future__ import annotations

from typing import Annotated, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter, ScalarFormatter
from numpy.typing import ArrayLike

from ...common.arrays import Array
from ...common.display import plot_text
from ...common.errors import require_count
from ...datasets import InputError, Trace
from ...datasets.assignment import best_channels
from ...datasets.layout import AXES, names_along
from ...datasets.reader import slot_duration_s
from . import style
from .generated import budget_field

_MOST_SAMPLES, _MOST_WINDOWS = 2**24, 16
_LEAST_WINDOW_SLOTS = 10  # each window is a read of its own


def plot_network(
    trace: Trace,
    ax: Axes | None = None,
    *,
    realization: int = 0,
    allocation: Annotated[ArrayLike, "link"] | None = None,
) -> Axes:
    """Draw a map in metres of the links and interferers, coloured and numbered by channel.

    Args:
        trace: A generated trace. An imported one has no positions.
        ax: Where to draw. By default a new pyplot figure.
        realization: The realization to draw, counted from 0.
        allocation: Each link's channel, or -1 for silence. By default the optimal static
            allocation under collisions.

    >>> from slotwave import phy, study
    >>> scenario = phy.Scenario.preset("epa-alien").replace(slots=2000, realizations=2)
    >>> trace = phy.generate(scenario, "example.h5", force=True, progress=False)
    >>> ax = study.plot_network(trace, realization=1)
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('x [m]', 'y [m]')
    """
    require_count("realization", realization, 0, trace.shape.realizations - 1)
    tx_m, rx_m = (budget_field(trace, f"{end}_position_m")[realization] for end in ("tx", "rx"))
    if allocation is None:
        allocation = best_channels(trace.mean_qos[realization])
    chosen = np.asarray(allocation)
    if chosen.shape != (len(tx_m),):
        raise InputError(f"allocation must hold a channel for each of the {len(tx_m)} links")
    ax = style.axes(ax, (5.2, 5.2))

    def mark(
        point: Annotated[Array, "2"],
        channel: int,
        marker: str,
        size: float,
        away: Annotated[Array, "2"],
    ) -> None:
        ax.plot(*point, marker=marker, markersize=size, color=_channel_colour(channel))
        text = str(channel) if channel >= 0 else "silent"
        offset = (size + 4) * away / (np.hypot(*away) or 1)
        ax.annotate(
            text,
            tuple(point),
            xytext=tuple(offset),
            textcoords="offset points",
            fontsize="small",
            ha="center",
            va="center",
        )

    for start, end, resource in zip(tx_m, rx_m, chosen, strict=True):
        channel = resource % trace.shape.channels if resource >= 0 else -1
        ax.plot(
            *np.transpose([start, end]),
            "^-",
            markevery=[0],
            markersize=5,
            color=_channel_colour(channel),
        )
        mark(end, channel, "o", 4, away=end - start)
    kinds = {"^": "transmitter", "o": "receiver"}
    if "interferer_position_m" in trace.link_budget:
        kinds["X"] = "interferer"
        interferers = (
            budget_field(trace, f"interferer_{name}")[realization]
            for name in ("position_m", "channel")
        )
        for point, channel in zip(*interferers, strict=True):
            mark(point, channel, "X", 10, away=np.ones(2))
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.08)
    style.label(ax, "x [m]", "y [m]")
    handles = [
        Line2D([], [], color="grey", marker=m, linestyle="", label=kind)
        for m, kind in kinds.items()
    ]
    style.legend_below(
        ax, 4, handles=[*handles, Line2D([], [], linestyle="", label="numbers: channel")]
    )
    return ax


def plot_link_budget(trace: Trace, ax: Axes | None = None) -> Axes:
    """Draw every link's mean SNR in dB against its length, over the line of path loss alone.

    The scatter about that line is the shadowing. With sectors or walls there is no such line. Draw
    several traces on one `ax` to compare them.

    Args:
        trace: A generated trace. An imported one has no link budget.
        ax: Where to draw. By default a new pyplot figure.

    >>> from slotwave import phy, study
    >>> scenario = phy.Scenario.preset("uma").replace(slots=2000, realizations=2)
    >>> trace = phy.generate(scenario, "example.h5", force=True, progress=False)
    >>> ax = study.plot_link_budget(trace)
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('Link length [m]', 'Mean SNR per subcarrier [dB]')
    """
    distance_m, snr_db, shadowing_db, los = (
        budget_field(trace, name).ravel()
        for name in ("distance_m", "snr_db", "shadowing_db", "los")
    )
    ax = style.axes(ax)
    colour = _next_colour(ax)
    ax.scatter(
        distance_m, snr_db, s=9, alpha=0.5, linewidths=0, label=plot_text(trace.name), color=colour
    )
    order = distance_m.argsort()
    has_more_terms = np.ptp(budget_field(trace, "antenna_gain_db")) or "indoor" in trace.link_budget
    for state in () if has_more_terms else np.unique(los):
        links = order[los[order] == state]
        ax.plot(distance_m[links], (snr_db + shadowing_db)[links], linewidth=1, color=colour)
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter(ScalarFormatter())
    ax.xaxis.set_minor_formatter(
        NullFormatter() if np.ptp(np.log10(ax.dataLim.intervalx)) > 1 else ScalarFormatter()
    )
    style.label(ax, "Link length [m]", "Mean SNR per subcarrier [dB]")
    style.legend_below(ax)
    return ax


def plot_time_frequency(
    trace: Trace,
    ax: Axes | None = None,
    *,
    link: int = 0,
    realization: int = 0,
    slots: int = 10_000,
) -> Axes:
    """Draw a heat map of one link's QoS, with time across and channels up.

    The colours span all of the trace's QoS levels, so a colour means the same in every such map.

    Args:
        trace: The trace. Time is in ms if the trace has a slot duration, and otherwise in slots.
        ax: Where to draw. By default a new pyplot figure.
        link, realization: The link and the realization to draw, counted from 0.
        slots: The number of slots to show, from the first.

    >>> from slotwave import phy, study
    >>> scenario = phy.Scenario.preset("uma").replace(slots=2000, realizations=2)
    >>> trace = phy.generate(scenario, "example.h5", force=True, progress=False)
    >>> ax = study.plot_time_frequency(trace, link=3, slots=1500)
    >>> ax.images[0].get_array().shape, ax.get_xlabel()
    ((10, 1500), 'Time [ms]')
    """
    require_count("link", link, 0, trace.shape.links - 1)
    values = trace.levels[trace.read(realization, 0, min(slots, trace.shape.slots))[link]]
    ax = style.axes(ax, (6.4, 3.2))
    slot_ms = 1e3 * (slot_duration_s(trace) or 0)
    end = values.shape[1] * (slot_ms or 1)
    image = ax.imshow(
        values,
        aspect="auto",
        origin="lower",
        extent=(0, end, -0.5, len(values) - 0.5),
        interpolation="nearest",
        vmin=trace.levels[0],
        vmax=trace.levels[-1],
    )
    name = _names(trace, "link")[link]
    ax.figure.colorbar(image, ax=ax, label=plot_text(f"QoS of link {name} [{trace.unit}]"))
    name_ticks(ax.yaxis, trace, "channel")
    style.label(ax, "Time [ms]" if slot_ms else "Time [slots]", "Channel", grid=False)
    return ax


def plot_qos_distribution(trace: Trace, ax: Axes | None = None) -> Axes:
    """Draw the cumulative distribution (CDF) of a trace's QoS samples, in the trace's unit.

    Args:
        trace: The trace. If it is large, evenly spaced time windows of every realization are used.
        ax: Where to draw. By default a new pyplot figure.

    >>> from slotwave import phy, study
    >>> scenario = phy.Scenario.preset("uma").replace(slots=2000, realizations=2)
    >>> trace = phy.generate(scenario, "example.h5", force=True, progress=False)
    >>> ax = study.plot_qos_distribution(trace)
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('QoS [bit/s/Hz]', 'CDF')
    """
    realizations, links, channels, slots = trace.shape
    windows = _windows(slots, max(_MOST_SAMPLES // (realizations * links * channels), 1))
    counts = sum(
        np.bincount(trace.read(r, start, stop).ravel(), minlength=len(trace.levels))
        for r in range(realizations)
        for start, stop in windows
    )
    ax = style.axes(ax)
    share = np.cumsum(counts) / np.sum(counts)
    ax.step(
        [trace.levels[0], *trace.levels],
        [0, *share],
        where="post",
        color=_next_colour(ax),
        label=plot_text(trace.name),
    )
    style.label(ax, f"QoS [{trace.unit}]", "CDF")
    style.legend_below(ax)
    return ax


def name_ticks(axis: Axis, trace: Trace, along: Literal["link", "channel"]) -> None:
    names = _names(trace, along)
    axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axis.set_major_formatter(
        lambda place, _: plot_text(names[int(place)]) if 0 <= place < len(names) else ""
    )


def _names(trace: Trace, along: Literal["link", "channel"]) -> list[str]:
    """Return the names of the links or channels that an import kept, or else their numbers."""
    numbers = range(trace.shape[AXES.index(along)])
    return names_along(along, trace.provenance, trace.shape) or list(map(str, numbers))


def _windows(slots: int, most_slots: int) -> list[tuple[int, int]]:
    """Return the (start, stop) of time windows that spread over the trace, which may drift."""
    if slots <= most_slots:
        return [(0, slots)]
    count = int(np.clip(most_slots // _LEAST_WINDOW_SLOTS, 1, _MOST_WINDOWS))
    length = most_slots // count
    starts = np.linspace(0, slots - length, count).astype(int).tolist()
    return [(start, start + length) for start in starts]


def _channel_colour(channel: int) -> str:
    return style.colour(channel) if channel >= 0 else "#BBBBBB"


def _next_colour(ax: Axes) -> str:
    """Return the next colour of the palette, so that traces on the same axes differ."""
    return style.colour(len(ax.get_legend_handles_labels()[0]))
