"""The auction of `listen-auction`: links contend bit by bit, so a loser hears the whole price."""

from typing import Annotated, NamedTuple

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....common.kernels import inplace_kernel, kernel
from ...interfaces.precomputed.action_log import ActionLog, write
from ...interfaces.precomputed.contention import PrecomputedContention
from ...interfaces.precomputed.exchanges import Sensing, arbitrate, vote
from ...medium.air import DATA, LISTEN, SIGNAL, SILENT, sense
from ..bidding import best_offer

# A missed busy tone or vote can leave two links on one channel, so each is sent twice.
REPEATS = 2
_ACTION_LOG_ROUNDS = 256


class BitwiseRules(NamedTuple):
    """The rules that every link knows before an auction. Prices are whole numbers of units."""

    epsilon: float  # the minimum bid increment in the first round, in price units
    growth: float  # the factor on epsilon after each round
    price_bits: int
    key_bits: int  # the length of the key, which follows a price and breaks ties
    max_rounds: int

    @property
    def round_mini_slots(self) -> int:
        """The length of a round: a busy tone, a price, a key and a vote."""
        return REPEATS + self.price_bits + self.key_bits + REPEATS


class _Bidders(NamedTuple):
    """The state of all links in one auction. Row n is link n's, and no other link reads it."""

    values: Annotated[Floats, "link channel"]  # in price units
    keys: Annotated[Ints, "link"]
    prices: Annotated[Floats, "link channel"]
    channel: Annotated[Ints, "link"]  # where it last bid
    word: Annotated[Ints, "link"]  # that bid, followed by its key
    unassigned: Annotated[Bools, "link"]  # whether it has no channel
    active: Annotated[Bools, "link"]  # whether it has yet to hear the auction end


class _Round(NamedTuple):
    """The signals on the air in one round. Each round overwrites those of the last."""

    busy_tone: Annotated[Ints, "link"]  # the channel of its busy tone, or SILENT
    contending: Annotated[Ints, "link"]  # the channel on which it arbitrates, or SILENT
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
    contention: PrecomputedContention | None = None,
) -> tuple[int, bool]:
    """Run an auction, and update `allocation`.

    Return the number of rounds, and whether every link heard the end. If `contention` is given, the
    medium also plays the links' actions in those rounds.
    """
    links, channels = values.shape
    bidders = _Bidders(
        values=values,
        keys=keys,
        prices=np.zeros((links, channels)),
        channel=np.full(links, SILENT),
        word=np.zeros(links, np.int64),
        unassigned=np.ones(links, bool),
        active=np.ones(links, bool),
    )
    air = _Round(
        busy_tone=np.empty(links, np.int64),
        contending=np.empty(links, np.int64),
        heard_word=np.empty(links, np.int64),
        won=np.empty(links, bool),
        heard_vote=np.empty(links, bool),
        scratch=np.empty(channels, np.int64),
    )
    by_bit = bool(contention and contention.is_recorded)  # otherwise one row gives the same totals
    action_log = (
        contention.action_log(_ACTION_LOG_ROUNDS * (rules.round_mini_slots if by_bit else 3))
        if contention
        else None
    )
    rounds, epsilon = 0, rules.epsilon
    while bidders.active.any() and rounds < rules.max_rounds:
        part = rules._replace(
            epsilon=epsilon, max_rounds=min(_ACTION_LOG_ROUNDS, rules.max_rounds - rounds)
        )
        taken, epsilon = _run(bidders, air, part, sensing, allocation, action_log, by_bit)
        rounds += taken
        if contention and action_log:
            contention.play(action_log.rewind())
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
    """Run rounds until the auction ends or `max_rounds`. Return their number and next epsilon."""
    epsilon = rules.epsilon
    for rounds in range(1, rules.max_rounds + 1):
        _bid_and_signal(bidders, air, rules, epsilon)
        _contend(bidders, air, rules, sensing)
        if action_log is not None:
            _write_round(bidders, air, rules, action_log, by_bit)
        _vote_to_continue(bidders, air, sensing, allocation)
        if not bidders.active.any():
            return rounds, epsilon
        epsilon *= rules.growth
    return rules.max_rounds, epsilon


@inplace_kernel
def _bid_and_signal(bidders: _Bidders, air: _Round, rules: BitwiseRules, epsilon: float) -> None:
    """Let each link without a channel bid for its best one, and send a busy tone there."""
    values, prices, busy_tone = bidders.values, bidders.prices, air.busy_tone
    top_price = (1 << rules.price_bits) - 1
    for link, unassigned in enumerate(bidders.unassigned):
        busy_tone[link] = SILENT
        if unassigned:
            channel, margin = best_offer(values[link], prices[link])
            bid = np.int64(min(prices[link, channel] + max(margin + epsilon, 1.0), top_price))
            prices[link, channel] = bid
            bidders.word[link] = (bid << rules.key_bits) | bidders.keys[link]
            bidders.channel[link] = busy_tone[link] = channel


@inplace_kernel
def _contend(bidders: _Bidders, air: _Round, rules: BitwiseRules, sensing: Sensing) -> None:
    """Arbitrate the bids on each channel, so that all contenders learn the price.

    A holder that senses a busy tone defends its channel with its old bid.
    """
    unassigned, active, prices = bidders.unassigned, bidders.active, bidders.prices
    contending, heard_word, won = air.contending, air.heard_word, air.won
    tones = air.scratch
    tones[:] = 0
    for channel in air.busy_tone:
        tones[channel] += channel != SILENT
    for link, channel in enumerate(bidders.channel):
        has_tone = tones[channel] > 0
        contends = unassigned[link] or (active[link] and sense(sensing.detector, has_tone, REPEATS))
        contending[link] = channel if contends else SILENT

    word_bits, top_price = rules.price_bits + rules.key_bits, (1 << rules.price_bits) - 1
    arbitrate(sensing, contending, bidders.word, word_bits, air.scratch, heard_word, won)
    for link, channel in enumerate(contending):
        if channel != SILENT:
            unassigned[link] = not won[link]
            price = heard_word[link] >> rules.key_bits
            # A channel lost at the top price cannot be outbid.
            prices[link, channel] = np.inf if unassigned[link] and price == top_price else price


@inplace_kernel
def _write_round(
    bidders: _Bidders, air: _Round, rules: BitwiseRules, action_log: ActionLog, by_bit: bool
) -> None:
    """Write one round to the action log.

    All links take part in the busy tone and the vote. Between the two, a holder that sensed no busy
    tone sends data.
    """
    for link, channel in enumerate(bidders.channel):
        action_log.channel[link] = channel
        action_log.action[link] = LISTEN if air.busy_tone[link] == SILENT else SIGNAL
    write(action_log, REPEATS)
    for link, channel in enumerate(air.contending):
        action_log.action[link] = DATA if channel == SILENT else LISTEN
    bits = rules.price_bits + rules.key_bits
    if by_bit:
        _write_bits(bidders, air, bits, action_log)
    else:
        write(action_log, bits)
    for link, unassigned in enumerate(bidders.unassigned):
        action_log.channel[link], action_log.action[link] = 0, SIGNAL if unassigned else LISTEN
    write(action_log, REPEATS)


@inplace_kernel
def _write_bits(bidders: _Bidders, air: _Round, bits: int, action_log: ActionLog) -> None:
    """Write the arbitration bit by bit: a link signals its ones until it hears a higher word.

    In the released results, a holder that missed a busy tone sends data during the bids, and
    neither disturbs the other. To keep those results, the bids on that channel are left out.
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
def _vote_to_continue(
    bidders: _Bidders, air: _Round, sensing: Sensing, allocation: Annotated[Ints, "link"]
) -> None:
    """Let links without a channel vote to continue the auction.

    A link that hears no vote moves to its new channel.
    """
    active, heard_vote = bidders.active, air.heard_vote
    vote(sensing, bidders.unassigned, heard_vote, REPEATS)
    for link, channel in enumerate(bidders.channel):
        if active[link] and not heard_vote[link]:
            active[link], allocation[link] = False, channel
