"""Turn the medium's queues into a `TrafficOutcome`."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from ...common.arrays import Bools, Floats, Ints, axes_of_fields
from ..medium.medium import Medium
from ..medium.reference.capacity import offer_of
from ..traffic.delays import BINS, upper_edges, with_waiting
from ..traffic.queues import close_all
from ..traffic.starting import sample_slots
from .statistics import ratio
from .traffic import FATES, TrafficOutcome

_BATCHES = 10
_SHORTEST_STARVING_SLOTS = 100  # so that a very short run is not judged


def count_packets(medium: Medium, slot_us: float | None) -> TrafficOutcome | None:
    """Read the queues of one realization that has been played to its end, if it has packets."""
    queues, plan, slots = medium.queues, medium.traffic, medium.slots * medium.windows.frame
    if not plan.has_packets:
        return None
    waiting = np.zeros(BINS, np.int64)
    waited_slots = close_all(queues, float(slots), waiting)
    each = {name: np.array(queues.each[name]) for name in queues.each.dtype.names or ()}
    each["queued"], (backlog, offered, lost) = each["packets"], queues.history.transpose(2, 0, 1)
    is_starved = each["last_wait"] > max(slots / 2, _SHORTEST_STARVING_SLOTS)
    is_unstable = is_starved | is_growing(backlog, offered, each["busy_since"] / slots)

    counts = with_waiting(queues.delays, waiting)
    bins = np.flatnonzero(counts)
    delay_slots = upper_edges(bins)
    delay_sum = each["delay_sum"].sum() + (counts - queues.delays)[bins] @ delay_slots
    mean_delay = ratio(delay_sum, each["delivered"].sum() + each["queued"].sum())
    own: dict[str, Any] = {name: each[name] for name in FATES} | {
        "is_unstable": is_unstable,
        "age_slots": ratio(each["age_sum"], each["age_slots"] * (each["offered"] > 0)),
        "load": offer_of(medium.windows, plan).load,
        "offered_rate": each["offered_size"].sum() / slots,
        "perceived_rate": ratio(each["rate_sum"].sum(), each["delivered"].sum()),
        "mean_delay_slots": math.inf if is_unstable.any() else mean_delay,
        "mean_backlog": ((each["delay_sum"] + each["lost_wait_sum"]).sum() + waited_slots) / slots,
        "backlog": backlog.sum(axis=0),
        "delay_counts": counts[bins],
        "batch_loss": ratio(_by_batch(lost), _by_batch(offered)),
    }
    return TrafficOutcome(
        **{name: np.asarray(values)[None] for name, values in own.items()},
        backlog_slots=sample_slots(slots),
        delay_slots=delay_slots,
        deadline_slots=plan.deadline_slots,
        slot_ms=slot_us / 1e3 if slot_us else math.nan,
        can_lose=plan.can_lose,
    )


def is_growing(
    backlog: Annotated[Ints, "link sample"],
    offered: Annotated[Ints, "link sample"],
    busy_since: Annotated[Floats, "link"],
) -> Annotated[Bools, "link"]:
    """Find the queues that were never empty in the last quarter of a run, and grew in it.

    The growth must exceed the square root of that quarter's arrivals, which is their random spread.
    `offered` is cumulative, and `busy_since` is a share of the run.
    """
    if not (eighth := backlog.shape[1] // 8):
        return np.zeros(len(backlog), bool)
    growth = (backlog[:, -eighth:] - backlog[:, -3 * eighth : -2 * eighth]).mean(axis=1)
    arrivals = offered[:, -1] - offered[:, -2 * eighth - 1]
    return np.asarray((backlog[:, -1] > 0) & (busy_since < 0.75) & (growth > np.sqrt(arrivals)))


def _by_batch(counts: Annotated[Ints, "link sample"]) -> Annotated[Ints, "batch"]:
    totals = np.append(0, counts.sum(axis=0))
    return np.asarray(np.diff(totals[np.arange(_BATCHES + 1) * counts.shape[1] // _BATCHES]))


def joined(parts: Sequence[TrafficOutcome]) -> TrafficOutcome:
    """Join the outcomes of single realizations. The histogram keeps each bin that any has used."""
    delay_slots = np.unique(np.concatenate([part.delay_slots for part in parts]))
    counts = np.zeros((len(parts), len(delay_slots)))
    for row, part in zip(counts, parts, strict=True):
        row[np.searchsorted(delay_slots, part.delay_slots)] = part.delay_counts[0]
    stacked: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name, axes in axes_of_fields(TrafficOutcome).items()
        if axes[0] == "realization" and "bin" not in axes
    }
    histogram: dict[str, Any] = {"delay_slots": delay_slots, "delay_counts": counts}
    return dataclasses.replace(parts[0], **stacked, **histogram)
