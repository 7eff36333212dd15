"""Plots of a link-level simulation, beside the values that a trace's NR rate model predicts."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...common.display import plot_text
from ...common.errors import unknown
from . import style

_LABELS = {"bler": "Block error rate", "bps_hz": "Goodput [bit/s/Hz]"}


def plot_link(
    table: pd.DataFrame, ax: Axes | None = None, *, what: Literal["bler", "bps_hz"] = "bler"
) -> Axes:
    """Draw a simulated link's block error rate (BLER) or goodput against SNR.

    Dots with 95 % confidence intervals show the simulation, and lines show the trace's NR rate
    model. A point without errors shows as a triangle at the top of its BLER's interval.

    Args:
        table: The result of `phy.simulate_link`.
        ax: Where to draw. By default a new pyplot figure.
        what: `bler` for the block error rate, or `bps_hz` for the goodput.

    >>> from slotwave import phy, study
    >>> still = phy.Scenario(fading={"profile": "none"}, radio={"symbols_per_slot": 14})
    >>> table = phy.simulate_link(still, snr_db=[7, 8], mcs=14, max_slots=20, progress=False)
    >>> study.plot_link(table).get_ylabel()
    'Block error rate'
    """
    if what not in _LABELS:
        raise unknown("quantity", what, _LABELS)
    ax, handles = style.axes(ax), []
    for index, (mcs, unsorted) in enumerate(table.groupby("mcs", dropna=False)):
        curve, colour = unsorted.sort_values("snr_db"), style.colour(index)
        ax.plot(curve["snr_db"], curve[f"trace_{what}"], color=colour, linewidth=1.2)
        if what == "bler":
            clean = curve[curve["errors"] == 0]
            ax.plot(clean["snr_db"], clean["bler_high"], "v", color=colour, fillstyle="none")
            curve = curve[curve["errors"] > 0]
        spans = np.abs(curve[[f"{what}_low", f"{what}_high"]].to_numpy().T - curve[what].to_numpy())
        ax.errorbar(curve["snr_db"], curve[what], spans, fmt="o", color=colour, markersize=4)
        name = "Link adaptation" if unsorted["mcs"].isna().all() else f"MCS {mcs}"
        handles.append(Line2D([], [], color=colour, linewidth=5, label=name))
    handles.append(Line2D([], [], color="black", marker="o", linestyle="", label="Simulated link"))
    handles.append(Line2D([], [], color="black", linewidth=1.2, label="Trace's NR rate"))
    if what == "bler":
        ax.set_ylim(0.3 / table["slots"].max(), 1.3)
        ax.set_yscale("log")
    style.label(ax, "SNR [dB]", _LABELS[what])
    style.legend_below(ax, handles=handles)
    return ax


def link_figure(table: pd.DataFrame, title: str) -> Figure:
    made, (left, right) = style.figure(1, 2, panel=(5.2, 4.4))
    plot_link(table, left)
    plot_link(table, right, what="bps_hz")
    made.suptitle(plot_text(title), fontsize="medium", wrap=True)
    return made
