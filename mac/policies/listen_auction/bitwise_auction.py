"""The auction of `listen-auction`: links contend bit by bit, so a loser hears the whole price."""

from typing import Annotated, NamedTuple

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....common.kernels import inplace_kernel, kernel
from ...interfaces.precomputed.action_log import ActionLog, write
from ...interfaces.precomputed.door import PrecomputedContention
from ...interfaces.precomputed.exchanges import Sensing, arbitrate, vote
from ...medium.air import DATA, LISTEN, SIGNAL, SILENT, sense
from ..bidding import best_offer

# A missed knock or vote can leave two links on one channel, so each is sent twice.
REPEATS = 2
_ACTION_LOG_ROUNDS = 256


class BitwiseRules(NamedTuple):
    """What every link knows before an auction. Prices are whole numbers of price units."""

    epsilon: float  # the least that a bid rises in the first round, in price units
    growth: float  # of epsilon, each round
    price_bits: int
    key_bits: int  # of the key that follows a price, and breaks ties
    max_rounds: int

    @property
    def round_mini_slots(self) -> int:
        """A knock, a price, a key and a vote."""
        return REPEATS + self.price_bits + self.key_bits + REPEATS


class _Bidders(NamedTuple):
    """What each link keeps during one auction. Row n is link n's, and no other link reads it."""

    values: Annotated[Floats, "link channel"]  # in price units
    keys: Annotated[Ints, "link"]
    prices: Annotated[Floats, "link channel"]
    channel: Annotated[Ints, "link"]  # where it last bid
    word: Annotated[Ints, "link"]  # that bid, followed by its key
    wanting: Annotated[Bools, "link"]  # it holds no channel
    active: Annotated[Bools, "link"]  # it has not yet heard the auction end


class _Round(NamedTuple):
    """What happens on the air in one round. Each round overwrites the last."""

    knocking: Annotated[Ints, "link"]  # the channel, or SILENT
    contending: Annotated[Ints, "link"]  # likewise
    heard_word: Annotated[Ints, "link"]
    won: Annotated[Bools, "link"]
    heard_vote: Annotated[Bools, "link"]
    scratch: Annotated[Ints, "channel"]


def run_auction(
    values: Annotated[Floats, "link channel"],
    keys: Annotated[Ints, "link"],
    rules: BitwiseRules,
    sensing: Sensing,
    allocation: Annotated[Ints, "link"],
    door: PrecomputedContention | None = None,
) -> tuple[int, bool]:
    """Update `allocation`. Returns the rounds taken, and whether every link saw the end.

    With a `door`, the medium plays what the links did in those rounds.
    """
    links, channels = values.shape
    bidders = _Bidders(
        values=values,
        keys=keys,
        prices=np.zeros((links, channels)),
        channel=np.full(links, SILENT),
        word=np.zeros(links, np.int64),
        wanting=np.ones(links, bool),
        active=np.ones(links, bool),
    )
    air = _Round(
        knocking=np.empty(links, np.int64),
        contending=np.empty(links, np.int64),
        heard_word=np.empty(links, np.int64),
        won=np.empty(links, bool),
        heard_vote=np.empty(links, bool),
        scratch=np.empty(channels, np.int64),
    )
    by_bit = bool(door and door.is_recorded)  # else one row has the same totals
    action_log = (
        door.action_log(_ACTION_LOG_ROUNDS * (rules.round_mini_slots if by_bit else 3))
        if door
        else None
    )
    rounds, epsilon = 0, rules.epsilon
    while bidders.active.any() and rounds < rules.max_rounds:
        part = rules._replace(
            epsilon=epsilon, max_rounds=min(_ACTION_LOG_ROUNDS, rules.max_rounds - rounds)
        )
        taken, epsilon = _run(bidders, air, part, sensing, allocation, action_log, by_bit)
        rounds += taken
        if door and action_log:
            door.play(action_log.rewind())
    return rounds, not bidders.active.any()


@kernel
def _run(
    bidders: _Bidders,
    air: _Round,
    rules: BitwiseRules,
    sensing: Sensing,
    allocation: Annotated[Ints, "link"],
    action_log: ActionLog | None,
    by_bit: bool,
) -> tuple[int, float]:
    """Returns the rounds taken, and the next one's epsilon."""
    epsilon = rules.epsilon
    for rounds in range(1, rules.max_rounds + 1):
        _bid_and_knock(bidders, air, rules, epsilon)
        _contend(bidders, air, rules, sensing)
        if action_log is not None:
            _write_round(bidders, air, rules, action_log, by_bit)
        _vote_on_going_on(bidders, air, sensing, allocation)
        if not bidders.active.any():
            return rounds, epsilon
        epsilon *= rules.growth
    return rules.max_rounds, epsilon


@inplace_kernel
def _bid_and_knock(bidders: _Bidders, air: _Round, rules: BitwiseRules, epsilon: float) -> None:
    """A link without a channel bids for its best one, and knocks there."""
    values, prices, knocking = bidders.values, bidders.prices, air.knocking
    top_price = (1 << rules.price_bits) - 1
    for link, wanting in enumerate(bidders.wanting):
        knocking[link] = SILENT
        if wanting:
            channel, margin = best_offer(values[link], prices[link])
            bid = np.int64(min(prices[link, channel] + max(margin + epsilon, 1.0), top_price))
            prices[link, channel] = bid
            bidders.word[link] = (bid << rules.key_bits) | bidders.keys[link]
            bidders.channel[link] = knocking[link] = channel


@inplace_kernel
def _contend(bidders: _Bidders, air: _Round, rules: BitwiseRules, sensing: Sensing) -> None:
    """A holder that hears a knock defends its channel with its old bid. All learn the price."""
    wanting, active, prices = bidders.wanting, bidders.active, bidders.prices
    contending, heard_word, won = air.contending, air.heard_word, air.won
    knocks = air.scratch
    knocks[:] = 0
    for channel in air.knocking:
        knocks[channel] += channel != SILENT
    for link, channel in enumerate(bidders.channel):
        is_knocked = knocks[channel] > 0
        contends = wanting[link] or (active[link] and sense(sensing.detector, is_knocked, REPEATS))
        contending[link] = channel if contends else SILENT

    word_bits, top_price = rules.price_bits + rules.key_bits, (1 << rules.price_bits) - 1
    arbitrate(sensing, contending, bidders.word, word_bits, air.scratch, heard_word, won)
    for link, channel in enumerate(contending):
        if channel != SILENT:
            wanting[link] = not won[link]
            price = heard_word[link] >> rules.key_bits
            # A channel lost at the top price cannot be outbid.
            prices[link, channel] = np.inf if wanting[link] and price == top_price else price


@inplace_kernel
def _write_round(
    bidders: _Bidders, air: _Round, rules: BitwiseRules, action_log: ActionLog, by_bit: bool
) -> None:
    """All take part in the knock and the vote. Between them, a holder left in peace sends data."""
    for link, channel in enumerate(bidders.channel):
        action_log.channel[link] = channel
        action_log.action[link] = LISTEN if air.knocking[link] == SILENT else SIGNAL
    write(action_log, REPEATS)
    for link, channel in enumerate(air.contending):
        action_log.action[link] = DATA if channel == SILENT else LISTEN
    bits = rules.price_bits + rules.key_bits
    if by_bit:
        _write_bits(bidders, air, bits, action_log)
    else:
        write(action_log, bits)
    for link, wanting in enumerate(bidders.wanting):
        action_log.channel[link], action_log.action[link] = 0, SIGNAL if wanting else LISTEN
    write(action_log, REPEATS)


@inplace_kernel
def _write_bits(bidders: _Bidders, air: _Round, bits: int, action_log: ActionLog) -> None:
    """A link signals its ones for as long as it has heard no higher word.

    The released results let a holder that missed a knock send data beside the bids, unharmed and
    unheard. So the bids on that channel are left out.
    """
    has_data = air.scratch
    has_data[:] = 0
    for link, channel in enumerate(bidders.channel):
        has_data[channel] |= channel != SILENT and air.contending[link] == SILENT
    for place in range(bits - 1, -1, -1):
        for link, channel in enumerate(air.contending):
            if channel != SILENT and not has_data[channel]:
                sent, heard = bidders.word[link] >> place, air.heard_word[link] >> place
                action_log.action[link] = SIGNAL if sent == heard and sent & 1 else LISTEN
        write(action_log, 1)


@inplace_kernel
def _vote_on_going_on(
    bidders: _Bidders, air: _Round, sensing: Sensing, allocation: Annotated[Ints, "link"]
) -> None:
    """Links without a channel vote. One that hears silence moves to its new channel."""
    active, heard_vote = bidders.active, air.heard_vote
    vote(sensing, bidders.wanting, heard_vote, REPEATS)
    for link, channel in enumerate(bidders.channel):
        if active[link] and not heard_vote[link]:
            active[link], allocation[link] = False, channel
