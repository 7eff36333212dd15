"""Plots of packets: the distribution of their delays, and the backlog over time."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from ...common.errors import InputError
from ...mac import TrafficOutcome
from . import style

Curve = tuple[str, style.Look, TrafficOutcome]  # a label that is safe to draw, its look, its data
_UNSTABLE_MARK = " (unstable)"
_WIDE_RATIO = 300  # of the longest delay to the shortest, from which the axis is logarithmic


def require_packets(packets: TrafficOutcome | None) -> TrafficOutcome:
    if packets is None:
        raise InputError(
            "these results have no packets: replay with traffic, as in docs/traffic.md"
        )
    return packets


def draw_delay_cdf(ax: Axes, curves: Sequence[Curve], tail: bool, is_log: bool | None) -> None:
    """Draw the share of packets that arrive within each delay, or with `tail` that of the rest."""
    slots_ms = [packets.slot_ms for *_, packets in curves]
    in_ms = not np.isnan(slots_ms).any()
    scales = slots_ms if in_ms else [1.0] * len(curves)
    deadlines = {s * p.deadline_slots for s, (*_, p) in zip(scales, curves, strict=True)}
    deadlines.discard(math.inf)
    delays = [s * p.delay_slots for s, (*_, p) in zip(scales, curves, strict=True)]
    shown = np.concatenate([*delays, list(deadlines)])
    first, last = (shown.min(), 1.08 * shown.max()) if len(shown) else (1.0, 1.0)
    for (label, look, packets), x in zip(curves, delays, strict=True):
        shares = np.append(0, packets.delay_cdf()[1])
        y = np.append(shares, shares[-1])
        if tail:  # less than half a packet is rounding
            y = np.where((1 - y) * packets.offered.sum() < 0.5, 0, 1 - y)
        name = label + _UNSTABLE_MARK * bool(packets.is_unstable.any())
        ax.step([0.9 * first, *x, last], y, where="post", label=name, **look)
    for number, deadline in enumerate(sorted(deadlines)):
        name = "_" * bool(number) + "Deadline"
        ax.axvline(deadline, color="grey", linestyle=":", linewidth=1.2, label=name)
    if last / first > _WIDE_RATIO if is_log is None else is_log:
        ax.set_xscale("log")
    else:
        ax.set_xlim(0, last)
        ax.locator_params(axis="x", nbins=5)  # long delays have wide labels
    if tail:
        ax.set_ylim(0.5 / max(max(p.offered.sum() for *_, p in curves), 1), 1.5)
        ax.set_yscale("log")
    else:
        ax.set_ylim(0, 1.02)
    quantity = "Share of packets not yet delivered" if tail else "Share of packets delivered (CDF)"
    style.label(ax, f"Delay [{'ms' if in_ms else 'slots'}]", quantity)


def draw_backlog(ax: Axes, curves: Sequence[Curve]) -> None:
    """Draw the packets in all queues against time, as a mean over the realizations."""
    for label, look, packets in curves:
        ax.plot(packets.backlog_slots, packets.backlog.mean(axis=0), label=label, **look)
    if max(packets.backlog.mean(axis=0).max() for *_, packets in curves) > _WIDE_RATIO:
        ax.set_yscale("symlog", linthresh=1, linscale=0.3)
    ax.set(xlim=(0, None), ylim=(0, None))
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    style.label(ax, "Time [slots]", "Backlog of all links [packets]")
