"""The plot of a record: which link transmitted on which channel, and when."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ...common.display import plot_text
from ...common.errors import InputError, unknown
from ...mac import Results
from ...mac.medium.air import BACK_OFF, DATA, LISTEN, SIGNAL, SOUND
from ...mac.results.outcome import require_record
from ...mac.results.results import is_sinr, title_of
from . import style

_SLOTS_SHOWN = 100  # by default
_MOST_VECTOR_BARS = 20_000
_HEIGHTS = {LISTEN: 0.1, BACK_OFF: 0.1, SIGNAL: 0.42, DATA: 0.84}  # of a row, in order of drawing
_COLLISION_HEIGHT = 0.3
_FADING_DB = 50  # the dB below full power at which a bar of data would have no height


def plot_record(
    results: Results,
    ax: Axes | None = None,
    *,
    policy: str | None = None,
    slots: Sequence[float] | None = None,
    rows: Literal["link", "channel"] = "link",
) -> Axes:
    """Draw which link transmitted on which channel, and when. Black stripes mark collisions.

    Args:
        results: The results of a replay with `record`.
        ax: Where to draw. By default a new pyplot figure.
        policy: The label of the policy to draw. By default the first.
        slots: The time to show, as (start, stop). Fractions zoom in to mini-slots. By default the
            record's first 100 slots.
        rows: "link" gives a row for each link, coloured by channel. "channel" gives a row for each
            channel, coloured by link.

    >>> from slotwave import datasets, mac, study
    >>> size = {"slots": 200, "realizations": 1, "force": True}
    >>> means = [[0.5, 0.8]] * 5  # each link's chance of success by channel
    >>> trace = datasets.import_trace(means, "example.h5", axes="link,channel", **size)
    >>> results = mac.replay(trace, "aloha", tdma=False, record=True, progress=False)
    >>> ax = study.plot_record(results, slots=(0, 20))
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('Time [slots]', 'Link')
    """
    if rows not in ("link", "channel"):
        raise unknown("kind of row", rows, ("link", "channel"))
    label = next(iter(results)) if policy is None else policy
    record = require_record(results[label])
    start, stop = _span(slots, record.start_slot, record.stop_slot)
    columns, hue = record.columns, "channel" if rows == "link" else "link"
    counts = {"link": results[label].link_rate.shape[1], "channel": record.channels}
    left, right = columns["start_slot"], columns["start_slot"] + columns["duration_slots"]
    is_shown = (right > start) & (left < stop)

    ax = style.axes(ax, (9, min(2.4 + 0.16 * counts[rows], 8)))
    colours = _colours(counts[hue])

    power_db = 10 * np.log10(np.where(columns["action"] == DATA, columns["power_share"], 1))
    sizes = np.maximum(1 + power_db / _FADING_DB, 0.2)

    def draw(which: np.ndarray, height: float, colour: str | None = None) -> None:
        x, y = np.column_stack([left, right])[which], columns[rows][which, None]
        edges = height * sizes[which, None] * np.array([-0.5, 0.5, 0.5, -0.5])
        corners = np.stack([x[:, [0, 0, 1, 1]], y + edges], 2)
        faces = colour or colours(columns[hue][which])
        bars = PolyCollection(list(corners), facecolors=faces, linewidths=0, antialiased=False)
        bars.set_rasterized(len(corners) > _MOST_VECTOR_BARS)
        ax.add_collection(bars)

    kinds = np.where(columns["action"] == SOUND, SIGNAL, columns["action"])
    for action, height in _HEIGHTS.items():
        draw(is_shown & (kinds == action), height)
    draw(is_shown & (columns["action"] == DATA) & (columns["busy"] > 0), _COLLISION_HEIGHT, "black")

    names = {
        "link": "Link",
        "channel": "Channel" + " and slot of the frame" * (record.frame_slots > 1),
    }
    time = (
        "Time [slots]"
        if record.frame_slots == 1
        else f"Time [frames of {record.frame_slots} slots]"
    )
    ax.set(xlim=(start, stop), ylim=(counts[rows] - 0.4, -0.6))
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    style.label(ax, time, names[rows], grid=False)
    is_instant = (left == right) & (left >= start) & (left < stop)
    unseen = ". Its mini-slots take no time, and do not show" * bool(is_instant.any())
    title = f"{label}, realization {record.realization}{unseen}"
    ax.set_title(plot_text(title), loc="left", fontsize="medium")
    scale = mpl.cm.ScalarMappable(
        BoundaryNorm(np.arange(counts[hue] + 1) - 0.5, colours.N), colours
    )
    ticks = MaxNLocator(integer=True, min_n_ticks=1)
    ax.figure.colorbar(scale, ax=ax, label=names[hue], ticks=ticks, pad=0.015).minorticks_off()
    style.legend_below(ax, 4, _key(is_sinr(results)))
    return ax


def record_figure(
    results: Results, policies: Sequence[str] | None = None, slots: Sequence[float] | None = None
) -> Figure:
    """Draw each policy's record in its own panel, as `slotwave plot --record` does."""
    labels = list(policies or results)
    height = min(2 + 0.13 * results[labels[0]].link_rate.shape[1], 6)
    figure, axes = style.figure(len(labels), 1, (10.4, height))
    figure.suptitle(plot_text(title_of(results)), x=0.01, ha="left", wrap=True)
    for label, ax in zip(labels, axes, strict=True):
        plot_record(results, ax, policy=label, slots=slots)
        if ax is not axes[-1]:
            ax.legend([], []).remove()
    return figure


def _span(slots: Sequence[float] | None, first: float, last: float) -> tuple[float, float]:
    """Return the time to show, clipped to the record, outside which the links would seem idle."""
    try:
        start, stop = (first, first + _SLOTS_SHOWN) if slots is None else map(float, slots)
    except (TypeError, ValueError):
        start = stop = math.nan
    if not start < stop:
        raise InputError(f"slots must be a pair (start, stop) that runs forward, not {slots!r}")
    if start >= last or stop <= first:
        raise InputError(
            f"the record has the slots from {first:,.0f} to {last:,.0f}, and no others"
        )
    return max(start, first), min(stop, last)


def _colours(count: int) -> ListedColormap:
    if count <= len(style.PALETTE):
        return ListedColormap(list(style.PALETTE[:count]))
    return ListedColormap(mpl.colormaps["turbo"](np.linspace(0.1, 0.9, count)))


def _key(has_powers: bool) -> list[Artist]:
    shared = "others within carrier-sense range" if has_powers else "collision"
    return [
        Patch(color="grey", label="data" + ", thinner at lower power" * has_powers),
        Line2D(
            [], [], color="grey", linewidth=4, solid_capstyle="butt", label="signal or sounding"
        ),
        Line2D([], [], color="grey", linewidth=1, label="listening or backing off"),
        Line2D([], [], color="black", linewidth=3, solid_capstyle="butt", label=shared),
    ]
