"""Maps of a trace whose links are coupled by SINR."""

from __future__ import annotations

from typing import Annotated

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from ...common.arrays import Floats, Ints
from ...common.display import plot_text
from ...common.errors import require_count
from ...datasets import InputError, Trace
from ...mac import Outcome
from ...phy.network.sector_antenna import BORESIGHTS_DEG
from . import style
from .generated import mapped_scenario

_MARKERS = "osDPv*Xp"
_SINR_SCALE_DB = (-10, 30)


def plot_cells(trace: Trace, ax: Axes | None = None, *, realization: int = 0) -> Axes:
    """Draw the base stations, and each receiver coloured by its SINR at full load.

    This is 3GPP's geometry SINR: every transmitter sends, there is no fading, and one signal comes
    from each other cell. The colours always span -10 to 30 dB, so that two maps can be compared.

    Args:
        trace: A generated trace with `network.coupling = "sinr"`.
        ax: Where to draw. By default a new pyplot figure.
        realization: The realization to draw, counted from 0.

    >>> from slotwave import phy, study
    >>> scenario = phy.Scenario.preset("subbands").replace(slots=100, realizations=1)
    >>> trace = phy.generate(scenario, "example.h5", force=True, progress=False)
    >>> study.plot_cells(trace).get_xlabel()
    'x [m]'
    """
    sinr_db = trace.cross_gains(realization).full_load_sinr_db()
    ax, rx_m = _map(trace, ax, realization)
    dots = ax.scatter(rx_m[:, 0], rx_m[:, 1], c=sinr_db, s=_dot_area(rx_m), linewidths=0, zorder=3)
    dots.set_clim(*_SINR_SCALE_DB)
    ax.figure.colorbar(dots, ax=ax, label="SINR at full load [dB]", extend="both", shrink=0.8)
    return ax


def plot_sharing(
    trace: Trace, ax: Axes | None = None, *, outcome: Outcome, realization: int = 0
) -> Axes:
    """Draw a map of channel reuse: each receiver is marked by the channel its link used most.

    Args:
        trace: A generated trace.
        ax: Where to draw. By default a new pyplot figure.
        outcome: One policy's outcome, from a replay of that trace under SINR.
        realization: The realization to draw, counted from 0.

    >>> from slotwave import mac, phy, study
    >>> scenario = phy.Scenario.preset("subbands").replace(slots=100, realizations=1)
    >>> trace = phy.generate(scenario, "example.h5", force=True, progress=False)
    >>> outcome = mac.replay(trace, "polite-reuse", progress=False)["polite-reuse"]
    >>> study.plot_sharing(trace, outcome=outcome).get_title()
    'polite-reuse'
    """
    if outcome.usual_channel.shape != trace.shape[:2]:
        raise InputError(f"this plot needs an outcome of a replay of {trace.path} under SINR")
    ax, rx_m = _map(trace, ax, realization)
    channels = outcome.usual_channel[realization]
    handles = []
    for channel in np.unique(channels):
        marker = _MARKERS[channel % len(_MARKERS)] if channel >= 0 else "x"
        colour = style.colour(channel) if channel >= 0 else "#999999"
        area = _dot_area(rx_m) * (1 if channel >= 0 else 0.5)
        x_m, y_m = rx_m[channels == channel].T
        ax.scatter(x_m, y_m, s=area, marker=marker, color=colour, zorder=3)
        label = f"channel {channel}" if channel >= 0 else "mostly silent"
        handles.append(Line2D([], [], marker=marker, color=colour, linestyle="", label=label))
    ax.set_title(plot_text(outcome.policy))
    style.legend_below(ax, 3 if len(handles) < 7 else 4, handles=handles[:24])
    return ax


def _map(
    trace: Trace, ax: Axes | None, realization: int
) -> tuple[Axes, Annotated[Floats, "link xy"]]:
    """Draw the base stations, cells, sectors and links. Returns the axes and receiver positions."""
    require_count("realization", realization, 0, trace.shape.realizations - 1)
    network = mapped_scenario(trace).network
    budget = {name: values[realization] for name, values in trace.link_budget.items()}
    ax, base_stations_m = (
        style.axes(ax, (6, 5.4)),
        budget.get("site_position_m", budget["tx_position_m"]),
    )
    # Under wrap-around, a link from a copy of a site would lead off the map.
    to_base_station_m = np.linalg.norm(
        budget["tx_position_m"][:, None] - base_stations_m, axis=2
    ).min(axis=1)
    links = np.stack([budget["tx_position_m"], budget["rx_position_m"]], axis=1)[
        to_base_station_m < 1
    ]
    ax.add_collection(LineCollection(list(links), colors="#BBBBBB", linewidths=0.4))
    if "site_position_m" in budget:
        corners_m = network.cell_radius_m * _bearings(np.arange(0, 361, 60))
        ax.add_collection(
            LineCollection(
                list(base_stations_m[:, None] + corners_m), colors="#777777", linewidths=0.6
            )
        )
        for tip_m in 0.3 * network.cell_radius_m * _bearings(np.array(BORESIGHTS_DEG)):
            if network.sectors == 3:
                beams = np.stack([base_stations_m, base_stations_m + tip_m], axis=1)
                ax.add_collection(LineCollection(list(beams), colors="black", zorder=4))
    ax.plot(*base_stations_m.T, "k^", markersize=5 if len(base_stations_m) < 60 else 2, zorder=4)
    ax.set_aspect("equal")
    style.label(ax, "x [m]", "y [m]", grid=False)
    return ax, budget["rx_position_m"]


def _bearings(degrees: Ints) -> Floats:
    return np.stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))], axis=1)


def _dot_area(rx_m: Floats) -> float:
    return float(np.clip(8000 / len(rx_m), 12, 45))
