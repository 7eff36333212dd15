"""Turn outcomes into the rows of a table of results, as numbers and as text."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from pydantic import JsonValue

from ...common.arrays import Floats
from .outcome import Outcome
from .statistics import confidence_interval

Figures = dict[str, float]

IDEAL_MARK = " (ideal signalling)"
_LONGEST_LABEL_IN_A_HEADER = 11  # the width of a gain with its interval


class _Column(NamedTuple):
    header: str
    metric: str
    form: str
    scale: float = 1
    has_interval: bool = False


def metrics_with_mbps(outcome: Outcome, useful_mhz: float) -> dict[str, Floats]:
    metrics = outcome.metrics()
    return metrics | {"mbps": metrics["sum_rate"] * useful_mhz}


def summarize(outcome: Outcome, baseline: Outcome, useful_mhz: float) -> Figures:
    """Each metric's mean over the realizations, and the half-width of its 95 % interval.

    The gain over the `baseline` is taken in each realization, so its interval is a paired one.
    """
    metrics = metrics_with_mbps(outcome, useful_mhz)
    metrics["efficiency_lead"] = outcome.efficiency - baseline.efficiency
    row = {}
    for name, values in metrics.items():
        row[name], row[f"{name}_ci95"] = map(float, confidence_interval(values))
    return row | {"rate_p5_ci95": math.nan}  # it is one figure, and no mean


def as_json(outcome: Outcome, figures: Figures) -> dict[str, JsonValue]:
    """One policy's JSON object: its figures, with None for NaN, and its lists and options."""
    return {
        **{name: None if math.isnan(value) else value for name, value in figures.items()},
        "regret_by_phase": {name: float(row.mean()) for name, row in outcome.phase_regret.items()},
        "link_rate": outcome.link_rate.mean(axis=0).tolist(),
        "options": dict(outcome.options),
        "spared": outcome.spared,
    }


def with_interval(mean: float, half_width: float, form: str) -> str:
    """Format a mean and its interval, as in "0.95 ± 0.01". `form` is a format specification."""
    if math.isnan(mean):
        return "-"
    sign = "+" if form.startswith("+") else ""
    digits = form.removeprefix("+")
    interval = "" if math.isnan(half_width) else f" ± {half_width:{digits}}"
    return f"{mean:{sign}z{digits}}{interval}"  # z: never "-0"


def marked(label: str, outcome: Outcome) -> str:
    """A policy's label as a table or a legend shows it, marked if its signalling was ideal."""
    return label + IDEAL_MARK if outcome.spared == "shielded" else label


def text_rows(
    outcomes: Mapping[str, Outcome],
    figures: Mapping[str, Figures],
    *,
    is_sinr: bool,
    is_signalling_charged: bool,
) -> list[list[str]]:
    """A header, and a row for each policy. A figure that no policy has gets no column."""
    columns = [
        column
        for column in _columns(list(outcomes), is_sinr, is_signalling_charged)
        if not all(math.isnan(row[column.metric]) for row in figures.values())
    ]
    rows = [["Policy", *(column.header for column in columns)]]
    for label, outcome in outcomes.items():
        entries = [_entry(column, outcome, figures[label]) for column in columns]
        rows.append([marked(label, outcome), *entries])
    for place, column in enumerate(columns, start=1):
        if column.metric == "efficiency_lead":
            rows[1][place] = ""  # the first policy is the baseline
    return rows


def _columns(labels: list[str], is_sinr: bool, is_signalling_charged: bool) -> list[_Column]:
    """The columns of the table, most important first."""
    columns = [
        _Column("Mbit/s", "mbps", ",.2f"),
        _Column("Efficiency\n[%]", "efficiency", ".1f", 100, has_interval=True),
    ]
    if len(labels) > 1:
        first = labels[0] if len(labels[0]) <= _LONGEST_LABEL_IN_A_HEADER else "first row"
        lead = f"Gain over\n{first}\n[points]"
        columns.append(_Column(lead, "efficiency_lead", "+.1f", 100, has_interval=True))
    # Without a mini-slot duration the overhead is hypothetical, and would mislead beside the rest.
    overhead = _Column("Signalling\noverhead", "signalling_share", ",.2%")
    signalling = [overhead] if is_signalling_charged else []
    jain = _Column("Jain\nindex", "jain", ".2f")
    by_window = _Column("Efficiency\nby time\nwindow [%]", "stretch_efficiency", ".1f", 100)
    if is_sinr:  # where a sum rate can starve links, and so never stands alone
        mean = _Column(
            "Mean\nlink rate\n[bit/s/Hz]", "spectral_efficiency", ".2f", has_interval=True
        )
        weak = _Column("5th\npercentile\n[bit/s/Hz]", "rate_p5", ".2f")
        silent = _Column("Silent", "silent_share", ".1%")
        return [*columns, weak, silent, mean, *signalling, jain, by_window]
    collided = _Column("Collided", "collisions", ".1%")
    final = _Column("Final\neff. [%]", "final_efficiency", ".1f", 100)
    regret = _Column("Regret\n[slots]", "regret_slots", ",.0f")
    return [*columns, *signalling, collided, jain, by_window, final, regret]


def _entry(column: _Column, outcome: Outcome, figures: Figures) -> str:
    if column.metric == "signalling_share" and outcome.spared == "central":
        return "central"
    half_width = figures[f"{column.metric}_ci95"] if column.has_interval else math.nan
    return with_interval(
        column.scale * figures[column.metric], column.scale * half_width, column.form
    )
