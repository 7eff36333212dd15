"""The results of one policy, and the metrics that are computed from them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import JsonValue

from ...common.arrays import Array, Floats, Ints
from ...common.errors import InputError
from .record import Record, as_frame
from .statistics import ratio
from .traffic import TrafficOutcome, traffic_metrics

if TYPE_CHECKING:
    import pandas as pd

WIFI_SLOT_US = 9  # 802.11's back-off slot
Spared = Literal["", "central", "shielded"]


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """One policy's results. Arrays are [realization], unless other axes are given.

    Attributes:
        policy, options: The policy's name, and the options that it ran with.
        slots: The slots played so far [checkpoint].
        optimum: The sum QoS per slot of the reference allocation. That is the optimal static
            allocation, or under SINR the one that a local search finds, which may not be optimal.
        reward: The sum of all links' rewards so far [realization, checkpoint].
        link_rate: Each link's mean reward per slot [realization, link].
        collisions: The share of the links' time in which they collided. Under SINR, the share in
            which they sent while they sensed others.
        final_efficiency: The mean sum QoS of the policy's last allocation, divided by `optimum`.
            A policy with no exploitation phase is measured on its last 1 % of slots.
        unserved_links: How many links are silent or collide in the last allocation; NaN if the
            policy has no exploitation phase.
        mini_slots: The number of mini-slots of contention, whether they were charged or not.
        phase_regret: The final regret, by the name of each phase.
        packet_columns: The columns of `packets`, as arrays.
        signalling_share: The signalling overhead, as a share of the links' time. Without a
            mini-slot duration, it is the share that mini-slots of 9 us would have taken, which can
            exceed 1. NaN if the slot's duration is unknown, or the file is from 0.1.0.
        spared: The help that the policy got: "central" for a reference with no signalling overhead,
            "shielded" for a protocol with ideal signalling despite sensing errors, or else "".
        silent_share: The share of the links that send no data, as a mean over time. NaN if the
            file lacks it.
        usual_channel: Under SINR, where each link sent most, or -1 if it was silent for over half
            of the time [realization, link]. Otherwise it is empty.
        stretch_optimum: The sum QoS per slot with the best allocation for each time window. NaN
            unless the trace's means drift.
        traffic: What became of the packets, as a `TrafficOutcome`. None under full buffers.
        block_error_rate: The share of the blocks whose first transmission got a NACK. Those that
            collided do not count. It is empty on the ideal radio.
        switching_share: The share of the links' time in which they retuned or turned round. It is
            empty on the ideal radio.

    With traffic, `reward` and `link_rate` count only delivered packets. There is then no reference
    allocation, so `optimum` and all that is measured against it are NaN.

    QoS, rewards and rates are in the trace's unit. A checkpoint is one of up to 1,000 evenly spaced
    times. `results[label]` gives an outcome:

    >>> from slotwave import datasets, mac
    >>> means = [[0.9, 0.8, 0.1], [0.9, 0.2, 0.3]]  # each link's chance of success by channel
    >>> size = {"slots": 20_000, "realizations": 5}
    >>> trace = datasets.import_trace(means, "example.h5", axes="link,channel", force=True, **size)
    >>> outcome = mac.replay(trace, "algorithm1", progress=False)["algorithm1"]
    >>> outcome.regret.shape, outcome.spectral_efficiency.shape
    ((5, 1000), (5, 1000))
    >>> outcome.efficiency.round(2)
    array([0.91, 0.91, 0.91, 0.91, 0.91])
    >>> print(f"{outcome.jain.mean():.3f} {outcome.metrics()['regret'].mean():.0f}")
    0.998 3163
    >>> outcome.packets[["packet", "slot", "rounds", "allocation"]].head(2)
       packet  slot  rounds allocation
    0       1  1300       2     [1, 0]
    1       2  4600       2     [1, 0]
    """

    policy: str
    options: Mapping[str, JsonValue]
    slots: Annotated[Ints, "checkpoint"]
    optimum: Annotated[Floats, "realization"]
    reward: Annotated[Floats, "realization checkpoint"]
    link_rate: Annotated[Floats, "realization link"]
    collisions: Annotated[Floats, "realization"]
    final_efficiency: Annotated[Floats, "realization"]
    unserved_links: Annotated[Floats, "realization"]
    mini_slots: Annotated[Floats, "realization"]
    phase_regret: Mapping[str, Annotated[Floats, "realization"]]
    packet_columns: Mapping[str, Array] = field(repr=False)
    signalling_share: Annotated[Floats, "_realization"] = field(default_factory=lambda: np.empty(0))
    spared: Spared = ""
    silent_share: Annotated[Floats, "_realization"] = field(default_factory=lambda: np.empty(0))
    usual_channel: Annotated[Ints, "_realization _link"] = field(
        default_factory=lambda: np.empty((0, 0), np.int16)
    )
    stretch_optimum: Annotated[Floats, "_realization"] = field(default_factory=lambda: np.empty(0))
    traffic: TrafficOutcome | None = None
    _record: Record | None = None
    block_error_rate: Annotated[Floats, "_realization"] = field(default_factory=lambda: np.empty(0))
    switching_share: Annotated[Floats, "_realization"] = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        for name in ("signalling_share", "silent_share", "stretch_optimum"):
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.full(len(self.optimum), np.nan))

    @property
    def regret(self) -> Annotated[Floats, "realization checkpoint"]:
        """The regret, optimum x slots - reward [realization, checkpoint], in QoS times slots.

        It is the paper's equation (4), on the rewards actually drawn, so it can be negative.
        """
        return self.optimum[:, None] * self.slots - self.reward

    @property
    def spectral_efficiency(self) -> Annotated[Floats, "realization checkpoint"]:
        """The mean reward of a link in a slot, between each checkpoint and the one before."""
        per_slot = np.diff(self.reward, prepend=0) / np.diff(self.slots, prepend=0)
        return np.asarray(per_slot / self.link_rate.shape[1])

    @property
    def efficiency(self) -> Annotated[Floats, "realization"]:
        """The policy's total reward divided by that of the reference allocation [realization]."""
        return ratio(self.reward[:, -1], self.optimum * self.slots[-1])

    @property
    def jain(self) -> Annotated[Floats, "realization"]:
        """Jain's fairness index of the links' rates, from 1 / N to 1."""
        return ratio(self.link_rate.mean(axis=1) ** 2, (self.link_rate**2).mean(axis=1))

    @property
    def packets(self) -> pd.DataFrame:
        """A table with a row for each epoch (the paper's "packet") that reached exploitation.

        `packet` numbers the epochs of a `realization` from 1. `slot` is where exploitation starts,
        `allocation` gives each link's channel, and `efficiency` is that of the allocation.
        `rounds`, `finished` and `bits` describe the epoch's auction.
        """
        import pandas as pd

        allocations = self.packet_columns["allocation"].tolist()
        return pd.DataFrame({**self.packet_columns, "allocation": allocations})

    @property
    def record(self) -> pd.DataFrame:
        """A row for each action of each link, if the replay was given `record`: docs/record.md.

        An action has its `link`, `start_slot`, `duration_slots`, `action` (idle, back-off, listen,
        signal, sound or data), `channel` and `power_share`. Its outcome is its `reward`, whether
        its data `collided` and for how many `collided_slots`, whether its channel was `busy` and
        whether the link `sensed` that, and whether its time counts as `signalling`. With packets,
        it also has the `queue_packets` at its start, and its `delivered_packets`.

        >>> from slotwave import datasets, mac
        >>> about = {"axes": "link,channel,slot", "quantity": "reward", "force": True}
        >>> trace = datasets.import_trace([[[5, 3]], [[1, 2]]], "example.h5", **about)
        >>> results = mac.replay(trace, "aloha", tdma=False, record=True, progress=False)
        >>> results["aloha"].record[["link", "start_slot", "action", "reward", "collided"]]
           link  start_slot action  reward  collided
        0     0         0.0   data     0.0      True
        1     1         0.0   data     0.0      True
        2     0         1.0   idle     0.0     False
        3     1         1.0   idle     0.0     False
        """
        return as_frame(require_record(self))

    def metrics(self) -> dict[str, Annotated[Floats, "realization"]]:
        """The headline figures of the whole run, each [realization]: see docs/replay.md.

        `rate_p5` is over the links of all realizations together, and so the same in each.
        The figures of docs/transceiver.md and docs/traffic.md follow, where they apply.
        """
        of_radio = ("block_error_rate", "switching_share") * bool(len(self.switching_share))
        with np.errstate(divide="ignore", invalid="ignore"):
            geometric_mean = np.exp(np.log(self.link_rate).mean(axis=1))
        usual = {
            "regret": self.regret[:, -1],
            "regret_slots": ratio(self.regret[:, -1], self.optimum),
            "efficiency": self.efficiency,
            "final_efficiency": self.final_efficiency,
            "spectral_efficiency": self.link_rate.mean(axis=1),
            "collisions": self.collisions,
            "jain": self.jain,
            "unserved_links": self.unserved_links,
            "mini_slots": self.mini_slots,
            "auctions_finished": self._auctions_finished(),
            "signalling_share": self.signalling_share,
            "sum_rate": self.link_rate.sum(axis=1),
            "rate_p5": np.full(len(self.optimum), np.percentile(self.link_rate, 5)),
            "silent_share": self.silent_share,
            "stretch_regret": self.stretch_optimum * self.slots[-1] - self.reward[:, -1],
            "stretch_efficiency": ratio(self.reward[:, -1], self.stretch_optimum * self.slots[-1]),
            "rate_geometric_mean": geometric_mean,
        } | {name: getattr(self, name) for name in of_radio}
        return usual | (traffic_metrics(self.traffic) if self.traffic else {})

    def _auctions_finished(self) -> Annotated[Floats, "realization"]:
        epochs = self.packet_columns
        held = epochs["rounds"] > 0
        realization, count = epochs["realization"], len(self.optimum)
        finished = np.bincount(realization[held & epochs["finished"]], minlength=count)
        return ratio(finished, np.bincount(realization[held], minlength=count))

    def __repr__(self) -> str:
        return f"Outcome({self.policy!r}, {len(self.optimum)} realizations, {self.slots[-1]} slots)"


def require_record(outcome: Outcome) -> Record:
    if outcome._record is None:
        raise InputError("these results have no record: replay with record (--record)")
    return outcome._record
