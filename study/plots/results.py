"""Plots of the results of a replay."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter

from ...common.arrays import Floats, Ints
from ...common.display import plot_text
from ...datasets import InputError
from ...mac import Results, confidence_interval
from ...mac.results.results import has_traffic, is_signalling_charged, is_sinr, reference_name
from ...mac.results.statistics import ratio
from ...mac.results.tables import marked
from . import style

BANDS = (0.90, 0.95)
BAND_NOTE = "bands: 90 % and 95 % confidence intervals"


def plot_regret(
    results: Results,
    ax: Axes | None = None,
    *,
    policies: Sequence[str] | None = None,
    legend: bool = True,
    relative: bool = False,
) -> Axes:
    """Draw the sum regret against time, with 90 % and 95 % confidence bands over realizations.

    A curve is flat while its policy achieves the throughput of the reference allocation. The curve
    of the `random` policy may be cut off at the top, so that the others stay readable.

    Args:
        results: The results of `mac.replay`.
        ax: Where to draw. By default a new pyplot figure.
        policies: The labels of the policies to draw. By default all.
        legend: Put a legend under the axes.
        relative: Divide each realization's regret by the throughput of its reference allocation.
            Regret is then in slots, and the bands exclude the differences in that throughput.

    >>> from slotwave import datasets, mac, study
    >>> means = [[0.9, 0.8, 0.1], [0.9, 0.2, 0.3]]  # each link's chance of success by channel
    >>> size = {"slots": 20_000, "realizations": 5}
    >>> trace = datasets.import_trace(means, "example.h5", axes="link,channel", force=True, **size)
    >>> results = mac.replay(trace, ["algorithm1", "random"], progress=False)
    >>> ax = study.plot_regret(results)
    >>> [line.get_label() for line in ax.lines], ax.get_xlabel()
    (['algorithm1', 'random'], 'Time [slots]')
    """
    _require_reference(results)
    ax = style.axes(ax)
    lowest, highest, learners = 0.0, 0.0, False
    for label, look in _looks(results, policies):
        outcome = results[label]
        regret = ratio(outcome.regret, outcome.optimum[:, None]) if relative else outcome.regret
        low, high = _curve(ax, outcome.slots, regret, marked(label, outcome), look)
        lowest = min(lowest, low)
        if outcome.policy != "random":
            highest = max(highest, high)
        if outcome.policy not in ("random", "hungarian"):
            learners = True
    if learners and highest > 0 and ax.get_ylim()[1] > 3 * highest:
        ax.set_ylim(lowest - 0.04 * highest, 1.25 * highest)
    ax.yaxis.set_major_formatter(EngFormatter(sep=""))
    against = f"\nagainst {reference_name(results)}" if is_sinr(results) else ""
    unit = "slots, normalized" if relative else f"{results.unit} \u00d7 slots"
    _finish(ax, f"Sum regret [{unit}]{against}", legend)
    return ax


def plot_spectral_efficiency(
    results: Results,
    ax: Axes | None = None,
    *,
    policies: Sequence[str] | None = None,
    legend: bool = True,
    relative: bool = False,
) -> Axes:
    """Draw the mean reward per link and slot against time, with 90 % and 95 % confidence bands.

    Dips are the phases in which a policy explores or bids.

    Args:
        results: The results of `mac.replay`.
        ax: Where to draw. By default a new pyplot figure.
        policies: The labels of the policies to draw. By default all.
        legend: Put a legend under the axes.
        relative: Show each realization in per cent of the throughput of its reference allocation.
            The bands then exclude the differences in that throughput.

    >>> from slotwave import datasets, mac, study
    >>> means = [[0.9, 0.8, 0.1], [0.9, 0.2, 0.3]]  # each link's chance of success by channel
    >>> size = {"slots": 20_000, "realizations": 5}
    >>> trace = datasets.import_trace(means, "example.h5", axes="link,channel", force=True, **size)
    >>> results = mac.replay(trace, ["algorithm1", "random"], progress=False)
    >>> study.plot_spectral_efficiency(results, policies=["algorithm1"]).get_ylabel()
    'Mean reward per link [reward]'
    """
    if relative:
        _require_reference(results)
    ax = style.axes(ax)
    for label, look in _looks(results, policies):
        outcome = results[label]
        rate = outcome.spectral_efficiency
        if relative:
            links = outcome.link_rate.shape[1]
            rate = 100 * ratio(links * rate, outcome.optimum[:, None])
        _curve(ax, outcome.slots, rate, marked(label, outcome), look, linewidth=1)
    frame_the_means(ax)
    what = "Spectral efficiency" if results.unit == "bit/s/Hz" else "Mean reward"
    quantity = "Sum rate [% of the reference]" if relative else f"{what} per link [{results.unit}]"
    _finish(ax, quantity, legend)
    return ax


def plot_packets(results: Results, ax: Axes | None = None, *, policy: str = "algorithm1") -> Axes:
    """Draw Algorithm 1's epochs (the paper's "packets"), one bar for each.

    Each bar is split into exploration, auction and exploitation.

    Args:
        results: The results of a replay of `algorithm1` with numeric phase lengths, the frame
            clock and no mini-slot duration.
        ax: Where to draw. By default a new pyplot figure.
        policy: The policy's label in `results`.

    >>> from slotwave import datasets, mac, study
    >>> means = [[0.9, 0.8, 0.1], [0.9, 0.2, 0.3]]  # each link's chance of success by channel
    >>> size = {"slots": 20_000, "realizations": 5}
    >>> trace = datasets.import_trace(means, "example.h5", axes="link,channel", force=True, **size)
    >>> results = mac.replay(trace, ["algorithm1", "random"], progress=False)
    >>> ax = study.plot_packets(results)
    >>> ax.get_yticks(), ax.get_xlabel()
    (array([1, 2, 3, 4]), 'Time since the epoch began [slots]')
    """
    outcome = results[policy]
    options = outcome.options
    c1, c2, rounds = options.get("c1"), options.get("c2"), options.get("auction_rounds")
    starts = outcome.packet_columns["slot"][outcome.packet_columns["realization"] == 0]
    # If signalling is charged, an auction round does not last one frame.
    has_epoch = (
        options.get("clock") == "frame" and not is_signalling_charged(results) and starts.size
    )
    if not (
        isinstance(c1, int)
        and isinstance(c2, int | float)
        and isinstance(rounds, int)
        and has_epoch
    ):
        raise InputError(
            "this plot needs an epoch of algorithm1, with numeric phase lengths, the frame clock "
            "and no mini-slot duration"
        )
    ax = style.axes(ax, (6.4, 3.2))
    overhead_slots = starts[0]  # exploration and auction, which are equal in every epoch
    frame = overhead_slots // (c1 + rounds)  # slots in a TDMA frame
    exploit = np.diff(starts - overhead_slots, append=outcome.slots[-1]) - overhead_slots
    exploit[-1] = min(exploit[-1], c2 * 2 ** len(starts) * frame)
    epochs = np.arange(1, len(starts) + 1)
    phases = (
        (f"Exploration: $c_1$ = {c1:,}", 0, c1 * frame),
        (f"Auction: {rounds:,} rounds", c1 * frame, rounds * frame),
        (f"Exploitation: {c2:,} $\\times\\ 2^k$, or up to T", overhead_slots, exploit),
    )
    for (name, left, width), shade in zip(phases, ("#56B4E9", "#332288", "#BBBBBB"), strict=True):
        ax.barh(epochs, width, left=left, color=shade, label=name)
    ax.set_yticks(epochs)
    ax.invert_yaxis()
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    style.label(ax, "Time since the epoch began [slots]", "Epoch k", grid=False)
    style.legend_below(ax)
    return ax


def experiment_figure(
    rows: Sequence[tuple[str, Results]], policies: Sequence[str] | None = None
) -> Figure:
    """Draw regret beside spectral efficiency as the paper does, in one row for each replay."""
    figure, axes = style.figure(len(rows), 2, (5.2, 3.4 + 0.7 / len(rows)))
    for (title, results), left, right in zip(rows, axes[::2], axes[1::2], strict=True):
        plot_regret(results, left, policies=policies, legend=False)
        plot_spectral_efficiency(results, right, policies=policies, legend=False)
        left.set_title(plot_text(title), loc="left")
    lines, _ = axes[0].get_legend_handles_labels()
    handles = [*lines, Patch(color="grey", alpha=0.3, linewidth=0, label=BAND_NOTE)]
    figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=5 if len(handles) == 5 else 4,
        frameon=False,
    )
    return figure


def _require_reference(results: Results) -> None:
    if has_traffic(results):
        raise InputError(
            "under traffic there is no reference allocation, and so no regret or efficiency: draw "
            "the delays with plot_delay_cdf"
        )


def _looks(results: Results, policies: Sequence[str] | None) -> list[tuple[str, style.Look]]:
    labels = [policies] if isinstance(policies, str) else list(policies or results)
    looks = style.policy_styles(results[label].policy for label in labels)
    return list(zip(labels, looks, strict=True))


def _curve(
    ax: Axes,
    slots: Annotated[Ints, "checkpoint"],
    values: Annotated[Floats, "realization checkpoint"],
    label: str,
    look: style.Look,
    linewidth: float | None = None,
) -> tuple[float, float]:
    """Draw a mean and its bands. Returns the lowest and highest points."""
    for level in BANDS:
        mean, half = confidence_interval(values, level)
        half = np.nan_to_num(half)
        ax.fill_between(
            slots, mean - half, mean + half, color=look["color"], alpha=0.09, linewidth=0
        )
    ax.plot(slots, mean, label=plot_text(label), linewidth=linewidth, **look)
    return float((mean - half).min()), float((mean + half).max())


def frame_the_means(ax: Axes) -> None:
    """Fit the y axis to the mean curves, from 0. Wide confidence bands are cut off."""
    means = np.ma.masked_invalid(np.concatenate([line.get_ydata() for line in ax.lines]))
    low, high = ax.get_ylim()
    if means.count() and (span := max(means.max(), 0) - min(means.min(), 0)):
        low = max(low, means.min() - span / 4) if means.min() < 0 else 0
        high = min(high, means.max() + span / 4)
    ax.set_ylim(min(0, low), high + 0.04 * abs(high))


def _finish(ax: Axes, quantity: str, legend: bool) -> None:
    ax.set_xlim(left=0)
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    style.label(ax, "Time [slots]", quantity)
    if legend:
        style.legend_below(ax)
