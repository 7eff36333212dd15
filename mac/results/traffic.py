"""What became of one policy's packets, and the metrics of delay and loss that follow."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy.stats import beta

from ...common.arrays import Bools, Floats, Ints
from ...common.errors import InputError
from .statistics import confidence_interval, ratio

LOSS_CAUSES = ("deadline", "buffer", "leaving")
FATES = ("offered", "delivered", *(f"lost_{cause}" for cause in LOSS_CAUSES), "queued")
_PERCENTILES = {"p50": 50, "p95": 95, "p99": 99, "p999": 99.9}


@dataclass(frozen=True, eq=False, repr=False)
class TrafficOutcome:
    """What became of every packet under one policy: see docs/traffic.md. This is `Outcome.traffic`.

    Attributes:
        offered: The packets that arrived [realization, link]. It is the sum of the next five.
        delivered, queued: The packets that got through, and those still waiting at the end.
        lost_deadline, lost_buffer, lost_leaving: The packets that passed their deadline, that found
            no room in the buffer, and that were queued when their link left.
        is_unstable: Whether a link's queue was still growing at the end, or its oldest packet had
            waited for over half of the run [realization, link].
        is_in_doubt: Whether a queue grew at the end, but by too little to call it unstable.
        age_slots: Each link's mean age of information, at the ends of slots [realization, link].
        load: The offered load as a share of the capacity region [realization].
        offered_rate: The data that arrived per slot, in the trace's unit [realization].
        perceived_rate: The mean of size / delay [realization]. A packet that is still queued counts
            with the part that was sent, and with its age (TR 36.889, annex A).
        mean_delay_slots: The mean delay [realization], or inf if a queue is unstable.
        mean_backlog: The mean number of packets in all queues together [realization].
        backlog, backlog_slots: Its mean in each of up to 120 time windows [realization, sample],
            and the ends of those windows.
        delay_counts, delay_slots: A histogram of the delays [realization, bin], and the longest
            delay of each bin. It includes an estimate for the packets that are still queued.
        unfinished: How many packets of a histogram's last bin have a longer delay, which the run
            was too short to show [realization].
        batch_loss: The packet loss in each tenth of the run [realization, batch].
        deadline_slots, slot_ms: The deadline or inf, and the duration of a slot or NaN.
        can_lose: Whether the traffic has a deadline, a finite buffer, or links that leave.

    >>> from slotwave import datasets, mac
    >>> about = {"axes": "link,channel", "slots": 100_000, "realizations": 4, "force": True}
    >>> trace = datasets.import_trace([[0.5]], "example.h5", **about)
    >>> traffic = {"model": "bernoulli", "packets_per_slot": 0.3}
    >>> packets = mac.replay(trace, "aloha", traffic=traffic, progress=False)["aloha"].traffic
    >>> isinstance(packets, mac.TrafficOutcome), packets.loss_interval()
    (True, (0.0, 0.0))
    >>> print(f"{packets.mean_delay_slots.mean():.1f}")  # (1 - 0.3) / (0.5 - 0.3)
    3.5
    >>> packets.delay_percentile(90)
    7.0
    >>> delay_slots, shares = packets.delay_cdf()
    >>> delay_slots[:3], shares[:3].round(1)
    (array([1., 2., 3.]), array([0.3, 0.5, 0.6]))
    """

    offered: Annotated[Ints, "realization link"]
    delivered: Annotated[Ints, "realization link"]
    lost_deadline: Annotated[Ints, "realization link"]
    lost_buffer: Annotated[Ints, "realization link"]
    lost_leaving: Annotated[Ints, "realization link"]
    queued: Annotated[Ints, "realization link"]
    is_unstable: Annotated[Bools, "realization link"]
    is_in_doubt: Annotated[Bools, "realization link"]
    age_slots: Annotated[Floats, "realization link"]
    load: Annotated[Floats, "realization"]
    offered_rate: Annotated[Floats, "realization"]
    perceived_rate: Annotated[Floats, "realization"]
    mean_delay_slots: Annotated[Floats, "realization"]
    mean_backlog: Annotated[Floats, "realization"]
    backlog: Annotated[Floats, "realization sample"]
    backlog_slots: Annotated[Ints, "sample"]
    delay_counts: Annotated[Floats, "realization bin"]
    delay_slots: Annotated[Floats, "bin"]
    unfinished: Annotated[Floats, "realization"]
    batch_loss: Annotated[Floats, "realization batch"]
    deadline_slots: float
    slot_ms: float
    can_lose: bool

    def delay_cdf(self) -> tuple[Annotated[Floats, "bin"], Annotated[Floats, "bin"]]:
        """Some delays in slots, and the share of all packets that arrive within each of them.

        It is over all links and realizations. A lost packet never arrives, so the shares end below
        1 by the packet loss, and by any `unfinished` packets. If a queue is unstable, they depend
        on the length of the run.
        """
        counts, lost = self.delay_counts.sum(axis=0), _lost(self).sum()
        arrives = 1 - ratio(lost, lost + self.delivered.sum()) if lost else 1.0
        total = counts.sum()
        for own, unfinished in zip(self.delay_counts, self.unfinished, strict=True):
            counts[np.flatnonzero(own)[-1:]] -= unfinished
        return self.delay_slots, arrives * ratio(counts.cumsum(), total)

    def delay_percentile(self, percent: float) -> float:
        """The delay in slots within which `percent` of the packets that are not lost arrive.

        It is over all links and realizations, and at most 0.8 % too high. It is inf if a queue is
        unstable, and NaN if no packet was delivered.
        """
        if not (isinstance(percent, numbers.Real) and 0 < float(percent) <= 100):
            raise InputError(f"percent must be above 0 and at most 100, not {percent!r}")
        if self.is_unstable.any() or not self.delivered.any():
            return math.inf if self.is_unstable.any() else math.nan
        reached = self.delay_counts.sum(axis=0).cumsum()
        return float(self.delay_slots[(reached >= reached[-1] * (percent / 100 - 1e-13)).argmax()])

    def loss_interval(self) -> tuple[float, float]:
        """A 95 % confidence interval of the packet loss.

        It covers Clopper and Pearson's interval for the number of lost packets. Since losses come
        in bursts, it also covers Student's interval over the realizations, or over ten parts of a
        single one.
        """
        if not self.can_lose:
            return 0.0, 0.0
        lost, delivered = int(_lost(self).sum()), int(self.delivered.sum())
        low = beta.ppf(0.025, lost, delivered + 1) if lost else 0.0
        high = beta.ppf(0.975, lost + 1, delivered) if delivered else 1.0
        losses = _loss(self, _lost(self))
        mean = confidence_interval(losses)[0]
        half = confidence_interval(losses if len(losses) > 1 else self.batch_loss[0])[1]
        lowest, highest = np.fmin(low, mean - half), np.fmax(high, mean + half)
        return max(float(lowest), 0.0), min(float(highest), 1.0)

    def __repr__(self) -> str:
        counts = (f"{name}={getattr(self, name).sum():,}" for name in FATES)
        return f"TrafficOutcome({', '.join(counts)})"


def traffic_metrics(packets: TrafficOutcome) -> dict[str, Annotated[Floats, "realization"]]:
    """The metrics of packets. Percentiles and the loss's interval are alike in each realization."""
    slots, low_and_high = packets.backlog_slots[-1], packets.loss_interval()
    pooled = {f"delay_slots_{n}": packets.delay_percentile(p) for n, p in _PERCENTILES.items()}
    pooled |= {f"delay_ms_{n}": pooled[f"delay_slots_{n}"] * packets.slot_ms for n in _PERCENTILES}
    pooled |= dict(zip(("packet_loss_low", "packet_loss_high"), low_and_high, strict=True))
    is_measured = ~np.isnan(packets.age_slots)
    return {
        "load": packets.load,
        "offered_rate": packets.offered_rate,
        "offered_packets_per_slot": packets.offered.sum(axis=1) / slots,
        "delivered_packets_per_slot": packets.delivered.sum(axis=1) / slots,
        "delay_slots_mean": packets.mean_delay_slots,
        "delay_ms_mean": packets.mean_delay_slots * packets.slot_ms,
        "packet_loss": _loss(packets, _lost(packets)),
        **{f"{c}_loss": _loss(packets, getattr(packets, f"lost_{c}")) for c in LOSS_CAUSES},
        **{name: np.full(len(packets.load), value) for name, value in pooled.items()},
        "backlog_packets": packets.mean_backlog,
        "age_slots": ratio(np.nansum(packets.age_slots, axis=1), is_measured.sum(axis=1)),
        "least_served": np.fmin.reduce(ratio(packets.delivered, packets.offered), axis=1),
        "unstable_links": packets.is_unstable.sum(axis=1).astype(float),
        "perceived_rate": packets.perceived_rate,
    }


def _lost(packets: TrafficOutcome) -> Annotated[Ints, "realization link"]:
    return packets.lost_deadline + packets.lost_buffer + packets.lost_leaving


def _loss(
    packets: TrafficOutcome, lost: Annotated[Ints, "realization link"]
) -> Annotated[Floats, "realization"]:
    """Divide some lost packets by all whose fate is known. Without any, the loss is undefined."""
    known = (packets.offered - packets.queued).sum(axis=1)
    return ratio(lost.sum(axis=1), known) if packets.can_lose else np.zeros(len(known))
