"""The colours, line styles and layout that all figures share."""

import colorsys
import itertools
import math
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TypedDict

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation, Transform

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
    "maxweight": "#7F7F99",
    "carousel": "#C2185B",
    "opportunistic-csma": "#00A0D0",
    "quietest-channel": "#6B8E23",
    "algorithm1-practical": "#0099CC",
    "backlog-csma": "#A50F15",
}
# For users' policies. No built-in policy has one of these.
_OWN_COLOURS = (
    "#AA4499",
    "#117733",
    "#CC6677",
    "#44AA99",
    "#7A4E00",
    "#E7298A",
    "#66A61E",
    "#5E5EFF",
)
_FAR_APART = 0.4  # in the cube of red, green and blue
_GOLDEN_TURN = 0.618  # steps of this share of the colour wheel keep any number of hues apart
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
CAPS = "caps"  # the ID of the ends of interval bars, which are no data
_DASHES = ("-", "--", ":", "-.")


class Look(TypedDict):
    color: str
    linestyle: str


def policy_styles(policies: Iterable[str]) -> list[Look]:
    """Return a line style for each of some policies, of which no two are the same.

    A built-in policy has a fixed colour, and its variants differ in dashes. Any other policy gets
    a colour of its own, which follows from its name unless another line has a similar colour.
    """
    names, looks = list(policies), list[Look]()
    fixed = [POLICY_COLOURS[name] for name in names if name in POLICY_COLOURS]
    for name in names:
        taken = [look["color"] for look in looks]
        if (own := POLICY_COLOURS.get(name)) and taken.count(own) < len(_DASHES):
            looks.append({"color": own, "linestyle": _DASHES[taken.count(own)]})
        else:
            looks.append({"color": _free_colour(name, [*fixed, *taken]), "linestyle": "-"})
    return looks


def _free_colour(policy: str, taken: Sequence[str]) -> str:
    """Choose the first colour that is far from all that are taken, or else the farthest."""
    others = [to_rgb(colour) for colour in dict.fromkeys(taken)]

    def distance(colour: str) -> float:
        return min([_FAR_APART, *(math.dist(to_rgb(colour), other) for other in others)])

    unused = (colour for colour in _own_colours(policy) if colour not in taken)
    return max(itertools.islice(unused, 3 * len(_OWN_COLOURS)), key=distance)


def _own_colours(policy: str) -> Iterator[str]:
    first = zlib.crc32(policy.encode(errors="replace")) % len(_OWN_COLOURS)
    yield from (*_OWN_COLOURS[first:], *_OWN_COLOURS[:first])
    for number in itertools.count():
        brightness = 0.45 + 0.4 * (number * math.sqrt(2) % 1)
        yield to_hex(colorsys.hsv_to_rgb(number * _GOLDEN_TURN % 1, 0.8, brightness))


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
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + inches_down(ax, 0.48),
        ncols=columns,
        frameon=False,
        fontsize="small",
        columnspacing=1.2,
    )


def inches_down(ax: Axes, inches: float) -> Transform:
    return ScaledTranslation(0, -inches, ax.figure.dpi_scale_trans)


def figure(
    rows: int, columns: int, panel: tuple[float, float] = (5.2, 3.6)
) -> tuple[Figure, Sequence[Axes]]:
    """Make a figure that needs no display. Returns it, and its axes in reading order."""
    made = Figure(figsize=(panel[0] * columns, panel[1] * rows), layout="constrained")
    return made, list(made.subplots(rows, columns, squeeze=False).flat)


def save(made: Figure, path: Path, force: bool = True, dpi: int = 150) -> None:
    # TrueType, since publishers refuse matplotlib's default Type 3 fonts.
    with whole_file(path, force) as draft, mpl.rc_context({"pdf.fonttype": 42}):
        made.savefig(draft, format=path.suffix[1:].lower(), dpi=dpi)
