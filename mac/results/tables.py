"""Outcomes as rows of figures."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from pydantic import JsonValue

from .outcome import WIFI_SLOT_US, Outcome
from .statistics import confidence_interval


class _Column(NamedTuple):
    metric: str
    form: str
    has_interval: bool = False


def summarize(outcome: Outcome) -> dict[str, float]:
    row = {}
    for name, values in outcome.metrics().items():
        row[name], row[f"{name}_ci95"] = map(float, confidence_interval(values))
    return row | {"rate_p5_ci95": math.nan}  # it is one figure, and no mean


def as_json(outcome: Outcome) -> dict[str, JsonValue]:
    """The summary, with None for NaN, and what does not fit in a row."""
    summary = summarize(outcome)
    return {
        **{name: None if math.isnan(value) else value for name, value in summary.items()},
        "regret_by_phase": {name: float(row.mean()) for name, row in outcome.phase_regret.items()},
        "link_rate": outcome.link_rate.mean(axis=0).tolist(),
        "options": dict(outcome.options),
        "spared": outcome.spared,
    }


def with_interval(mean: float, half_width: float, form: str) -> str:
    """As in "0.95 ± 0.01". `form` is a format specification."""
    if math.isnan(mean) or math.isnan(half_width):
        return _number(mean, form)
    return f"{_number(mean, form)} ± {half_width:{form}}"


def marked(label: str, outcome: Outcome) -> str:
    """The label, as a table or a legend shows it."""
    return f"{label} (shielded)" if outcome.spared == "shielded" else label


def text_rows(outcomes: Mapping[str, Outcome], priced: bool) -> list[list[str]]:
    """A header, and a row for each policy."""
    columns = {
        "Regret": _Column("regret", ",.0f", has_interval=True),
        "Efficiency": _Column("efficiency", ".3f", has_interval=True),
        "Final": _Column("final_efficiency", ".3f"),
        "Collided": _Column("collisions", ".1%"),
        "Jain": _Column("jain", ".2f"),
        "Auctions done": _Column("auctions_finished", ".0%"),
    }
    return _rows(outcomes, columns, {"Stretch regret": _Column("stretch_regret", ",.0f")}, priced)


def sinr_rows(outcomes: Mapping[str, Outcome], priced: bool) -> list[list[str]]:
    """The same under SINR, where a sum rate can starve links, and so never stands alone."""
    columns = {
        "Sum rate": _Column("sum_rate", ",.1f"),
        "A link": _Column("spectral_efficiency", ".2f", has_interval=True),
        "5th percentile": _Column("rate_p5", ".2f"),
        "Silent": _Column("silent_share", ".1%"),
        "Of the yardstick": _Column("efficiency", ".3f", has_interval=True),
        "Jain": _Column("jain", ".2f"),
    }
    return _rows(outcomes, columns, {"By stretch": _Column("stretch_efficiency", ".3f")}, priced)


def _rows(
    outcomes: Mapping[str, Outcome],
    columns: Mapping[str, _Column],
    if_drifting: Mapping[str, _Column],
    priced: bool,
) -> list[list[str]]:
    if not all(math.isnan(outcome.stretch_optimum[0]) for outcome in outcomes.values()):
        columns = {**columns, **if_drifting}
    rows = [["Policy", *columns, "Signalling" if priced else f"Air at {WIFI_SLOT_US} us"]]
    for label, outcome in outcomes.items():
        figures = summarize(outcome)
        cells = [
            with_interval(
                figures[name], figures[f"{name}_ci95"] if has_interval else math.nan, form
            )
            for name, form, has_interval in columns.values()
        ]
        air = _number(figures["signalling_share"], ",.2%")
        rows.append(
            [marked(label, outcome), *cells, "central" if outcome.spared == "central" else air]
        )
    return rows


def _number(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, "z" + form)  # z: never "-0"
