"""How one policy did, and the metrics that follow from that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from ..common.arrays import Array, Floats, Ints
from ..common.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# Fields with one row a realization, and their other axes.
ROWS = {
    "reward": ("checkpoint",),
    "link_rate": ("link",),
    "collisions": (),
    "final_efficiency": (),
    "unserved_links": (),
    "mini_slots": (),
}


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """One policy's results. The first axis of every array but `slots` is the realization.

    Attributes:
        policy, options: Its name, and the options that it ran with.
        slots: The slots played at each [checkpoint].
        optimum: The sum QoS a slot of the best fixed assignment.
        reward: The sum reward earned up to each checkpoint.
        link_rate: Each link's mean reward a slot.
        collisions: The share of the links' turns in which they collided.
        final_efficiency: Mean QoS of the allocation last exploited, over the optimum; for a policy
            with no such phase, of what it played in the last 1 % of slots.
        unserved_links: Links silent or colliding in that allocation; NaN if there is none.
        mini_slots: Mini-slots of contention, under either clock.
        phase_regret: The final regret, split by phase.
    """

    policy: str
    options: Mapping[str, Any]
    slots: Ints
    optimum: Floats
    reward: Floats
    link_rate: Floats
    collisions: Floats
    final_efficiency: Floats
    unserved_links: Floats
    mini_slots: Floats
    phase_regret: Mapping[str, Floats]
    packet_columns: Mapping[str, Array] = field(repr=False)

    @property
    def regret(self) -> Floats:
        """The paper's equation (4) at each checkpoint, from the rewards actually drawn."""
        return self.optimum[:, None] * self.slots - self.reward

    @property
    def spectral_efficiency(self) -> Floats:
        """The mean reward of a link in a slot, between each checkpoint and the one before."""
        per_slot = np.diff(self.reward, prepend=0) / np.diff(self.slots, prepend=0)
        return np.asarray(per_slot / self.link_rate.shape[1])

    @property
    def efficiency(self) -> Floats:
        """The reward earned over the optimum's, through the whole run."""
        return ratio(self.reward[:, -1], self.optimum * self.slots[-1])

    @property
    def jain(self) -> Floats:
        """Jain's fairness index of the links' rates, from 1 / N to 1."""
        return ratio(self.link_rate.mean(axis=1) ** 2, (self.link_rate**2).mean(axis=1))

    @property
    def packets(self) -> "pd.DataFrame":
        """A row for each exploitation phase: its allocation, and the auction that led to it."""
        import pandas as pd

        allocations = self.packet_columns["allocation"].tolist()
        return pd.DataFrame({**self.packet_columns, "allocation": allocations})

    def metrics(self) -> dict[str, Floats]:
        """The headline figures, each [realization]."""
        return {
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
        }

    def _auctions_finished(self) -> Floats:
        packets = self.packet_columns
        held = packets["rounds"] > 0
        done, total = (
            np.bincount(packets["realization"][which], minlength=len(self.optimum))
            for which in (held & packets["finished"], held)
        )
        return ratio(done, total)

    def __repr__(self) -> str:
        return f"Outcome({self.policy!r}, {len(self.optimum)} realizations, {self.slots[-1]} slots)"


def gather(
    policy: str,
    options: Mapping[str, Any],
    slots: Ints,
    optimum: Floats,
    rows: Sequence[Mapping[str, Any]],
) -> Outcome:
    """From what was measured in each realization."""
    phases = dict.fromkeys(name for row in rows for name in row["phase_regret"])
    packets = [packet for row in rows for packet in row["packets"]]
    counts = [len(row["packets"]) for row in rows]
    links = len(rows[0]["link_rate"])
    columns = {
        "realization": np.repeat(np.arange(len(rows)), counts),
        "packet": np.concatenate([np.arange(1, count + 1) for count in counts]),
        "slot": np.array([packet.slot for packet in packets], dtype=np.int64),
        "rounds": np.array([packet.rounds for packet in packets], dtype=np.int64),
        "finished": np.array([packet.finished for packet in packets], dtype=bool),
        "bits": np.array([packet.bits for packet in packets], dtype=np.int64),
        "efficiency": np.concatenate([row["packet_efficiency"] for row in rows]),
        "allocation": np.array([p.allocation for p in packets], np.int16).reshape(-1, links),
    }
    return Outcome(
        policy,
        options,
        slots,
        optimum,
        **{name: np.array([row[name] for row in rows], dtype=float) for name in ROWS},
        phase_regret={
            n: np.array([row["phase_regret"].get(n, 0.0) for row in rows]) for n in phases
        },
        packet_columns=columns,
    )


def ratio(part: ArrayLike, whole: ArrayLike) -> Floats:
    """NaN where the whole is not positive, as in a realization where every channel is dead."""
    return np.asarray(np.divide(part, np.where(np.greater(whole, 0), whole, np.nan)))


def confidence_interval(values: ArrayLike, level: float = 0.95) -> tuple[Floats, Floats]:
    """The mean over the first axis, and the half-width of Student's interval for it.

    NaN entries are left out. With fewer than two values the half-width is NaN.
    """
    if not 0 < level < 1:
        raise InputError(f"a confidence level must be between 0 and 1, not {level}")
    samples = np.asarray(values, dtype=float)
    count = (~np.isnan(samples)).sum(axis=0)
    mean = ratio(np.nansum(samples, axis=0), count)
    error = np.sqrt(ratio(np.nansum((samples - mean) ** 2, axis=0), count * (count - 1)))
    return mean, stdtrit(count - 1, (1 + level) / 2) * error
