"""A sweep's figures: the grid's first key runs along x."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from ...common.arrays import Floats
from ...common.display import plot_text
from ...mac import confidence_interval
from ...mac.policies.registry import name_of
from ...mac.results.tables import IDEAL_MARK
from ..plots import style
from ..plots.results import frame_the_means
from .plan import SweepPlan, SweepRun

MAX_FIGURES = 50
_RATE = {"spectral_efficiency": "Mean rate of a link [bit/s/Hz]"}
_METRICS = _RATE | {
    "efficiency": "Efficiency of the whole run\n[optimal static allocation = 1]",
    "regret_slots": "Regret [slots of optimal throughput]",
}
_SINR_METRICS = _RATE | {
    "rate_p5": "5th percentile of all links' rates [bit/s/Hz],\npooled, with no interval",
    "silent_share": "Share of silent links",
}
_LOGARITHMIC_RATIO = 100  # of the largest value to the smallest positive one
_LEAST_TICK_GAP = 1 / 15  # of the axis, so that the labels do not touch


def sweep_figures(plan: SweepPlan, table: pd.DataFrame) -> Iterator[Figure]:
    """A figure for each combination of the other scenario keys, a line for each policy variant."""
    x_key, *others = plan.keys
    prefixes = tuple(run.label.lower() + "." for run in plan.runs)
    facets: dict[str, dict[str, list[SweepRun]]] = defaultdict(lambda: defaultdict(list))
    for run in plan.runs:
        title = ", ".join(f"{k} = {run.point[k]}" for k in others if not k.startswith(prefixes))
        options = [
            f"{k.rpartition('.')[2]} = {run.point[k]}"
            for k in others
            if k.startswith(prefixes) and k in run.point
        ]
        facets[title][", ".join([run.label, *options])].append(run)
    x_axis = _XAxis(x_key, [run.point[x_key] for run in plan.runs if x_key in run.point])
    by_run = dict(list(table.drop_duplicates(["run", "realization"]).groupby("run")))
    ideal = set(table["run"][table["spared"] == "shielded"])  # the runs with ideal signalling

    is_coupled = any(run.scenario.network.coupling == "sinr" for run in plan.runs)
    metrics = _SINR_METRICS if is_coupled else _METRICS  # the reference could differ along x

    for title, lines in list(facets.items())[:MAX_FIGURES]:
        figure, axes = style.figure(1, len(metrics), (5.2, 4.2))
        looks = style.policy_styles(name_of(runs[0].policy) for runs in lines.values())
        for ax, (metric, quantity) in zip(axes, metrics.items(), strict=True):
            for (label, runs), look in zip(lines.items(), looks, strict=True):
                # A policy that the x key does not concern has one run, which is drawn across.
                along = {x_axis.place(run): run for run in runs if x_key in run.point}
                x = sorted(along or x_axis.places.values())
                mean, half = np.transpose(
                    [confidence_interval(by_run[along.get(at, runs[0]).id][metric]) for at in x]
                )
                name = plot_text(label + IDEAL_MARK * any(run.id in ideal for run in runs))
                marker = "o" if along else ""
                ax.errorbar(x, mean, np.nan_to_num(half), marker=marker, ms=4, label=name, **look)
            x_axis.draw(style.axes(ax), quantity)
            if metric == "regret_slots" and _is_positive(ax):
                ax.set_yscale("log")
            elif metric in _SINR_METRICS:  # rates and shares, which cannot be negative
                frame_the_means(ax)
        figure.suptitle(
            plot_text(f"{title} (95 % intervals)" if title else "Means with 95 % intervals"),
            fontsize="medium",
        )
        figure.legend(
            *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
        )
        yield figure


def _is_positive(ax: Axes) -> bool:
    means = np.concatenate([np.asarray(line.get_ydata(), dtype=float) for line in ax.lines])
    return bool(0 < np.nanmin(means, initial=np.inf) < np.inf)


class _XAxis:
    """A sweep's x axis. Numbers lie at their values, and other values are evenly spaced."""

    def __init__(self, key: str, values: Sequence[object]) -> None:
        self._key = key
        numbers = {
            str(value): float(value)
            for value in values
            if isinstance(value, int | float) and not isinstance(value, bool)
            if math.isfinite(value)
        }
        names = dict.fromkeys(map(str, values))
        self._is_numeric = len(numbers) == len(names)
        self.places = numbers if self._is_numeric else {name: i for i, name in enumerate(names)}

    def place(self, run: SweepRun) -> float:
        return self.places[str(run.point[self._key])]

    def draw(self, ax: Axes, quantity: str) -> None:
        x = np.unique(list(self.places.values()))
        positive, label = x[x > 0], self._key
        is_wide = x[0] >= 0 and len(positive) > 2 and x[-1] >= _LOGARITHMIC_RATIO * positive[0]
        # A logarithm suits 1, 10, 100, whose median is near the geometric mean, but not 1, 50, 100.
        if self._is_numeric and is_wide and np.median(positive) < x[-1] / 4:
            label += " (logarithmic" + f" from {positive[0]:g}" * int(x[0] == 0) + ")"
            if x[0] == 0:
                ax.set_xscale("symlog", linthresh=positive[0])
            else:
                ax.set_xscale("log")
            ax.xaxis.set_minor_locator(NullLocator())
        if not self._is_numeric or not _is_crowded(ax.xaxis.get_transform().transform(x)):
            ax.set_xticks(list(self.places.values()), map(plot_text, self.places))
        elif ax.get_xscale() == "linear" and not (x % 1).any():
            ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        style.label(ax, label, quantity)


def _is_crowded(x: Floats) -> bool:
    """Whether two of these ascending places on an axis are too close to have a label each."""
    return bool((np.diff(x) < _LEAST_TICK_GAP * np.ptp(x)).any())
