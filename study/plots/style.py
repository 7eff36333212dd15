"""The colours, line styles and layout that all figures share."""

import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypedDict

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...common.display import plot_text
from ...common.files import whole_file

# Mostly from the colour-blind-safe sets of Okabe and Ito, and of Paul Tol.
POLICY_COLOURS = {
    "algorithm1": "#0072B2",
    "e3": "#E69F00",
    "hungarian": "#000000",
    "random": "#D55E00",
    "listen-auction": "#009E73",
    "beacon": "#CC79A7",
    "cucb": "#56B4E9",
    "game-of-thrones": "#882255",
    "e3-thompson": "#999933",
    "greedy": "#332288",
    "random-orthogonal": "#888888",
    "tracking-auction": "#E4002B",
    "clairvoyant": "#008B8B",
    "musical-chairs": "#DDCC77",
    "mctopm": "#6699CC",
    "sic-mmab": "#663333",
    "selfish-ucb": "#9955DD",
    "polite-reuse": "#1B9E3E",
    "local-search": "#44337A",
    "random-power": "#B8860B",
    "aloha": "#EE8866",
    "csma": "#225555",
}
_OTHER_COLOURS = ("#AA4499", "#117733", "#CC6677", "#44AA99")
PALETTE = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#D55E00",
    "#332288",
    "#999933",
    "#882255",
    "#555555",
)
_DASHES = ("-", "--", ":", "-.")


class Look(TypedDict):
    color: str
    linestyle: str


def policy_styles(policies: Iterable[str]) -> list[Look]:
    """Return each policy's line style. Its colour is fixed, and equal colours differ in dashes."""
    colours = [
        POLICY_COLOURS.get(policy)
        or _OTHER_COLOURS[zlib.crc32(policy.encode()) % len(_OTHER_COLOURS)]
        for policy in policies
    ]
    return [
        {"color": colour, "linestyle": _DASHES[colours[:i].count(colour) % len(_DASHES)]}
        for i, colour in enumerate(colours)
    ]


def colour(index: int) -> str:
    """Return the colour of the link or channel with this number."""
    return PALETTE[index % len(PALETTE)]


def axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.2)) -> Axes:
    """Return the caller's axes, or those of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def label(ax: Axes, x: str, y: str, grid: bool = True) -> None:
    ax.set(xlabel=plot_text(x), ylabel=plot_text(y))
    if grid:
        ax.grid(alpha=0.25, linewidth=0.6)


def legend_below(ax: Axes, columns: int = 3, handles: Sequence[Artist] | None = None) -> None:
    """Put the legend under the x axis label, where it hides nothing."""
    inches = mpl.transforms.ScaledTranslation(0, -0.48, ax.figure.dpi_scale_trans)
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + inches,
        ncols=columns,
        frameon=False,
        fontsize="small",
        columnspacing=1.2,
    )


def figure(
    rows: int, columns: int, panel: tuple[float, float] = (5.2, 3.6)
) -> tuple[Figure, Sequence[Axes]]:
    """Make a figure that needs no display. Returns it, and its axes in reading order."""
    made = Figure(figsize=(panel[0] * columns, panel[1] * rows), layout="constrained")
    return made, list(made.subplots(rows, columns, squeeze=False).flat)


def save(made: Figure, path: Path, force: bool = True) -> None:
    # TrueType, since publishers refuse matplotlib's default Type 3 fonts.
    with whole_file(path, force) as draft, mpl.rc_context({"pdf.fonttype": 42}):
        made.savefig(draft, format=path.suffix[1:].lower(), dpi=150)
