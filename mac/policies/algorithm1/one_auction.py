"""One auction of Algorithm 1 on known values, with a record of every round."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from ....common.arrays import Bools, Floats, Ints, split
from ....common.errors import InputError, require_count
from ....datasets.layout import MAX_CHANNELS, MAX_SEED
from ...interfaces.precomputed.exchanges import Sensing
from ...interfaces.radio import BATCH_SLOTS
from ...medium.air import Detector
from .csma_auction import CsmaBidders, CsmaRules, run_rounds
from .protocol import Algorithm1, set_up

MAX_RECORD_ENTRIES = 10**7


@dataclass(frozen=True, eq=False)
class Auction:
    """The history of an auction, as `auction` returns it. A channel of -1 means no channel.

    Attributes:
        values: Each link's value of each channel [link, channel], before dither.
        channel: The channel that each link contended for [round, link].
        bid: Each link's bid [round, link], in the unit of `values`.
        back_off: Each link's back-off [round, link], in mini-slots.
        assigned: Whether each link held its channel after the round [round, link].

    >>> from slotwave import mac
    >>> history = mac.auction([[9, 5], [8, 6]])
    >>> history.channel  # both try channel 0 first
    array([[0, 0],
           [0, 1]])
    >>> history.bid[0].round()  # each link's margin over its second-best channel
    array([4., 2.])
    >>> history.finished, history.rounds, history.allocation, history.total
    (True, 2, array([0, 1]), 15.0)
    """

    values: Annotated[Floats, "link channel"]
    channel: Annotated[Ints, "round link"]
    bid: Annotated[Floats, "round link"]
    back_off: Annotated[Ints, "round link"]
    assigned: Annotated[Bools, "round link"]

    @property
    def rounds(self) -> int:
        """The number of rounds that the auction took, or the limit if it did not finish."""
        return len(self.channel)

    @property
    def finished(self) -> bool:
        """Whether every link holds a channel at the end."""
        return bool(self.assigned[-1].all())

    @property
    def allocation(self) -> Annotated[Ints, "link"]:
        """Each link's channel at the end."""
        return np.where(self.assigned[-1], self.channel[-1], -1)

    @property
    def total(self) -> float:
        """The sum of the assigned links' values."""
        return float(self.values[np.arange(len(self.values)), self.allocation] @ self.assigned[-1])

    def __repr__(self) -> str:
        state = "finished" if self.finished else "unfinished"
        end = f"allocation {self.allocation.tolist()}, total {self.total:g}"
        return f"Auction({state} after {self.rounds} rounds, {end})"


def auction(
    values: Annotated[ArrayLike, "link channel"],
    *,
    delta_min: float = 1.0,
    epsilon: float | None = None,
    bits: int = 8,
    listen: bool = False,
    rounds: int = 500,
    seed: int = 0,
) -> Auction:
    """Run Algorithm 1's auction on known values, until it finishes or has run `rounds` rounds.

    N links bid for K channels. A link without a channel raises its own price of its best channel,
    by its margin over the second best plus its bid increment. A higher bid has a shorter back-off,
    and the first link to transmit is assigned the channel.

    The total of a finished auction is below the optimum by at most
    N (epsilon + top bid / 2^bits + delta_min / (4 K)), where the top bid is about the range of
    `values`. See docs/policies.md.

    Args:
        values: The value of each channel to each link [link, channel], with N <= K.
        delta_min: The resolution of `values`. It sets the dither that breaks ties.
        epsilon: The largest bid increment, by default delta_min / (4 K). Each link draws its own
            from epsilon / 2 to epsilon.
        bits: The resolution of the back-offs, which run from 0 to 2^bits - 1 mini-slots.
        listen: Whether a loser takes its price from the back-off that it heard.
        rounds: The maximum number of rounds.
        seed: The seed of the dither and of each link's bid increment.

    >>> from slotwave import mac
    >>> mac.auction([[9, 8], [9, 2]])  # link 0 gives way, because it loses less by moving
    Auction(finished after 2 rounds, allocation [1, 0], total 17)
    """
    table = _checked(values)
    if not 0 < delta_min < np.inf:
        raise InputError(f"delta_min must be positive, not {delta_min}")
    require_count("rounds", rounds, 1, MAX_RECORD_ENTRIES // len(table))
    require_count("seed", seed, 0, MAX_SEED)
    options = Algorithm1(epsilon=epsilon, bits=bits, listen=listen)
    rng = np.random.default_rng(seed)
    links, channels = table.shape
    setup = set_up(rng, (links, channels), float(np.ptp(table)), delta_min, options.epsilon)
    bidders = CsmaBidders.start(table + setup.dither, setup.epsilon, np.full(links, options.bits))
    rules = CsmaRules(setup.top_bid, options.listen)
    perfect_sensing = Sensing.of(Detector(miss=0.0, false_alarm=0.0, rng=rng))
    parts = []
    for batch in split(range(rounds), BATCH_SLOTS):
        parts.append(run_rounds(bidders, len(batch), rules, rng, perfect_sensing))
        if bidders.assigned.all():
            break
    assigned = np.concatenate([part.assigned for part in parts])
    taken = int(assigned.all(axis=1).argmax()) + 1 if bidders.assigned.all() else rounds
    return Auction(
        values=table,
        channel=np.concatenate([part.channel for part in parts])[:taken],
        bid=np.concatenate([part.bid for part in parts])[:taken],
        back_off=np.concatenate([part.back_off for part in parts])[:taken],
        assigned=assigned[:taken],
    )


def _checked(values: ArrayLike) -> Annotated[Floats, "link channel"]:
    try:
        table = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError("values must be a matrix of numbers, with rows of one length") from None
    fits = table.ndim == 2 and 1 <= table.shape[0] <= table.shape[1] <= MAX_CHANNELS
    if not (fits and np.isfinite(table).all()):
        raise InputError(
            "values must be a finite matrix [link, channel], with no more links than channels"
        )
    return table
