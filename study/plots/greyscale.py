"""Give the lines of a figure dashes and markers, so that they differ without their colours."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import PathCollection
from matplotlib.colors import to_hex
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle

from .style import CAPS

# The two counts have no common factor, so the first 56 pairs of dashes and markers all differ.
_DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (8, 2), (2, 2), (5, 1, 1, 1, 1, 1))
_MARKERS = "os^DvPX*"
_LINE_PT, _MARKER_PT = 1.0, 3.5
_MARKERS_A_CURVE = 6  # on one that had none


def tell_lines_apart(figure: Figure, handles: Sequence[Artist]) -> None:
    """Restyle the lines and the dots that these keys name. Others, as on a map, stay."""
    # The lines of a bar chart are its error bars, and its ticks name the bars.
    axes = [ax for ax in figure.axes if not any(isinstance(c, BarContainer) for c in ax.containers)]
    drawn: list[Line2D | PathCollection] = [
        line for ax in axes for line in ax.lines if line.get_transform() == ax.transData
    ]  # the others mark a level, such as zero
    drawn += [
        item
        for ax in axes
        for item in ax.collections
        if isinstance(item, PathCollection) and len(item.get_facecolor()) == 1
    ]
    drawn = [item for item in drawn if not _is_a_cap(item)]
    named = [handle for handle in handles if isinstance(handle, Line2D | PathCollection)]
    # A key in black or grey, with no line of its own, only explains a symbol.
    colours = {_colour(item) for item in drawn}
    series = list(dict.fromkeys(_look(item) for item in named if _colour(item) in colours))
    symbols = {item.get_marker() for item in named if isinstance(item, Line2D) and _is_dots(item)}
    if len(series) < 2 or len(symbols) == len(named):  # they differ already
        return
    by_colour = [colour for colour, _ in series]
    for item in (*drawn, *named):
        if by_colour.count(_colour(item)) == 1:  # such as a line, and the dots that belong to it
            place = by_colour.index(_colour(item))
        elif _look(item) in series:
            place = series.index(_look(item))
        else:
            continue
        if isinstance(item, PathCollection):
            _restyle_dots(item, place)
        else:
            has_dots = any(_colour(x) == _colour(item) and _is_dots(x) for x in drawn)
            _restyle_line(item, place, len(series), item in named, has_dots)


def _restyle_line(line: Line2D, place: int, count: int, is_key: bool, has_dots: bool) -> None:
    if not _is_dots(line):
        dashes = _DASHES[place % len(_DASHES)]
        line.set_linestyle((0, dashes) if dashes else "-")
        line.set_linewidth(_LINE_PT)
    if line.get_marker() in ("", "None"):
        if has_dots and not is_key:
            return
        if not is_key:
            step = max(np.size(line.get_xdata()) // _MARKERS_A_CURVE, 1)
            line.set_markevery((int(step * (place + 0.5) / count), step))  # staggered
    elif line.get_fillstyle() == "none":  # a symbol with a meaning of its own
        return
    line.set_marker(_MARKERS[place % len(_MARKERS)])
    line.set_markersize(_MARKER_PT)


def _restyle_dots(dots: PathCollection, place: int) -> None:
    marker = MarkerStyle(_MARKERS[place % len(_MARKERS)])
    dots.set_paths([marker.get_path().transformed(marker.get_transform())])


def _is_a_cap(item: Line2D | PathCollection) -> bool:
    return item.get_marker() in ("_", "|") if isinstance(item, Line2D) else item.get_gid() == CAPS


def _is_dots(item: Line2D | PathCollection) -> bool:
    return isinstance(item, PathCollection) or item.get_linestyle() == "None"


def _colour(item: Line2D | PathCollection) -> str:
    colour = item.get_color() if isinstance(item, Line2D) else item.get_facecolor()[0]
    return to_hex(colour)  # type: ignore[arg-type]


def _look(item: Line2D | PathCollection) -> tuple[str, str]:
    return _colour(item), str(item.get_linestyle()) if isinstance(item, Line2D) else "None"
