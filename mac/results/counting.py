"""Turn the medium's queues into a `TrafficOutcome`."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from ...common.arrays import Floats, axes_of_fields
from ..medium.medium import Medium
from ..medium.reference.capacity import offer_of
from ..traffic.delays import BINS, upper_edges, with_waiting
from ..traffic.queues import close_all
from ..traffic.starting import sample_slots
from .statistics import ratio
from .traffic import FATES, TrafficOutcome

_BATCHES = 10
_DOUBTFUL_GROWTH = 0.1  # a scheduler may keep a standing queue, which rises a little by chance
_SHORTEST_STARVING_SLOTS = 100  # so that a very short run is not judged


def count_packets(medium: Medium, slot_us: float | None) -> TrafficOutcome | None:
    """Read the queues of one realization that has been played to its end, if it has packets."""
    queues, plan, slots = medium.queues, medium.traffic, medium.slots * medium.windows.frame
    if not plan.has_packets:
        return None
    waiting = np.zeros(BINS, np.int64)
    close_all(queues, float(slots), waiting)
    each = {name: np.array(queues.each[name]) for name in queues.each.dtype.names or ()}
    each["queued"], (area, offered, lost) = each["packets"], queues.history.transpose(2, 0, 1)
    times = sample_slots(slots)
    backlog = np.diff(area, prepend=0) / np.diff(times, prepend=0)
    is_starved = each["last_wait"] > max(slots / 2, _SHORTEST_STARVING_SLOTS)
    growth = _growth(medium, backlog, offered)
    is_unstable = is_starved | (growth > 1)

    if is_unstable.any():  # later packets wait longer, so the earlier ones say nothing of them
        waiting = waiting.sum() * (np.arange(BINS) == np.flatnonzero(queues.delays + waiting)[-1])
    counts = with_waiting(queues.delays, waiting)
    bins = np.flatnonzero(counts)
    last = bins[-1:]
    delay_slots = upper_edges(bins)
    delay_sum = each["delay_sum"].sum() + (counts - queues.delays)[bins] @ delay_slots
    not_lost = each["delivered"].sum() + each["queued"].sum()
    mean_delay = ratio(delay_sum, not_lost * each["delivered"].any())
    own: dict[str, Any] = {name: each[name] for name in FATES} | {
        "is_unstable": is_unstable,
        "is_in_doubt": (growth > _DOUBTFUL_GROWTH) & ~is_unstable,
        "age_slots": ratio(each["age_sum"], each["age_slots"] * (each["offered"] > 0)),
        "load": offer_of(medium.windows, plan).load,
        "offered_rate": each["offered_size"].sum() / slots,
        "perceived_rate": ratio(each["rate_sum"].sum(), not_lost),
        "mean_delay_slots": math.inf if is_unstable.any() else mean_delay,
        "mean_backlog": area[:, -1].sum() / slots,
        "backlog": backlog.sum(axis=0),
        "delay_counts": counts[bins],
        "unfinished": (counts[last] * waiting[last] / (queues.delays + waiting)[last]).sum(),
        "batch_loss": ratio(_by_batch(lost), _by_batch(offered)),
    }
    return TrafficOutcome(
        **{name: np.asarray(values)[None] for name, values in own.items()},
        backlog_slots=times,
        delay_slots=delay_slots,
        deadline_slots=plan.deadline_slots,
        slot_ms=slot_us / 1e3 if slot_us else math.nan,
        can_lose=plan.can_lose,
    )


def _growth(
    medium: Medium,
    backlog: Annotated[Floats, "link sample"],
    offered: Annotated[Floats, "link sample"],
) -> Annotated[Floats, "link"]:
    """Measure `relative_growth` of each queue, from the time at which its link joined for good."""
    queues, growth = medium.queues, np.zeros(medium.links)
    times = queues.sample_times[:-1]
    for link, queue in enumerate(queues.each):
        if queue.packets and not (queue.lost_deadline or queue.lost_buffer):  # it has no bound
            own = times > queues.presence[link].joined_at * (not queues.churn.mean_active)
            busy_samples = (times >= queue.busy_since).sum()
            growth[link] = relative_growth(backlog[link, own], offered[link, own], busy_samples)
    return growth


def relative_growth(
    backlog: Annotated[Floats, "sample"], offered: Annotated[Floats, "sample"], busy_samples: int
) -> float:
    """Divide a queue's growth in the last quarter of a run by the spread of a quarter's arrivals.

    It is 0 if the queue was empty in that quarter. `offered` is cumulative, and the queue has had
    packets since before its last `busy_samples`. The spread is at least a Poisson process's.
    """
    if not (eighth := len(backlog) // 8) or busy_samples <= 2 * eighth:
        return 0.0
    growth = (backlog[-eighth:] - backlog[-3 * eighth : -2 * eighth]).mean()
    arrivals = -np.diff(offered[::-eighth])
    return float(growth / math.sqrt(max(2 * arrivals.var(ddof=1), arrivals[:2].sum(), 1)))


def _by_batch(counts: Annotated[Floats, "link sample"]) -> Annotated[Floats, "batch"]:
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
