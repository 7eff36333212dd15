"""A table of means over the realizations, with paired differences from a baseline."""

from __future__ import annotations

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...common.arrays import Floats
from ...common.errors import InputError
from ...common.table_formats import TextTable
from ...mac import confidence_interval
from ...mac.results.metrics import (
    METRICS,
    TRAFFIC_METRICS,
    TRANSCEIVER_METRICS,
    Metric,
    metric_named,
)
from ...mac.results.statistics import paired_difference
from ...mac.results.tables import with_interval, with_limits
from .grid import Entry, SweepGrid, heading_of
from .notes import notes_of

_HEADING_COLUMNS = 12
_MOST_EXTRA_DIGITS = 2


class _Row(NamedTuple):
    entry: Entry
    baseline: Entry  # the first entry of the same case

    def mean(self, metric: str) -> tuple[float, float]:
        return interval(self.entry.metrics[metric], metric)

    def lead(self, metric: str) -> tuple[float, float]:
        """The difference from the baseline, taken in each realization."""
        own, baseline = self.entry.metrics[metric], self.baseline.metrics[metric]
        return interval(paired_difference(own, baseline), metric)


def chosen_metrics(grid: SweepGrid, metrics: str | Sequence[str] | None) -> list[str]:
    """Check the metrics that a user chose, or choose those that suit the traces."""
    if not metrics and any(entry.has_traffic for entry in grid.entries):
        return traffic_metrics(grid)
    if not metrics:
        is_sinr = any(entry.is_sinr for entry in grid.entries)  # where a sum can hide starved links
        fair = ["spectral_efficiency", "rate_geometric_mean", "rate_p5", "silent_share"]
        usual = fair if is_sinr else ["efficiency"]
        return [name for name in (*usual, "mbps") if _is_defined(grid, name)] or ["sum_rate"]
    names = [metrics] if isinstance(metrics, str) else list(dict.fromkeys(metrics))
    for name in names:
        metric_named(name)
        if not _is_defined(grid, name):
            raise InputError(f"these results have no {name}: see docs/replay.md for when it exists")
    return names


def traffic_metrics(grid: SweepGrid) -> list[str]:
    """Choose the usual metrics under traffic: of the delay, the loss and the throughput."""
    packets = [entry.packets for entry in grid.entries if entry.packets]
    unit = "ms" if _is_defined(grid, "delay_ms_mean") else "slots"
    names = [f"delay_{unit}_mean", f"delay_{unit}_p99"] if packets else []
    if any(each.can_lose for each in packets):  # a delay alone would hide the lost packets
        names = ["packet_loss", *names]
    return [*names, "mbps" if _is_defined(grid, "mbps") else "sum_rate"]


def summary_frame(grid: SweepGrid, metrics: Sequence[str] | None = None) -> pd.DataFrame:
    """A row for each entry: its keys, its label, and four columns for each metric."""
    has_packets = any(entry.packets for entry in grid.entries)
    absent = [*TRAFFIC_METRICS] * (not has_packets)
    absent += [*TRANSCEIVER_METRICS] * (not _is_defined(grid, "switching_share"))
    metrics = metrics or [name for name in METRICS if name not in absent]
    rows = []
    for row in _rows(grid):
        record: dict[str, object] = {key: row.entry.point.get(key) for key in grid.keys}
        record |= {"policy": row.entry.label, "ideal_signalling": row.entry.is_ideal}
        for name in metrics:
            columns = (name, f"{name}_ci95", f"{name}_lead", f"{name}_lead_ci95")
            record |= dict(zip(columns, (*row.mean(name), *row.lead(name)), strict=True))
        rows.append(record)
    return pd.DataFrame(rows)


def as_json(grid: SweepGrid, metrics: Sequence[str] | None) -> dict[str, object]:
    """The rows of `summary_frame` and the notes as plain data, with None for NaN."""
    frame = summary_frame(grid, chosen_metrics(grid, metrics) if metrics else None)
    frame = frame.replace(math.inf, math.nan)
    rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
    warnings, others = notes_of(grid)
    return {"keys": list(grid.keys), "rows": rows, "notes": [*warnings, *others]}


def text_table(grid: SweepGrid, metrics: str | Sequence[str] | None = None) -> TextTable:
    """Format the means. The first metric also gets its difference from the baseline."""
    rows, names, case_keys = list(_rows(grid)), chosen_metrics(grid, metrics), grid.case_keys
    keys = [key for key in grid.varying() if key in case_keys]
    option_keys = [key for key in grid.keys if key not in case_keys]
    fixed = (f"{heading_of(key)}: {grid.values(key)[0]}." for key in case_keys if key not in keys)
    title = " ".join([grid.title(), *fixed]).strip()
    columns = [
        [
            short_heading(heading_of(key)),
            *(str(r.entry.point[key]) * (r.entry is r.baseline) for r in rows),
        ]
        for key in keys
    ]
    columns.append(["Policy", *(row.entry.name(option_keys) + row.entry.mark for row in rows)])
    unit, key = rows[0].entry.unit, []
    for name in names:
        metric = METRICS[name]
        means = formatted_means([row.entry.metrics for row in rows], name)
        columns.append([short_heading(metric.heading(unit)), *means])
        if name == names[0] and any(row.entry is not row.baseline for row in rows):
            leads = formatted([row.lead(name) for row in rows], metric, "+")
            leads = [
                lead * (r.entry is not r.baseline) for lead, r in zip(leads, rows, strict=True)
            ]
            points = "points" if metric.unit == "%" else metric.unit
            heading = metric._replace(name="Difference", unit=points).heading(unit)
            columns.append([short_heading(heading), *leads])
            baseline = rows[0].baseline.name(option_keys)
            key.append(f"The difference is from {baseline}, paired by realization.")
    if any(len(entry.link_rate) > 1 for entry in grid.entries):
        key.insert(0, "± is a 95 % confidence interval.")
    if "packet_loss" in names:
        key.append("The brackets hold a 95 % confidence interval of the loss.")
    if {"efficiency", "final_efficiency"} & set(names):
        references = " or ".join(dict.fromkeys(entry.reference for entry in grid.entries))
        key.append(f"An efficiency of 100 % is the throughput of {references}.")
    if "mbps" in names:
        key.append("The throughput is the total of all links.")
    body = [list(row) for row in zip(*columns, strict=True)]
    return TextTable(title, body, " ".join(key), len(keys) + 1, notes_of(grid).labelled())


def _rows(grid: SweepGrid) -> Iterator[_Row]:
    by_case: dict[str, list[Entry]] = defaultdict(list)
    for entry in grid.entries:
        by_case[str(entry.case)].append(entry)
    labels = list(dict.fromkeys(entry.label for entry in grid.entries))
    for entries in by_case.values():
        entries.sort(key=lambda entry: labels.index(entry.label))
        yield from (_Row(entry, entries[0]) for entry in entries)


def interval(values: ArrayLike, metric: str) -> tuple[float, float]:
    mean, half_width = map(float, confidence_interval(values))
    return mean, half_width if METRICS[metric].has_interval else math.nan


def _is_defined(grid: SweepGrid, metric: str) -> bool:
    return not all(np.isnan(entry.metrics[metric]).all() for entry in grid.entries)


def short_heading(text: str) -> str:
    """Break a heading into short lines, with its unit on the last."""
    name, bracket, unit = text.partition(" [")
    lines = textwrap.wrap(name, _HEADING_COLUMNS, break_long_words=False, break_on_hyphens=False)
    return "\n".join([*lines, *([f"[{unit}"] if bracket else [])])


def formatted_means(each: Sequence[Mapping[str, Floats]], name: str) -> list[str]:
    """Format one metric of some runs. The loss has its own interval, which is not symmetric."""
    if name != "packet_loss":
        return formatted([interval(metrics[name], name) for metrics in each], METRICS[name], "")
    names = name, f"{name}_low", f"{name}_high"
    return [with_limits(*(interval(metrics[n], n)[0] for n in names)) for metrics in each]


def formatted(figures: Sequence[tuple[float, float]], metric: Metric, sign: str) -> list[str]:
    """Format a column, with more digits if its typical interval would otherwise show as 0."""
    scaled = metric.scale * np.array(figures)
    if metric.form.endswith("g"):
        return [with_interval(mean, half_width, sign + metric.form) for mean, half_width in scaled]
    widths = scaled[scaled[:, 1] > 1e-9, 1]
    start, _, digits = metric.form.removesuffix("f").partition(".")
    needed = -math.floor(math.log10(np.median(widths))) if len(widths) else 0
    form = f"{sign}{start}.{min(max(int(digits), needed), int(digits) + _MOST_EXTRA_DIGITS)}f"
    return [with_interval(mean, half_width, form) for mean, half_width in scaled]
