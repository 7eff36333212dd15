"""Plots that compare policies: a metric against a key of a sweep, and CDFs of rate and delay."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from ...common.arrays import Floats
from ...common.display import plot_text
from ...common.errors import InputError, unknown
from ...mac import confidence_interval
from ...mac.results.metrics import METRICS
from ..plots import style
from ..plots.traffic import draw_delay_cdf, require_packets
from .folder import Source, grid_of
from .grid import Entry, SweepGrid, Value, heading_of
from .summary import chosen_metrics, traffic_metrics

Scale = Literal["linear", "log"]

MAX_FIGURES = 50
_MOST_LINES = 24
_OVERVIEW = ("mbps", "efficiency", "regret_slots")
_SINR_OVERVIEW = ("mbps", "rate_p5", "silent_share")  # the reference could differ along x
_SPREAD_WIDELY = ("regret_slots", "delay", "packet_loss")
_LOGARITHMIC_RATIO = 100  # of the largest value to the smallest positive one
_LEAST_TICK_GAP = 1 / 15  # of the axis, so that the labels do not touch


def plot_sweep(
    sweep: Source,
    ax: Axes | None = None,
    *,
    metric: str = "mbps",
    x: str | None = None,
    policies: Sequence[str] | None = None,
    where: Mapping[str, object] | None = None,
    x_scale: Scale | None = None,
    y_scale: Scale = "linear",
) -> Axes:
    """Draw a metric against a key of a sweep's grid, with 95 % confidence intervals.

    There is a line for each policy, and for each value of any other key that `where` leaves open.

    Args:
        sweep: A `Sweep`, or its folder.
        ax: Where to draw. By default a new pyplot figure.
        metric: A metric of docs/replay.md. By default the total throughput in Mbit/s.
        x: The key on the x axis. By default the first one that has several values.
        policies: The labels of the policies to draw. By default all.
        where: Values to keep for other keys, as in `{"fading.speed_kmh": 3}`.
        x_scale, y_scale: "linear" or "log". By default x is logarithmic if its values are spread
            over decades. A logarithmic axis that must show 0 is linear near 0.

    >>> from pathlib import Path
    >>> from slotwave import study
    >>> _ = Path("example.toml").write_text('''
    ... preset = "rayleigh"
    ... policies = ["hungarian", "random"]
    ... set = { slots = 1000, realizations = 3 }
    ... grid = { "network.links" = [2, 4, 8] }
    ... ''')
    >>> _ = study.sweep("example.toml", "example-sweep", force=True, progress=False)
    >>> ax = study.plot_sweep("example-sweep", metric="jain")
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('Number of links', "Jain's fairness index")
    """
    grid = grid_of(sweep).select(policies, where)
    (metric,) = chosen_metrics(grid, [metric])
    ax = draw_metric(grid, ax, metric, x_key(grid, x), x_scale, y_scale)
    style.legend_below(ax)
    return ax


def plot_rate_cdf(
    source: Source,
    ax: Axes | None = None,
    *,
    policies: Sequence[str] | None = None,
    where: Mapping[str, object] | None = None,
    x_scale: Scale = "linear",
) -> Axes:
    """Draw the cumulative distribution (CDF) of the links' mean rates, for each policy.

    Each link of each realization is one sample. A curve that starts high has starved links.

    Args:
        source: The `Results` of a replay or their file, or a `Sweep` or its folder.
        ax: Where to draw. By default a new pyplot figure.
        policies: The labels of the policies to draw. By default all.
        where: The grid point of a sweep, as in `{"network.links": 8}`. By default every point
            gets its own curves.
        x_scale: "linear" or "log".

    >>> from slotwave import datasets, mac, study
    >>> means = [[0.9, 0.8, 0.1], [0.9, 0.2, 0.3]]  # each link's chance of success by channel
    >>> size = {"slots": 20_000, "realizations": 5}
    >>> trace = datasets.import_trace(means, "example.h5", axes="link,channel", force=True, **size)
    >>> ax = study.plot_rate_cdf(mac.replay(trace, ["hungarian", "random"], progress=False))
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('Mean rate of a link [reward]', 'CDF')
    """
    grid = grid_of(source).select(policies, where)
    _check_scale(x_scale)
    lines = _lines(grid, grid.varying())
    ax, rates = (
        style.axes(ax),
        [np.sort(entries[0].link_rate.ravel()) for entries in lines.values()],
    )
    for (name, look), own in zip(_looks(lines), rates, strict=True):
        shares = np.arange(len(own) + 1) / len(own)
        ax.step([own[0], *own], shares, where="post", label=name, **look)
    note = _set_scale(ax, "x", np.concatenate(rates)) if x_scale == "log" else ""
    ax.set_ylim(0, 1.01)
    style.label(ax, f"Mean rate of a link [{grid.entries[0].unit}]{note}", "CDF")
    style.legend_below(ax)
    return ax


def plot_delay_cdf(
    source: Source,
    ax: Axes | None = None,
    *,
    policies: Sequence[str] | None = None,
    where: Mapping[str, object] | None = None,
    tail: bool = False,
    x_scale: Scale | None = None,
) -> Axes:
    """Draw the cumulative distribution (CDF) of the packets' delays for each policy.

    A lost packet never arrives, so a curve ends below 1 by the packet loss. A dotted line marks
    the deadline.

    Args:
        source: The `Results` of a replay or their file, or a `Sweep` or its folder.
        ax: Where to draw. By default a new pyplot figure.
        policies: The labels of the policies to draw. By default all.
        where: The grid point of a sweep, as in `{"traffic.load": 0.5}`. By default every point
            gets its own curves.
        tail: Draw 1 - CDF on a logarithmic axis, which shows rare delays and small losses.
        x_scale: "linear" or "log". By default logarithmic if the delays are spread over decades.

    >>> from slotwave import datasets, mac, study
    >>> about = {"axes": "link,channel", "slots": 1000, "realizations": 2, "force": True}
    >>> trace = datasets.import_trace([[0.5]], "example.h5", **about)
    >>> traffic = {"model": "poisson", "load": 0.5, "deadline_slots": 10}
    >>> ax = study.plot_delay_cdf(mac.replay(trace, "aloha", traffic=traffic, progress=False))
    >>> [line.get_label() for line in ax.lines], ax.get_xlabel()
    (['aloha', 'Deadline'], 'Delay [slots]')
    """
    grid = grid_of(source).select(policies, where)
    _check_scale(x_scale or "linear")
    lines = _lines(grid, grid.varying())
    packets = [require_packets(entries[0].packets) for entries in lines.values()]
    curves = [(*line, own) for line, own in zip(_looks(lines), packets, strict=True)]
    draw_delay_cdf(
        ax := style.axes(ax), curves, tail, None if x_scale is None else x_scale == "log"
    )
    style.legend_below(ax)
    return ax


def overview_figures(grid: SweepGrid) -> Iterator[Figure]:
    """Draw the usual metrics against the first key, in a figure for each case of the other keys."""
    others = [key for key in grid.case_keys if key != grid.keys[0]]
    for values in itertools.islice(itertools.product(*map(grid.values, others)), MAX_FIGURES):
        where = dict(zip(others, values, strict=True))
        figure = metrics_figure(grid.select(where=where), None, grid.keys[0], most_lines=math.inf)
        title = ", ".join(f"{key} = {value}" for key, value in where.items())
        text = f"{title} (95 % intervals)" if title else "Means with 95 % intervals"
        figure.suptitle(plot_text(text), fontsize="medium")
        yield figure


def metrics_figure(
    grid: SweepGrid,
    metrics: Sequence[str] | None,
    x: str | None,
    x_scale: Scale | None = None,
    y_scale: Scale | None = None,
    most_lines: float = _MOST_LINES,
) -> Figure:
    """Draw each metric in its own panel, above one legend."""
    usual: Sequence[str] = _SINR_OVERVIEW if any(e.is_sinr for e in grid.entries) else _OVERVIEW
    if any(entry.has_traffic for entry in grid.entries):
        usual = traffic_metrics(grid)
    names, key = chosen_metrics(grid, metrics) if metrics else usual, x_key(grid, x)
    figure, axes = style.figure(1, len(names), (5.2 if len(names) > 1 else 6.4, 4.2))
    for ax, name in zip(axes, names, strict=True):
        scale = y_scale or ("log" if name.startswith(_SPREAD_WIDELY) and not metrics else "linear")
        draw_metric(grid, ax, name, key, x_scale, scale, most_lines)
    lines, labels = axes[0].get_legend_handles_labels()
    columns = 3 if len(names) > 1 else 2
    figure.legend(lines, labels, loc="outside lower center", ncols=columns, frameon=False)
    return figure


def x_key(grid: SweepGrid, name: str | None) -> str:
    if not grid.keys:
        raise InputError("the results of one replay have no key to draw against: run a sweep")
    key = (grid.varying() or grid.keys)[0] if name is None else grid.key_named(name)
    if not grid.values(key):
        raise InputError(f"{key} is an option of a policy that is not drawn")
    return key


def draw_metric(
    grid: SweepGrid,
    ax: Axes | None,
    metric: str,
    key: str,
    x_scale: Scale | None,
    y_scale: Scale,
    most_lines: float = _MOST_LINES,
) -> Axes:
    _check_scale(y_scale)
    x_axis, shown = _XAxis(key, grid.values(key), x_scale), METRICS[metric]
    lines = _lines(grid, [other for other in grid.varying() if other != key], most_lines)
    ax, means, marked = style.axes(ax), [], list[float]()
    for (name, look), entries in zip(_looks(lines), lines.values(), strict=True):
        # A policy that the key does not concern has one entry, which is drawn across.
        along = {x_axis.places[str(e.point[key])]: e for e in entries if key in e.point}
        x = sorted(along or x_axis.places.values())
        values = (along.get(at, entries[0]).metrics[metric] for at in x)
        mean, half_width = shown.scale * np.transpose(list(map(confidence_interval, values)))
        if (is_unstable := np.isinf(mean)).any():
            first = x[is_unstable.argmax()]
            _mark_unstable(ax, first, marked.count(first), look["color"])
            marked.append(first)
            ax.update_datalim([(at, 1) for at in x], updatey=False)
            mean[is_unstable] = np.nan
        ax.plot(x, mean, marker="o" if along else "", markersize=4, label=name, **look)
        if shown.has_interval:
            ends = mean - half_width, mean + half_width
            ax.vlines(x, *ends, look["color"], linewidth=0.8)
            # Caps show where a bar ends that another one covers.
            colour = look["color"]
            ax.scatter(x * 2, np.ravel(ends), 25, colour, marker="_", lw=0.8, gid=style.CAPS)
        means += list(mean)
    note = _set_scale(ax, "y", np.array(means)) if y_scale == "log" else ""
    if y_scale == "linear" and not (np.array(means) < 0).any() and ax.get_ylim()[0] < 0:
        ax.set_ylim(bottom=-0.02 * ax.get_ylim()[1])  # only a wide interval reaches below 0
    note += "\n(arrow: the first unstable point)" * bool(marked)
    style.label(ax, x_axis.draw(ax), shown.heading(grid.entries[0].unit) + note)
    return ax


def _mark_unstable(ax: Axes, x: float, earlier_marks: int, colour: str) -> None:
    """Mark a delay that has no limit at the top of the axes, below any earlier marks there."""
    y, top = 0.96 - 0.08 * earlier_marks, ax.get_xaxis_transform()
    ax.scatter(x, y, 80, colour, marker=r"$\uparrow$", transform=top, clip_on=False, gid=style.CAPS)


def _lines(
    grid: SweepGrid, keys: Sequence[str], most: float = _MOST_LINES
) -> dict[str, list[Entry]]:
    """Group the entries into lines, which differ in their label or in one of `keys`."""
    lines = defaultdict(list)
    for entry in grid.entries:
        lines[entry.name(keys)].append(entry)
    if len(lines) > most:
        raise InputError(
            f"this plot would have {len(lines)} lines, past the limit of {most}: choose policies, "
            "or fix the value of a key with where (--where)"
        )
    return lines


def _looks(lines: Mapping[str, list[Entry]]) -> Iterator[tuple[str, style.Look]]:
    looks = style.policy_styles(entries[0].policy for entries in lines.values())
    for (name, entries), look in zip(lines.items(), looks, strict=True):
        yield plot_text(name + max(entry.mark for entry in entries)), look


def _check_scale(scale: object) -> None:
    if scale not in ("linear", "log"):
        raise unknown("scale", str(scale), ("linear", "log"))


def _set_scale(ax: Axes, axis: Literal["x", "y"], values: Floats) -> str:
    """Make an axis logarithmic, without hiding any value. Returns what its label must add."""
    set_scale = ax.set_xscale if axis == "x" else ax.set_yscale
    sizes = np.abs(values[np.isfinite(values)])
    sizes = sizes[sizes > 1e-9 * sizes.max(initial=0)]  # the rest is 0, but for rounding
    if not len(sizes):
        return ""
    if not (values < sizes.min()).any():
        set_scale("log")
        return ""
    start = sizes.min() if axis == "x" else 10.0 ** math.floor(math.log10(sizes.min()))
    set_scale("symlog", linthresh=start)
    return f" (logarithmic from {start:.3g})"


class _XAxis:
    """A sweep's x axis. Numbers lie at their values, and other values are evenly spaced."""

    def __init__(self, key: str, values: Sequence[Value], scale: Scale | None) -> None:
        self._key = key
        self._is_numeric = all(type(x) in (int, float) and math.isfinite(float(x)) for x in values)
        self.places = {str(x): float(x) if self._is_numeric else i for i, x in enumerate(values)}
        self._x = x = np.unique(list(self.places.values()))
        if scale is None:
            positive = x[x > 0]
            is_wide = x[0] >= 0 and len(positive) > 2 and x[-1] >= _LOGARITHMIC_RATIO * positive[0]
            # A logarithm suits 1, 10, 100, whose median is near the geometric mean, not 1, 50, 100.
            suits = self._is_numeric and is_wide and np.median(positive) < x[-1] / 4
            scale = "log" if suits else "linear"
        _check_scale(scale)
        if scale == "log" and not self._is_numeric:
            raise InputError(f"{key} has values that are no numbers, so its axis cannot be log")
        self._scale = scale

    def draw(self, ax: Axes) -> str:
        """Set the scale and the ticks, and return the axis label."""
        x, note = self._x, ""
        if self._scale == "log":
            note = _set_scale(ax, "x", x)
            ax.xaxis.set_minor_locator(NullLocator())
        if not self._is_numeric or not _is_crowded(ax.xaxis.get_transform().transform(x)):
            ax.set_xticks(list(self.places.values()), map(plot_text, self.places))
        elif ax.get_xscale() == "linear" and not (x % 1).any():
            ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        return heading_of(self._key) + note


def _is_crowded(x: Floats) -> bool:
    """Whether two of these ascending places on an axis are too close to have a label each."""
    return bool((np.diff(x) < _LEAST_TICK_GAP * np.ptp(x)).any())
