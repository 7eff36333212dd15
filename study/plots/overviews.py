"""The overview figures that `slotwave plot` draws: one for a trace, and one for a replay."""

import dataclasses
import math
from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...common.display import plot_text
from ...common.errors import require_count
from ...datasets import InputError, Trace
from ...datasets.assignment import best_channels
from ...mac import Results
from ...mac.results.results import figures_of, has_intervals, has_traffic, reference_name, title_of
from ...mac.results.tables import Figures, marked, with_interval
from . import style
from .cells import plot_cells
from .places import plot_tracks
from .results import plot_regret, plot_spectral_efficiency
from .traces import name_ticks, plot_network, plot_qos_distribution, plot_time_frequency
from .traffic import draw_backlog, draw_delay_cdf

_SLOTS_SHOWN = 5000


def results_figure(results: Results, policies: Sequence[str] | None = None) -> Figure:
    """Draw the throughput over time, above the regret and each policy's gain over the first."""
    if policies:
        results = dataclasses.replace(results, policies={p: results[p] for p in policies})
    if has_traffic(results):
        return _traffic_figure(results)
    figures = figures_of(results)
    figure = Figure(figsize=(10.4, 6.4 + 0.2 * max(len(results) - 5, 0)), layout="constrained")
    rows = figure.add_gridspec(2, height_ratios=(1.25, 1))  # each has margins of its own
    over_time = figure.add_subplot(rows[0].subgridspec(1, 1)[0])
    below = rows[1].subgridspec(1, min(len(results), 2))
    regret, *lead = (figure.add_subplot(below[column]) for column in range(below.ncols))
    figure.suptitle(plot_text(title_of(results)), x=0.01, ha="left", wrap=True)

    # A share of a reference throughput that is zero or negative has no meaning.
    relative = all((results[label].optimum > 0).any() for label in results)
    plot_spectral_efficiency(results, over_time, legend=False, relative=relative)
    plot_regret(results, regret, legend=False, relative=relative)
    if relative:
        regret.set_ylabel("Regret [slots]")
    over_time.set_xlim(0, max(results[label].slots[-1] for label in results))
    bands = ", in each realization. Bands: 90 % and 95 % intervals" * has_intervals(results)
    key = f"The reference is {reference_name(results)}{bands}."
    over_time.set_title(key, loc="left", fontsize="small")
    labels = [_with_headlines(marked(p, results[p]), figures[p]) for p in results]
    legend = over_time.legend(
        over_time.lines, labels, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False
    )
    for line in legend.get_lines():
        line.set_linewidth(2.5)
    if lead:
        _plot_gains(results, figures, lead[0])
    return figure


def _traffic_figure(results: Results) -> Figure:
    """Draw the delays' CDF and its tail beside the backlog, or without packets the throughput."""
    looks = style.policy_styles(results[label].policy for label in results)
    curves = [
        (plot_text(marked(label, results[label])), look, packets)
        for label, look in zip(results, looks, strict=True)
        if (packets := results[label].traffic)
    ]
    figure, axes = style.figure(1, 3, (4, 4.6)) if curves else style.figure(1, 1, (10.4, 4.6))
    figure.suptitle(plot_text(title_of(results)), x=0.01, ha="left", wrap=True)
    if curves:
        for ax, tail in zip(axes, (False, True), strict=False):
            draw_delay_cdf(style.axes(ax), curves, tail, None)
        draw_backlog(style.axes(axes[2]), curves)
    else:
        plot_spectral_efficiency(results, axes[0], legend=False)
    lines, labels = axes[0].get_legend_handles_labels()
    figure.legend(lines, labels, loc="outside lower center", ncols=5, frameon=False)
    return figure


def _with_headlines(label: str, figures: Figures) -> str:
    share, mbps = figures["efficiency"], figures["mbps"]
    headlines = [
        text
        for text, value in ((f"{mbps:,.2f} Mbit/s", mbps), (f"{100 * share:.1f} %", share))
        if not math.isnan(value)
    ]
    return plot_text(f"{label}\n{', '.join(headlines)}".rstrip())


def _plot_gains(results: Results, figures: Mapping[str, Figures], ax: Axes) -> None:
    """Draw each policy's efficiency gain over the first, with intervals paired by realization."""
    ax = style.axes(ax)
    first, *others = results
    _, *looks = style.policy_styles(results[label].policy for label in results)
    ticks = []
    for row, (label, look) in enumerate(zip(others, looks, strict=True)):
        points, half_width = (100 * figures[label][f"efficiency_lead{s}"] for s in ("", "_ci95"))
        ax.barh(row, points, height=0.6, color=look["color"], alpha=0.55)
        if not math.isnan(half_width):
            ax.errorbar(points, row, xerr=half_width, color="black", capsize=3)
        ticks.append(with_interval(points, half_width, "+.1f"))
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_yticks(range(len(others)), [plot_text(marked(p, results[p])) for p in others])
    ax.set_ylim(len(others) - 0.4, -0.6)
    values = ax.secondary_yaxis("right")
    values.set_yticks(range(len(others)), ticks)
    values.spines["right"].set_visible(False)
    for side in (ax, values):
        side.tick_params(axis="y", length=0)
    intervals = ",\nwith paired 95 % intervals" * has_intervals(results)
    style.label(ax, f"Efficiency gain over {first} [points]{intervals}", "", False)


def trace_figure(trace: Trace, realization: int = 0, link: int = 0) -> Figure:
    """Draw a realization's mean QoS, one link's QoS over time, the QoS distribution and a map."""
    require_count("realization", realization, 0, trace.shape.realizations - 1)
    figure, (means, fading, distribution, place) = style.figure(2, 2, (5.4, 4))
    alone = ". QoS is that of a link alone on its channel" * (trace.coupling == "sinr")
    figure.suptitle(plot_text(f"{trace.name}: realization {realization}{alone}"), x=0.01, ha="left")
    _plot_means(trace, means, realization)
    plot_time_frequency(trace, fading, link=link, realization=realization, slots=_SLOTS_SHOWN)
    plot_qos_distribution(trace, distribution)
    distribution.legend().remove()
    distribution.set_title("All realizations", loc="left", fontsize="medium")
    if "rx_position_m" not in trace.link_budget:
        place.remove()
    elif trace.motion:
        try:
            plot_tracks(trace, place, realization=realization)
        except InputError:  # its scene needs the ray tracer, or a file that is not here
            plot_network(trace, place, realization=realization)
    elif trace.coupling == "sinr":
        plot_cells(trace, place, realization=realization)
    else:
        plot_network(trace, place, realization=realization)
    return figure


def _plot_means(trace: Trace, ax: Axes, realization: int) -> None:
    means = trace.mean_qos[realization]
    ax = style.axes(ax)
    image = ax.imshow(means.T, aspect="auto", origin="lower", interpolation="nearest")
    image.set_clim(trace.levels[0], trace.levels[-1])  # as in the heat map beside it
    ax.figure.colorbar(image, ax=ax, label=plot_text(f"Mean QoS [{trace.unit}]"))
    if trace.coupling != "sinr":
        size = min(6, 150 / max(means.shape))
        ax.plot(best_channels(means), "o", color="white", markeredgecolor="black", markersize=size)
        ax.set_title("Dots: the optimal static allocation", loc="left", fontsize="medium")
    name_ticks(ax.xaxis, trace, "link")
    name_ticks(ax.yaxis, trace, "channel")
    if "link_names" in trace.provenance:
        ax.tick_params(axis="x", labelrotation=90)
    style.label(ax, "Link", "Channel", grid=False)
