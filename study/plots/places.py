"""Maps of the trajectories of transmitters and receivers, and of the scene around them."""

from __future__ import annotations

from typing import Annotated

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D

from ...common.arrays import Floats
from ...common.display import plot_text
from ...common.errors import require_count
from ...datasets import InputError, Trace
from ...phy import Scenario
from ...phy.backend.ray_tracer import Scene
from ...phy.network.link_budget import lossless_snr_db
from ...phy.scenario import movers
from ...phy.scenario.track_files import ENDS
from . import style
from .generated import mapped_scenario

_PIXELS, _COVERAGE_POINTS = 700, 160  # along a side
_SNR_SCALE_DB = (-10, 50)
_ROOFS = LinearSegmentedColormap.from_list("roofs", ["#DDDDDD", "#888888"])


def plot_tracks(trace: Trace, ax: Axes | None = None, *, realization: int = 0) -> Axes:
    """Draw the trajectories of transmitters, receivers and interferers, among any buildings.

    Args:
        trace: A generated trace. The buildings need the extra `rt`.
        ax: Where to draw. By default a new pyplot figure.
        realization: The realization to draw, counted from 0.

    >>> from slotwave import phy, study
    >>> scenario = phy.Scenario.preset("drive").replace(slots=2000, realizations=1)
    >>> trace = phy.generate(scenario, "example.h5", force=True, progress=False)
    >>> study.plot_tracks(trace).get_xlabel()
    'x [m]'
    """
    scenario, tracks_m = mapped_scenario(trace), _trajectories_m(trace, realization)
    corners_m = _square_about(np.concatenate([*tracks_m.values()], axis=1), 15)
    ax = _map(trace, _scene(scenario) if scenario.ray_tracing.scene else None, ax, corners_m)
    for end, marker in (("tx", "^"), ("rx", "o"), ("interferer", "X")):
        for mover, track_m in enumerate(tracks_m[end].swapaxes(0, 1)):
            colour = "black" if end == "interferer" else style.colour(mover)
            dashes, width = (":", 0.7) if end == "interferer" else ("-", 1.4)
            ax.plot(
                *track_m.T, marker + dashes, markevery=[0], color=colour, linewidth=width, zorder=3
            )
            if end != "interferer":
                ax.annotate(
                    str(mover), tuple(track_m[0]), (4, 4), textcoords="offset points", color=colour
                )
    kinds = {"^": "transmitter", "o": "receiver, at its start", "X": "interferer"}
    handles = [
        Line2D([], [], color="grey", marker=marker, linestyle="", label=kind)
        for marker, kind in kinds.items()
    ]
    numbers = Line2D([], [], linestyle="", label="numbers: link")
    style.legend_below(ax, 4, handles=[*handles[: 2 + bool(scenario.interferers.count)], numbers])
    return ax


def plot_coverage(
    trace: Trace, ax: Axes | None = None, *, link: int = 0, realization: int = 0
) -> Axes:
    """Draw the coverage map (mean SNR) of a link's transmitter, and its receiver's trajectory.

    The map is Sionna's radio map, on a horizontal plane through the receiver's starting point.
    White marks places at which no ray arrives. The colours always span -10 to 50 dB, so that two
    maps can be compared.

    Args:
        trace: A ray-traced trace. This needs the extra `rt`.
        ax: Where to draw. By default a new pyplot figure.
        link, realization: The link and the realization to draw, counted from 0.

    >>> from slotwave import phy, study
    >>> network = {"links": 1, "tx_positions_m": [[0, 0]], "rx_positions_m": [[30, 0]]}
    >>> tracing = {"scene": "simple_street_canyon", "samples": 10_000, "diffraction": False}
    >>> scenario = phy.Scenario(network=network, ray_tracing=tracing, slots=1, realizations=1)
    >>> trace = phy.generate(scenario, "example.h5", force=True, progress=False)
    >>> study.plot_coverage(trace).get_title()
    'Link 0'
    """
    scenario, tracks_m = mapped_scenario(trace), _trajectories_m(trace, realization)
    require_count("link", link, 0, trace.shape.links - 1)
    if not scenario.ray_tracing.scene:
        raise InputError(f"{trace.path} has no ray_tracing.scene to map")
    tx_m, rx_m = tracks_m["tx"][0, link], tracks_m["rx"][:, link]
    corners_m = _square_about(np.vstack([tx_m, rx_m]), 70)
    scene = _scene(scenario)
    ax = _map(trace, scene, ax, corners_m)
    heights_m = [movers.heights_m(scenario, end)[link] for end in ("tx", "rx")]
    tx_z_m, rx_z_m = scene.ground_m(np.array([tx_m, rx_m[0]])) + heights_m
    gain = scene.mean_gains(np.append(tx_m, tx_z_m), corners_m, rx_z_m, _COVERAGE_POINTS)
    snr_db = lossless_snr_db(scenario) + 10 * np.ma.log10(gain)
    image = ax.imshow(snr_db, origin="lower", extent=_extent(corners_m), zorder=0)
    image.set_clim(*_SNR_SCALE_DB)
    ax.figure.colorbar(image, ax=ax, label="Mean SNR [dB]", extend="both", shrink=0.8)
    ax.plot(*rx_m.T, "o-", markevery=[0], color="#E4002B", zorder=3)
    ax.plot(*tx_m, "k^", zorder=3)
    ax.set_title(f"Link {link}")
    return ax


def _scene(scenario: Scenario) -> Scene:
    return Scene(scenario.ray_tracing, scenario.radio.carrier_ghz)


def _trajectories_m(trace: Trace, realization: int) -> dict[str, Floats]:
    """Return the positions [snapshot, mover, xy] of transmitters, receivers and interferers."""
    require_count("realization", realization, 0, trace.shape.realizations - 1)
    stored = trace.motion or {name: x[:, None] for name, x in trace.link_budget.items()}
    nobody_m = stored["rx_position_m"][:, :, :0]
    return {end: stored.get(f"{end}_position_m", nobody_m)[realization] for end in ENDS}


def _square_about(points_m: Floats, margin_m: float) -> Annotated[Floats, "2 xy"]:
    low_m, high_m = points_m.reshape(-1, 2).min(axis=0), points_m.reshape(-1, 2).max(axis=0)
    half_m = (high_m - low_m).max() / 2 + margin_m
    return np.asarray((low_m + high_m) / 2 + [[-half_m], [half_m]])


def _extent(corners_m: Annotated[Floats, "2 xy"]) -> tuple[float, float, float, float]:
    (left, bottom), (right, top) = corners_m
    return left, right, bottom, top


def _map(
    trace: Trace, scene: Scene | None, ax: Axes | None, corners_m: Annotated[Floats, "2 xy"]
) -> Axes:
    """Prepare the axes of a map, and draw the scene's buildings. Higher roofs are darker."""
    ax = style.axes(ax, (6.2, 6))
    if scene is not None:
        grid_m = np.stack(np.meshgrid(*np.linspace(corners_m[0], corners_m[1], _PIXELS).T), axis=-1)
        ground_m, roof_m = scene.surfaces_m(grid_m)
        height_m = np.ma.masked_less(np.nan_to_num(roof_m - ground_m), 1)
        ax.imshow(
            height_m, _ROOFS, vmin=0, vmax=40, origin="lower", extent=_extent(corners_m), zorder=1
        )
    if "credit" in trace.provenance:
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1.5}
        credit = plot_text(str(trace.provenance["credit"]))
        ax.text(
            0.995,
            0.005,
            credit,
            transform=ax.transAxes,
            ha="right",
            va="bottom",
            fontsize=6,
            bbox=box,
            zorder=5,
        )
    ax.set(xlim=corners_m[:, 0], ylim=corners_m[:, 1], aspect="equal")
    style.label(ax, "x [m]", "y [m]", grid=False)
    return ax
