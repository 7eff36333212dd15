"""Turn outcomes into the rows of a table of results, as numbers and as text."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from pydantic import JsonValue

from ...common.arrays import Floats
from .metrics import METRICS
from .outcome import Outcome
from .statistics import confidence_interval
from .traffic import FATES

Figures = dict[str, float]

IDEAL_MARK = " (ideal signalling)"
_LONGEST_LABEL_IN_A_HEADER = 11  # the width of a gain with its interval


class _Column(NamedTuple):
    header: str
    metric: str
    form: str
    scale: float = 1
    has_interval: bool = False


_SWITCHING = _Column("Switching", "switching_share", ".1%")
_LEAST_SWITCHING = 0.02  # of the links' time. Less is not worth a column
_ON_THE_RADIO = [_Column("Block\nerrors", "block_error_rate", ".1%"), _SWITCHING]


def metrics_with_mbps(outcome: Outcome, useful_mhz: float) -> dict[str, Floats]:
    metrics = outcome.metrics()
    rates = {"mbps": "sum_rate", "offered_mbps": "offered_rate", "perceived_mbps": "perceived_rate"}
    return metrics | {
        name: metrics[rate] * useful_mhz for name, rate in rates.items() if rate in metrics
    }


def summarize(outcome: Outcome, baseline: Outcome, useful_mhz: float) -> Figures:
    """Each metric's mean over the realizations, and the half-width of its 95 % interval.

    The gain over the `baseline` is taken in each realization, so its interval is a paired one.
    """
    metrics = metrics_with_mbps(outcome, useful_mhz)
    metrics["efficiency_lead"] = outcome.efficiency - baseline.efficiency
    row = {}
    for name, values in metrics.items():
        row[name], row[f"{name}_ci95"] = map(float, confidence_interval(values))
    pooled = (name for name in metrics if name in METRICS and not METRICS[name].has_interval)
    return row | {f"{name}_ci95": math.nan for name in pooled}  # each is one figure, and no mean


def as_json(outcome: Outcome, figures: Figures) -> dict[str, JsonValue]:
    """One policy's JSON object: its figures, with None for NaN and inf, its lists and options."""
    by_phase = {name: float(row.mean()) for name, row in outcome.phase_regret.items()}
    packets: dict[str, JsonValue] = {}
    if outcome.traffic:
        packets["packet_counts"] = {n: int(getattr(outcome.traffic, n).sum()) for n in FATES}
        packets["stable"] = not outcome.traffic.is_unstable.any()
    return {
        **_finite(figures),
        **packets,
        "regret_by_phase": _finite(by_phase),
        "link_rate": outcome.link_rate.mean(axis=0).tolist(),
        "options": dict(outcome.options),
        "spared": outcome.spared,
    }


def _finite(figures: Figures) -> dict[str, JsonValue]:
    return {name: value if math.isfinite(value) else None for name, value in figures.items()}


def with_limits(loss: float, low: float, high: float) -> str:
    return "-" if math.isnan(loss) else f"{loss:.3g} ({low:.3g} to {high:.3g})"


def with_interval(mean: float, half_width: float, form: str) -> str:
    """Format a mean and its interval, as in "0.95 ± 0.01". `form` is a format specification."""
    if math.isnan(mean):
        return "-"
    if math.isinf(mean):
        return "unstable"
    sign = "+" if form.startswith("+") else ""
    digits = form.removeprefix("+")
    spread = ".2g" if digits.endswith("g") else digits
    interval = "" if math.isnan(half_width) else f" ± {half_width:{spread}}"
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
    has_traffic: bool,
) -> list[list[str]]:
    """A header, and a row for each policy. A figure that no policy has gets no column."""
    columns = _columns(list(outcomes), is_sinr, is_signalling_charged)
    if has_traffic:
        columns = _traffic_columns(outcomes, figures, is_sinr, is_signalling_charged)
    columns = [
        column
        for column in columns
        if not all(math.isnan(row.get(column.metric, math.nan)) for row in figures.values())
    ]
    if not any(row.get(_SWITCHING.metric, 0) >= _LEAST_SWITCHING for row in figures.values()):
        columns = [column for column in columns if column != _SWITCHING]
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
        geometric = _Column("Geometric\nmean rate\n[bit/s/Hz]", "rate_geometric_mean", ".2f")
        return [
            *columns,
            geometric,
            weak,
            silent,
            mean,
            *signalling,
            *_ON_THE_RADIO,
            jain,
            by_window,
        ]
    collided = _Column("Collided", "collisions", ".1%")
    final = _Column("Final\neff. [%]", "final_efficiency", ".1f", 100)
    regret = _Column("Regret\n[slots]", "regret_slots", ",.0f")
    return [*columns, *signalling, collided, *_ON_THE_RADIO, jain, by_window, final, regret]


def _traffic_columns(
    outcomes: Mapping[str, Outcome],
    figures: Mapping[str, Figures],
    is_sinr: bool,
    is_signalling_charged: bool,
) -> list[_Column]:
    """The columns of a table under traffic, most important first."""
    packets = next(iter(outcomes.values())).traffic
    has_mbps = not math.isnan(next(iter(figures.values()))["mbps"])
    unit, form = ("\n[Mbit/s]", ",.2f") if has_mbps else ("\nsum rate", ",.3f")
    columns = [_Column(f"Delivered{unit}", "mbps" if has_mbps else "sum_rate", form)]
    if packets:
        offered = "offered_mbps" if has_mbps else "offered_rate"
        time, digits = ("slots", ",.2f") if math.isnan(packets.slot_ms) else ("ms", ",.3f")
        columns = [
            _Column(f"Offered{unit}", offered, form),
            *columns,
            *[_Column("Packet loss\n(95 % interval)", "packet_loss", ".3g")] * packets.can_lose,
            _Column(f"Mean delay\n[{time}]", f"delay_{time}_mean", digits, has_interval=True),
            _Column(f"99th\npercentile\n[{time}]", f"delay_{time}_p99", digits),
            _Column("Least-\nserved\nlink", "least_served", ".1%"),
            _Column("Age of\ninformation\n[slots]", "age_slots", ",.1f"),
        ]
    overhead = [_Column("Signalling\noverhead", "signalling_share", ",.2%")]
    collided = [_Column("Collided", "collisions", ".1%")] * (not is_sinr)
    jain = _Column("Jain\nindex", "jain", ".2f")
    return [*columns, *overhead * is_signalling_charged, *collided, *_ON_THE_RADIO, jain]


def _entry(column: _Column, outcome: Outcome, figures: Figures) -> str:
    if column.metric == "signalling_share" and outcome.spared == "central":
        return "central"
    if column.metric == "packet_loss":
        return with_limits(*(figures[f"packet_loss{end}"] for end in ("", "_low", "_high")))
    half_width = figures[f"{column.metric}_ci95"] if column.has_interval else math.nan
    return with_interval(
        column.scale * figures[column.metric], column.scale * half_width, column.form
    )
