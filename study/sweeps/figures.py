"""A sweep's figures: the grid's first key runs along x."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Annotated

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...common.arrays import Floats
from ...common.display import plot_text
from ...mac import confidence_interval
from ...mac.policies.registry import name_of
from ..plots import style
from .plan import Plan, Run

MAX_FIGURES = 50
_METRICS = {
    "regret_slots": "Regret [slots of optimal throughput]",
    "final_efficiency": "Final efficiency",
}
_SINR_METRICS = {
    "spectral_efficiency": "Mean rate of a link [bit/s/Hz]",
    "rate_p5": "5th percentile of all links' rates [bit/s/Hz],\npooled, with no interval",
    "silent_share": "Share of silent links",
}


def sweep_figures(plan: Plan, table: pd.DataFrame) -> Iterator[Figure]:
    """A figure for each combination of the other scenario keys, a line for each policy variant."""
    x_key, *others = plan.keys
    prefixes = tuple(run.label.lower() + "." for run in plan.runs)
    facets: dict[str, dict[str, list[Run]]] = defaultdict(lambda: defaultdict(list))
    for run in plan.runs:
        title = ", ".join(f"{k} = {run.point[k]}" for k in others if not k.startswith(prefixes))
        options = [
            f"{k.rpartition('.')[2]} = {run.point[k]}"
            for k in others
            if k.startswith(prefixes) and k in run.point
        ]
        facets[title][", ".join([run.label, *options])].append(run)
    ticks = list(dict.fromkeys(str(run.point[x_key]) for run in plan.runs if x_key in run.point))
    by_run = dict(list(table.drop_duplicates(["run", "realization"]).groupby("run")))

    is_coupled = any(run.scenario.network.coupling == "sinr" for run in plan.runs)
    metrics = _SINR_METRICS if is_coupled else _METRICS  # the yardstick could differ along x

    for title, lines in list(facets.items())[:MAX_FIGURES]:
        figure, axes = style.figure(1, len(metrics), (5.2, 4.2))
        looks = style.policy_styles(name_of(runs[0].policy) for runs in lines.values())
        for ax, (metric, quantity) in zip(axes, metrics.items(), strict=True):
            for (label, runs), look in zip(lines.items(), looks, strict=True):
                mean, half = np.array(
                    [confidence_interval(by_run[run.id][metric]) for run in runs]
                ).T
                x = [ticks.index(str(run.point[x_key])) for run in runs if x_key in run.point]
                _line(ax, x or range(len(ticks)), mean, half, label, look)
            ax.set_xticks(range(len(ticks)), map(plot_text, ticks))
            style.label(style.axes(ax), x_key, quantity)
        lowest = min(
            np.nanmin(np.asarray(line.get_ydata(), dtype=float), initial=np.inf)
            for line in axes[0].lines
        )
        axes[0].set_yscale("log" if 0 < lowest < np.inf and not is_coupled else "linear")
        figure.suptitle(
            plot_text(f"{title} (95 % intervals)" if title else "Means with 95 % intervals"),
            fontsize="medium",
        )
        figure.legend(
            *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
        )
        yield figure


def _line(
    ax: Axes,
    x: Sequence[int],
    mean: Annotated[Floats, "#x"],
    half: Annotated[Floats, "#x"],
    label: str,
    look: style.Look,
) -> None:
    """A policy that the x key does not concern has one value, drawn across."""
    marker = "o" if len(mean) == len(x) else ""
    mean, half = (np.broadcast_to(values, len(x)) for values in (mean, np.nan_to_num(half)))
    ax.errorbar(x, mean, half, marker=marker, markersize=4, label=plot_text(label), **look)
