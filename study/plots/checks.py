"""The plot of a validation check."""

from __future__ import annotations

from matplotlib.axes import Axes

from ..validation.check import Check
from . import style

_LONG_LABEL = 20


def plot_check(check: Check, ax: Axes | None = None) -> Axes:
    """Draw a validation check: the measured values as dots, and the expected values as lines.

    Args:
        check: The result of `validate`.
        ax: Where to draw. By default a new pyplot figure.

    >>> from slotwave import study
    >>> ax = study.plot_check(study.validate("path_loss"))
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('Distance [m]', 'Path loss [dB]')
    """
    ax = style.axes(ax)
    for index, series in enumerate(check.series):
        colour = style.colour(index)
        dash = "_" if len(series.x) == 1 else ""  # one point makes no line
        ax.plot(series.x, series.expected, color=colour, linewidth=1, marker=dash, markersize=16)
        ax.plot(series.x, series.measured, "o", color=colour, markersize=3.5, label=series.label)
    if check.x_label.startswith("Distance"):
        ax.set_xscale("log")
    ax.set_title(f"{check.title} (dots measured, lines expected)", loc="left", fontsize="medium")
    style.label(ax, check.x_label, check.y_label)
    are_short = max(len(series.label) for series in check.series) < _LONG_LABEL
    style.legend_below(ax, 4 if len(check.series) > 4 and are_short else 2)
    return ax
