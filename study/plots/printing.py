"""Fit any figure to the width of a journal's column or page, and save it."""

from __future__ import annotations

import itertools
import math
import numbers
import pickle
import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import cloudpickle
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Text

from ...common.errors import InputError
from ...common.files import output_path
from . import style
from .greyscale import tell_lines_apart

SUFFIXES = (".png", ".pdf", ".svg")
WIDTHS_MM = {"column": 88.5, "page": 181.3}  # just within the 21 and 43 picas of IEEE's journals
_LEAST_MM, _MOST_MM = 60, 400
_MM_PER_INCH = 25.4
_LABEL_PT, _SMALL_PT = 8, 7
_LEAST_PANEL_IN, _LEAST_ROW_IN, _MOST_HEIGHT_IN = 2.2, 1.6, 8.8
_PANEL_SHAPE, _MAP_SHAPE = 0.68, 0.9  # height over width
_MOST_PANEL_HEIGHT_IN = 2.9
_PRINT_DPI = 600  # for a PNG, and for the heat maps in a vector file
_DOLLAR = "\ue000"  # stands for an escaped dollar sign, which a line break must not split


def save_figure(
    figure: Figure | Axes,
    path: str | Path,
    *,
    width: str | float | None = "column",
    force: bool = False,
) -> Figure:
    """Save a figure for a paper: at its printed size, with legible type, and fit for greyscale.

    Panels are stacked if they do not fit side by side, long text is wrapped, and the legend goes
    under the axes. The type has 7 or 8 points, and each line of the legend gets its own dashes and
    markers. Include the file without scaling it.

    Args:
        figure: A figure, or the axes that a `plot_` function returned. It is not changed.
        path: The file to write: .pdf or .svg, which are vector files, or .png.
        width: "column" (88.5 mm), "page" (181.3 mm, across two columns), or a number of
            millimetres. None saves the figure as it is.
        force: Overwrite `path` if it exists.

    Returns:
        The figure as it was saved.

    >>> from slotwave import mac, study
    >>> ax = study.plot_auction(mac.auction([[9, 5, 1], [8, 6, 1], [9, 6, 0]]))
    >>> printed = study.save_figure(ax, "example.pdf", width="column", force=True)
    >>> print(f"{25.4 * printed.get_figwidth():.1f} mm")
    88.5 mm
    """
    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: the name must end in {', '.join(SUFFIXES)}")
    whole = figure.get_figure(root=True) if isinstance(figure, Axes) else figure
    if not isinstance(whole, Figure):
        raise InputError(f"give a figure or its axes, not a {type(figure).__name__}")
    width_in = None if width is None else width_mm(width) / _MM_PER_INCH
    output_path(path, force)
    if width_in is None:
        style.save(whole, Path(path), force)
        return whole
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # saving reports each one again
        fitted = _fitted(whole, width_in)
    style.save(fitted, Path(path), force, _PRINT_DPI)
    return fitted


def width_mm(width: str | float) -> float:
    """Read a width: a name, or millimetres as a number or as text such as "84mm"."""
    try:
        number = WIDTHS_MM.get(str(width).lower()) or float(str(width).lower().removesuffix("mm"))
    except ValueError:
        number = math.nan
    if not (isinstance(width, str | numbers.Real) and _LEAST_MM <= number <= _MOST_MM):
        raise InputError(
            f"the width must be column, page, or millimetres from {_LEAST_MM} to {_MOST_MM}, "
            f"not {width!r}"
        )
    return number


def _fitted(original: Figure, width_in: float) -> Figure:
    figure = _copied(original)
    panels = [ax for ax in figure.axes if ax.get_label() != "<colorbar>" and ax.get_subplotspec()]
    tell_lines_apart(figure, [key for each in _legends(figure) for key in _keys(figure, each)])
    _set_type(figure)
    rows, columns = _arrange(figure, panels, width_in)
    is_map = any(ax.get_aspect() == 1 for ax in panels)
    panel_in = width_in / columns * (_MAP_SHAPE if is_map else _PANEL_SHAPE)
    height_in = rows * min(panel_in, math.inf if is_map else _MOST_PANEL_HEIGHT_IN)
    figure.set_size_inches(width_in, height_in)
    figure.set_layout_engine("constrained", w_pad=0.03, h_pad=0.03)

    extra_px = _place_legends(figure, width_in * figure.dpi, columns)
    for text in figure.texts:  # the title of the figure
        _wrap(text, _width_px, 0.96 * width_in * figure.dpi)
        extra_px += text.get_window_extent().height
    most_in = max(_MOST_HEIGHT_IN, rows * _LEAST_ROW_IN + extra_px / figure.dpi)
    figure.set_size_inches(width_in, min(height_in + extra_px / figure.dpi, most_in))
    for ax in figure.axes:  # or a long one would squeeze the axes to nothing in the first layout
        for label in ax.get_yticklabels():
            _wrap_tick(ax, label, 0.3 * width_in / columns * figure.dpi)
    for _ in range(3):  # wrapping moves the axes, which changes the room for text
        figure.draw_without_rendering()
        for ax in figure.axes:
            _fit_text(ax)
    figure.draw_without_rendering()
    return figure


def _copied(figure: Figure) -> Figure:
    """Copy a figure, without adding the copy to pyplot's open figures."""
    manager, figure.canvas.manager = figure.canvas.manager, None
    try:
        # A deep copy would share the lists from which artists remove themselves.
        copied: Figure = pickle.loads(cloudpickle.dumps(figure))
    finally:
        figure.canvas.manager = manager
    FigureCanvasAgg(copied)
    copied.set_dpi(200)  # at a screen's resolution, hinting makes small type measure wrongly
    return copied


def _legends(figure: Figure) -> list[Legend]:
    return [*figure.legends, *filter(None, (ax.get_legend() for ax in figure.axes))]


def _keys(figure: Figure, legend: Legend) -> list[Artist]:
    """List a legend's keys. That of an error bar is only its bar, so its line takes its place."""
    lines = {
        container.get_label(): container.lines[0]
        for ax in figure.axes
        for container in ax.containers
        if isinstance(container, ErrorbarContainer)
    }
    pairs = zip(legend.texts, legend.legend_handles, strict=True)
    return [lines.get(text.get_text()) or key or Line2D([], [], ls="") for text, key in pairs]


def _set_type(figure: Figure) -> None:
    for text in figure.findobj(Text):
        text.set_fontsize(_SMALL_PT)
    for text in figure.texts:
        text.set_fontsize(_LABEL_PT)
    for ax in figure.findobj(lambda artist: hasattr(artist, "tick_params")):
        ax.tick_params(which="both", labelsize=_SMALL_PT, pad=2)  # type: ignore[attr-defined]
        for axis in (ax.xaxis, ax.yaxis):  # type: ignore[attr-defined]
            axis.label.set_fontsize(_LABEL_PT)
            axis.labelpad = 2


def _arrange(figure: Figure, panels: Sequence[Axes], width_in: float) -> tuple[int, int]:
    """Move the panels to fewer columns if they would be too narrow. Returns rows and columns."""
    specs = list(filter(None, (ax.get_subplotspec() for ax in panels)))
    if not specs:
        return 1, 1
    grids = list(dict.fromkeys(spec.get_gridspec() for spec in specs))
    columns, most = max(grid.ncols for grid in grids), max(int(width_in / _LEAST_PANEL_IN), 1)
    if columns <= most:
        return max(specs[0].get_topmost_subplotspec().get_gridspec().nrows, grids[0].nrows), columns
    old = list(dict.fromkeys(specs))  # twin axes share one
    grid = GridSpec(math.ceil(len(old) / most), most, figure)
    # Panels that had margins of their own keep them.
    new = [grid[n].subgridspec(1, 1)[0] if len(grids) > 1 else grid[n] for n in range(len(old))]
    for ax, spec in zip(panels, specs, strict=True):
        ax.set_subplotspec(new[old.index(spec)])
    return grid.nrows, most


def _place_legends(figure: Figure, width_px: float, columns: int) -> float:
    """Put the legend under the figure, or each under its axes. Returns the height that they add."""
    legends = _legends(figure)
    distinct = {tuple(text.get_text() for text in legend.texts) for legend in legends}
    heights = []
    for number, legend in enumerate(legends):
        ax, handles = legend.axes, _keys(figure, legend)
        labels = [text.get_text() for text in legend.texts]
        title = {"title": legend.get_title().get_text(), "title_fontsize": _SMALL_PT}
        legend.remove()
        if not labels or (len(distinct) == 1 and number):
            continue
        if len(distinct) == 1 or ax is None:
            place = {"loc": "outside lower center"} | title
            made = _legend(figure.legend, handles, labels, 0.98 * width_px, place)
        else:
            made = _legend(
                ax.legend, handles, labels, 0.75 * width_px / columns, _under(ax) | title
            )
        heights.append(made.get_window_extent().height + 0.05 * figure.dpi)
    return sum(heights) / (columns if len(heights) > 1 else 1)


def _under(ax: Axes) -> dict[str, object]:
    below = ax.transAxes + style.inches_down(ax, 0.3)
    return {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}


def _legend(
    make: Callable[..., Legend],
    handles: Sequence[Artist],
    labels: Sequence[str],
    most_px: float,
    place: Mapping[str, object],
) -> Legend:
    """Make a legend with as many columns as fit, and wrap its labels if one column does not."""
    look: dict[str, float] = {
        "frameon": False,
        "fontsize": _SMALL_PT,
        "handlelength": 3,
        "columnspacing": 1,
    }
    look |= {"borderpad": 0.2, "labelspacing": 0.3, "handletextpad": 0.5}
    for rows in range(1, len(labels) + 1):
        legend = make(handles, labels, ncols=math.ceil(len(labels) / rows), **look, **place)
        if legend.get_window_extent().width <= most_px or rows == len(labels):
            break
        legend.remove()
    beside_px = legend.get_window_extent().width - max(map(_width_px, legend.texts))
    for text in legend.texts:
        _wrap(text, _width_px, most_px - beside_px)
    return legend


def _fit_text(ax: Axes) -> None:
    """Wrap the titles and labels that are longer than their axes, and tilt ticks that touch."""
    box, page = ax.get_window_extent(), ax.figure.bbox
    for text in ax.get_children():
        if isinstance(text, Text) and text not in ax.texts:  # its titles
            _wrap(text, _width_px, box.width)
    middle = (box.x0 + box.x1) / 2
    room_px = min(1.15 * box.width, 1.96 * (page.x1 - middle), 1.96 * middle)
    if ax.get_label() != "<colorbar>" or box.width > box.height:
        _wrap(ax.xaxis.label, _width_px, room_px)
    _wrap(ax.yaxis.label, lambda text: text.get_window_extent().height, 1.05 * box.height)
    if _ticks_touch(ax):
        ax.tick_params(axis="x", which="minor", labelbottom=False)
    if _ticks_touch(ax):
        ax.tick_params(axis="x", labelrotation=90)


def _ticks_touch(ax: Axes) -> bool:
    low, high = sorted(ax.get_xlim())
    labels = [label for label in ax.get_xticklabels(which="both") if label.get_text()]
    shown = (label for label in labels if low <= label.get_position()[0] <= high)
    boxes = sorted((label.get_window_extent() for label in shown), key=lambda box: box.x0)
    return any(left.x1 + 2 > right.x0 for left, right in itertools.pairwise(boxes))


def _wrap_tick(ax: Axes, label: Text, most_px: float) -> None:
    """Wrap a long name on the y axis. The axis sets its text again at each drawing."""
    if _width_px(label) > most_px:
        labels = ax.get_yticklabels()
        for each in labels:
            _wrap(each, _width_px, most_px)
        ax.set_yticks(ax.get_yticks(), [each.get_text() for each in labels])


def _width_px(text: Text) -> float:
    return float(text.get_window_extent().width)


def _wrap(text: Text, length_px: Callable[[Text], float], most_px: float) -> None:
    """Break a text into the fewest lines that are short enough, of about equal length."""
    text.set_wrap(False)
    if not text.get_text() or length_px(text) <= most_px:
        return
    words = text.get_text().replace(r"\$", _DOLLAR).replace("\n", " ")
    if "$" in words:  # mathematics cannot be broken
        return
    longest = max(map(len, words.split()))
    for may_split_words in (False, True):
        least = 8 if may_split_words else longest
        for columns in range(max(len(words) // 2 + longest, least), least - 1, -1):
            lines = textwrap.wrap(words, columns, break_on_hyphens=may_split_words)
            text.set_text("\n".join(lines).replace(_DOLLAR, r"\$"))
            if length_px(text) <= most_px:
                return
