"""The table and the notes that a search ends with."""

from collections.abc import Iterator, Mapping, Sequence

from ... import mac
from ...common.table_formats import TextTable
from ...mac.interfaces.search import undeclared_options
from ...mac.policies.choosing import Requests
from ...mac.results.metrics import METRICS
from ...mac.results.notes import CHANGED_OPTIONS
from ...mac.results.results import has_intervals, metrics_of, split_notes, title_of
from ...mac.results.statistics import paired_difference
from ...mac.results.tables import marked
from ..sweeps.summary import formatted, formatted_means, interval, short_heading
from .proposals import Space, is_ordered
from .trials import Trial, best_of

UNTUNED_MARK = " (untuned)"


def report_table(
    results: mac.Results,
    tried: Mapping[str, Sequence[Trial]],
    metric: str,
    method: str,
    notes: Sequence[str],
) -> TextTable:
    """Tabulate each policy's metric before and after the search, on the reported seed."""
    shown, untuned = METRICS[metric], {label + UNTUNED_MARK for label in tried}
    labels = [label for label in results if label not in untuned]
    after = [metrics_of(results, label) for label in labels]
    before = [metrics_of(results, x + UNTUNED_MARK * (x in tried)) for x in labels]
    gains = [paired_difference(a[metric], b[metric]) for a, b in zip(after, before, strict=True)]
    change = shown._replace(name="Change", unit="points" if shown.unit == "%" else shown.unit)

    def column(name: str, entries: Sequence[str]) -> list[str]:
        heading = shown._replace(name=f"{shown.name}, {name}") if name else change
        return [short_heading(heading.heading(results.unit)), *entries]

    columns = [
        ["Policy", *(marked(label, results[label]) for label in labels)],
        column("untuned", formatted_means(before, metric)),
        column("tuned", formatted_means(after, metric)),
        column("", formatted([interval(gain, metric) for gain in gains], shown, "+")),
        ["Trials", *(f"{len(tried.get(label, ())):,}" for label in labels)],
    ]
    rows = [list(row) for row in zip(*columns, strict=True)]
    for label, row in zip(labels, rows[1:], strict=True):
        row[2:4] = row[2:4] if label in tried else ["", ""]
    found = [
        f"Tuned {label}: {_listed(best_of(trials, metric).options)}"
        for label, trials in tried.items()
    ]
    of_tuned = [
        line
        for line in split_notes(results).labelled()
        if UNTUNED_MARK + ": " not in line and f": {CHANGED_OPTIONS}" not in line
    ]
    intervals = " ± is a 95 % confidence interval, which is paired for the change."
    key = method + intervals * has_intervals(results)
    lines = [*found, *of_tuned, *(f"Note: {note}" for note in notes)]
    return TextTable(title_of(results), rows, key, notes=lines)


def notes_on_search(
    requests: Requests,
    spaces: Mapping[str, Space],
    tried: Mapping[str, Sequence[Trial]],
    metric: str,
    results: mac.Results,
) -> Iterator[str]:
    """Say where a search may have missed better options, or has found worse ones."""
    for label, trials in tried.items():
        space, best = spaces[label], best_of(trials, metric)
        if failed := [trial for trial in trials if trial.failure]:
            yield (
                f"{label}: {len(failed):,} of {len(trials):,} trials failed, the first with "
                f"{_listed(failed[0].options)}: {failed[0].failure}"
            )
        for name in undeclared_options(type(requests[label].policy)):
            if name in space:
                numbers = [value for value in space[name] if isinstance(value, int | float)]
                yield (
                    f"{label}: {name} declares no range, so it was searched from {numbers[0]:g} "
                    f"to {numbers[-1]:g}; declare one with mac.Search"
                )
            elif name not in requests[label].given:
                yield f"{label}: {name} was not searched; declare its values with mac.Search"
        ends = {
            name: value
            for name, value in best.options.items()
            if value and is_ordered(space[name]) and value in (space[name][0], space[name][-1])
        }
        if ends:
            yield f"{label}: the search chose an end of the range for {_listed(ends)}"
        after, before = (metrics_of(results, label + end)[metric] for end in ("", UNTUNED_MARK))
        gain, half_width = interval(paired_difference(after, before), metric)
        if (-gain if METRICS[metric].is_higher_better else gain) > half_width:
            yield (
                f"{label}: the tuned options are worse on the reported seed, so the search "
                "followed the noise; tune on more realizations (--tuning-realizations)"
            )


def _listed(options: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {'unset' if x is None else x}" for name, x in options.items())
