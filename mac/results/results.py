"""The results of a replay: an outcome for each policy."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, cast

from pydantic import JsonValue

from ...common.arrays import Floats
from ...common.errors import unknown, warn
from ...common.files import output_path
from ...common.hdf5 import Attribute
from ...common.table_formats import TextTable, as_html
from ...datasets.throughput import Bandwidth, bandwidth_of
from ..medium.transceiver.plan import listed
from . import results_file
from .notes import ON_THE_LOCAL_SEARCH, Notes
from .outcome import Outcome
from .tables import Figures, as_json, metrics_with_mbps, summarize, text_rows
from .traffic_notes import has_churn, title_sentences

if TYPE_CHECKING:
    import pandas as pd

# Programs may compare the JSON's released words for the reference allocation, so they stay.
_JSON_REFERENCE_NAMES = ("the best fixed allocation", "a fixed allocation by local search")
_JSON_REFERENCE_NOTE = {
    ON_THE_LOCAL_SEARCH: "the yardstick is the fixed channels and powers that a local search finds "
    "for the sum rate: a better allocation may exist, and a policy that follows the fading can "
    "earn more"
}


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The results of a replay. `results["algorithm1"]` is that policy's `Outcome`.

    Attributes:
        policies: The outcomes, by label.
        name, unit: The trace's name, and the unit of its QoS.
        conditions: The replay's `seed`, `miss` and `false_alarm`. If signalling was charged, also
            `mini_slot_share`, and `mini_slot_us` if the trace says how long a slot is. For a
            coupled trace also the `coupling`, and under SINR the `sensing_threshold_db`. `tdma` is
            there only if it is False, and `traffic`, with its keys, only if there is any.
            `transceiver` has its preset and changed keys, unless it is ideal.
        provenance: The trace's attributes, with its scenario.
        notes: What to know before quoting these figures, such as signalling that was not charged.
            The most important come first, and they include the replay's warnings.

    >>> from slotwave import datasets, mac
    >>> means = [[0.9, 0.8, 0.1], [0.9, 0.2, 0.3]]  # each link's chance of success by channel
    >>> size = {"slots": 20_000, "realizations": 5}
    >>> trace = datasets.import_trace(means, "example.h5", axes="link,channel", force=True, **size)
    >>> results = mac.replay(trace, ["hungarian", "random"], progress=False)
    >>> results.summary()[["efficiency", "efficiency_ci95"]].round(3)
               efficiency  efficiency_ci95
    policy
    hungarian       1.000            0.000
    random          0.418            0.005
    >>> len(results.table()), results.to_dict()["slots"]
    (10, 20000)
    >>> results.save("example-results.h5", force=True)
    >>> mac.Results.load("example-results.h5")["random"]
    Outcome('random', 5 realizations, 20000 slots)
    """

    policies: Mapping[str, Outcome]
    name: str
    unit: str
    conditions: Mapping[str, JsonValue]
    provenance: Mapping[str, Attribute]
    notes: tuple[str, ...] = ()
    _trace_path: Path | None = None  # which `save` must not overwrite
    _warning_count: int = 0  # so many of the first notes are warnings

    def __getitem__(self, label: str) -> Outcome:
        if label not in self.policies:
            raise unknown("policy", str(label), self.policies)
        return self.policies[label]

    def __iter__(self) -> Iterator[str]:
        return iter(self.policies)

    def __len__(self) -> int:
        return len(self.policies)

    def summary(self) -> pd.DataFrame:
        """A table with a row for each policy: its metrics, as means over the realizations.

        Beside `Outcome.metrics` it has `mbps`, the total throughput of all links, and
        `efficiency_lead`, the efficiency minus the first policy's on the same realization. Each
        `NAME_ci95` is the half-width of the 95 % confidence interval of `NAME`.
        """
        import pandas as pd

        return pd.DataFrame.from_dict(figures_of(self), orient="index").rename_axis("policy")

    def table(self) -> pd.DataFrame:
        """A row for each policy and realization, with its metrics, `mbps` and regret by phase."""
        import pandas as pd

        frames = []
        for label, outcome in self.policies.items():
            keys = {"policy": label, "realization": range(len(outcome.optimum))}
            by_phase = {f"phase_regret_{name}": row for name, row in outcome.phase_regret.items()}
            frames.append(pd.DataFrame({**keys, **metrics_of(self, label), **by_phase}))
        return pd.concat(frames, ignore_index=True)

    def to_dict(self) -> dict[str, JsonValue]:
        """The results as plain data, as `slotwave replay --json` prints them. NaN becomes None."""
        first = next(iter(self.policies.values()))
        return {
            "trace": self.name,
            "unit": self.unit,
            "realizations": len(first.optimum),
            "slots": int(first.slots[-1]),
            **self.conditions,
            "yardstick": None if has_traffic(self) else _JSON_REFERENCE_NAMES[is_sinr(self)],
            "policies": {
                label: as_json(self[label], row) for label, row in figures_of(self).items()
            },
            "notes": [_JSON_REFERENCE_NOTE.get(note, note) for note in self.notes],
        }

    def save(self, path: str | Path, *, force: bool = False) -> None:
        """Write an HDF5 results file: see docs/formats.md."""
        contents = results_file.ResultsContents(
            self.policies,
            self.name,
            self.unit,
            self.conditions,
            self.provenance,
            self.notes,
            self._warning_count,
        )
        results_file.save(contents, output_path(path, force, inputs=[self._trace_path]), force)

    @classmethod
    def load(cls, path: str | Path) -> Results:
        """Read a file that `save` or `slotwave replay -o` wrote."""
        fields = results_file.load(path)._asdict()
        return cls(_warning_count=fields.pop("warning_count"), **fields)

    def __repr__(self) -> str:
        return f"Results({self.name!r}, policies={list(self.policies)})"

    def _repr_html_(self) -> str:
        return as_html(describe(self))


def split_notes(results: Results) -> Notes:
    count = results._warning_count
    return Notes(results.notes[:count], results.notes[count:])


def issue_warnings(results: Results) -> None:
    """Issue a replay's warnings. Each begins with the policy or the trace that it is about."""
    labels = tuple(f"{label}: " for label in results)
    for note in split_notes(results).warnings:
        warn(note if note.startswith(labels) else f"{results._trace_path}: {note}")


def is_sinr(results: Results) -> bool:
    return results.conditions.get("coupling") == "sinr"


def has_traffic(results: Results) -> bool:
    """Whether links had packets or came and went, so that there is no reference allocation."""
    return "traffic" in results.conditions


def is_signalling_charged(results: Results) -> bool:
    return "mini_slot_share" in results.conditions


def has_intervals(results: Results) -> bool:
    return all(len(results[label].optimum) > 1 for label in results)


def reference_name(results: Results) -> str:
    same = " on the same radio" * ("transceiver" in results.conditions)
    if is_sinr(results):
        return f"a static allocation by local search{same}"
    return f"the optimal static allocation{same}"


def _bandwidth(results: Results) -> Bandwidth:
    return bandwidth_of(results.unit, results.provenance)


def metrics_of(results: Results, label: str) -> dict[str, Floats]:
    """One policy's metrics, each with a value for each realization."""
    return metrics_with_mbps(results[label], _bandwidth(results).useful_mhz)


def figures_of(results: Results) -> dict[str, Figures]:
    """Each policy's means and intervals, with the first policy as the baseline."""
    first, useful_mhz = next(iter(results.policies.values())), _bandwidth(results).useful_mhz
    return {label: summarize(results[label], first, useful_mhz) for label in results}


def title_of(results: Results) -> str:
    return " ".join(title_parts(results))


def title_parts(results: Results) -> list[str]:
    """Name the trace, its size and the replay's settings, in parts that each make sense alone."""
    first = next(iter(results.policies.values()))
    realizations = len(first.optimum)
    size = f"{realizations:,} realization{'s' * (realizations > 1)} of {first.slots[-1]:,} slots."
    return [f"{results.name}:", size, *_condition_sentences(results)]


def describe(results: Results) -> TextTable:
    rows = text_rows(
        results.policies,
        figures_of(results),
        is_sinr=is_sinr(results),
        is_signalling_charged=is_signalling_charged(results),
        has_traffic=has_traffic(results),
    )
    key = [f"An efficiency of 100 % is the throughput of {reference_name(results)}."]
    if has_traffic(results):
        key = _traffic_legend(results)
    if has_intervals(results):
        key.append("± is a 95 % confidence interval.")
    bandwidth = _bandwidth(results)
    if not math.isnan(bandwidth.useful_mhz):
        key.append(f"Mbit/s is the total of all links, at {bandwidth.rate}.")
    return TextTable(title_of(results), rows, " ".join(key), notes=split_notes(results).labelled())


def _traffic_keys(results: Results) -> dict[str, JsonValue]:
    return cast(dict[str, JsonValue], results.conditions["traffic"])


def _traffic_legend(results: Results) -> list[str]:
    packets = next(iter(results.policies.values())).traffic
    if packets is None:
        return []
    low, high = (f"{100 * pick(packets.load):,.1f}" for pick in (min, max))
    share = low if low == high else f"{low} to {high}"
    found = " that a local search finds" * is_sinr(results)
    found += ", if all links are active" * has_churn(_traffic_keys(results))
    load = [f"The offered load is {share} % of the capacity region{found}."] * (high != "inf")
    return [*load, "The least-served link has the lowest share of its packets delivered."]


def _condition_sentences(results: Results) -> list[str]:
    """Describe the coupling, sensing errors, mini-slot duration and traffic, for a title."""
    conditions, sentences = results.conditions, []
    if is_sinr(results):
        sentences.append("SINR, sensing from {sensing_threshold_db:g} dB.".format_map(conditions))
    elif "coupling" in conditions:
        sentences.append("Under collisions.")
    if "tdma" in conditions:
        sentences.append("No TDMA.")
    if "transceiver" in conditions:
        keys = cast(dict[str, JsonValue], conditions["transceiver"])
        # A sentence for each key, since a sweep's title keeps those that all its runs share.
        sentences.append(f"Transceiver {keys['preset']}.")
        sentences += [f"Its {listed({key: keys[key]})}." for key in keys if key != "preset"]
    if conditions["miss"] or conditions["false_alarm"]:
        sentences.append("Miss {miss:g}, false alarm {false_alarm:g}.".format_map(conditions))
    if is_signalling_charged(results):
        in_us = f" ({conditions['mini_slot_us']:.4g} us)" if "mini_slot_us" in conditions else ""
        share = f"{conditions['mini_slot_share']:.3g}"
        sentences.append(f"A mini-slot takes {share} slot{'s' * (share != '1')}{in_us}.")
    else:
        sentences.append("No mini-slot duration is set.")
    if has_traffic(results):
        sentences += title_sentences(_traffic_keys(results))
    return sentences
