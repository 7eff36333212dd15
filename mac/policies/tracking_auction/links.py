"""The links of one run, and what they do in each part of a beat."""

from typing import Annotated, NamedTuple

import numpy as np

from ....common.arrays import Bools, Ints
from ....common.kernels import kernel
from ...interfaces.precomputed.door import PrecomputedContention
from ...interfaces.radio import Feedback, Radio
from ...medium.air import SILENT
from . import auction, forecasts, steady, trades
from .arbitration import Contest, carry_on, seated_apart
from .calls import CHANGE, SURVEY, call
from .modes import Modes, renews
from .opening import opening_prices
from .timetable import Beat, Timetable

_PRICE_SPAN = 2  # prices and values reach this many ranges of QoS
_NEVER = 2**62  # as a slot
_OPTIMISM_SLOTS = 2000  # after which it has halved: a late trial of a poor channel lasts long
_FAST_DOUBT = 8  # times the error of a mean over sweeps: few moves are worth an auction there
_REPAIR_EPSILON = 0.04  # ranges, for a link that must bid for a seat between two openings
_WATCHED_SLOTS = 8  # of a beat's whole slots, for a link that shares its seat


class Tuning(NamedTuple):
    """The options, worked out for the price."""

    optimism: float  # in standard errors
    epsilon: float  # likewise
    review: float  # the wait for the next one, as a share of the time spent learning
    patience: float  # the profit, in ranges of QoS, that is not worth the mini-slots of a move
    drift: float  # the decorrelation to allow between two sweeps
    knock_cost: float  # as a share of a link's rate


class LinkStates:
    """Entry n of each array is link n's, and no other link reads it."""

    def __init__(
        self, radio: Radio, table: Timetable, tuning: Tuning, seat: Annotated[Ints, "link"]
    ) -> None:
        links, channels = radio.links, radio.channels
        self._radio, self._table, self._tuning, self._seat = radio, table, tuning, seat
        self._units = 2**table.price_bits / _PRICE_SPAN  # of price, in a range of QoS
        self._modes = Modes(links, table, tuning.drift)
        self._readings = steady.Readings.start(links, channels)
        self._sweeps = forecasts.Sweeps.start(links, channels)
        self._bidders = auction.TrackingBidders.start(seat, channels)
        self._tolls = np.zeros((links, channels))
        self._sees_spare_channels = np.zeros(links, bool)
        self._trade_is_due = np.zeros(links, bool)
        # Each link's own timers, as slots.
        self._learning_from = np.zeros(links, np.int64)
        self._opens_at = np.zeros(links, np.int64)
        self._reviews_at = np.full(links, _NEVER)

        self._door = PrecomputedContention(radio)
        self._action_log = self._door.action_log(table.most_mini_slots, senses=True)
        self._contest = Contest.blank(links)

    def read(self, channels: Annotated[Ints, "slot link"]) -> Feedback:
        """Play whole slots, and learn from them. The rewards that it returns are in ranges."""
        radio = self._radio
        reward, collided = radio.transmit(channels)
        qos = (reward - radio.qos_min) / (radio.qos_max - radio.qos_min)
        steady.add(self._readings, channels, qos, collided)
        return Feedback(qos, collided)

    def play(self, beat: Beat) -> None:
        radio = self._radio
        if beat.early:
            steady.turn_over(self._readings, self._modes.moving)
        wishes = None if beat.check_in is None else self._wishes(beat)
        if not self._all_is_quiet(beat, wishes):
            radio.hold(self._seat, beat.start - radio.slot)
            if wishes is not None:
                self._check_in(beat, wishes)
            if beat.opening:
                self._open(beat)
            self._bid(beat)
        radio.exploit(self._seat, beat.reading - radio.slot)
        self._read_and_sweep(beat)
        if not beat.early and (trading := self._modes.tracking | self._trade_is_due).any():
            self._trade(beat, trading)
        elif not beat.early and not seated_apart(self._seat):
            # Nobody trades, but a link that loses these mini-slots is booked as if some did.
            carry_on(self._action_log, self._seat, self._table.trade_mini_slots)
            self._door.play(self._action_log.rewind(has_sensed=False))

    def _all_is_quiet(self, beat: Beat, wishes: Annotated[Ints, "link"] | None) -> bool:
        """Whether all links would send data until the whole slots. This only saves us work."""
        if self._action_log.detector.false_alarm or (
            wishes is not None and (renews(beat) or wishes.any())
        ):
            return False
        timers = self._opens_at, self._reviews_at
        return not _has_business(self._seat, self._bidders.old_seat, *timers, beat.start)

    def _wishes(self, beat: Beat) -> Annotated[Ints, "link"]:
        surprised = steady.turn_over(self._readings, self._modes.moving)
        has_unread_channel = (self._readings.earlier[..., steady.COUNT] == 0).any(axis=1)
        has_met_top_price = self._bidders.prices.max(axis=1) >= 2**self._table.price_bits - 1
        return self._modes.wishes(
            beat, surprised, stuck=has_unread_channel | has_met_top_price, sweeps=self._sweeps
        )

    def _check_in(self, beat: Beat, wishes: Annotated[Ints, "link"]) -> None:
        modes, bidders = self._modes, self._bidders
        heard = call(self._action_log, self._seat, wishes, self._contest)
        afresh = modes.follow(beat, heard)
        next_check_in = beat.start + self._table.check_in_slots
        self._reviews_at[heard == SURVEY] = next_check_in
        if afresh.any():
            steady.forget(self._readings, afresh & (modes.mode == CHANGE))
            bidders.prices[afresh], bidders.old_seat[afresh] = 0, SILENT
            bidders.epsilon[afresh] = _REPAIR_EPSILON * self._units
            self._learning_from[afresh], self._reviews_at[afresh] = beat.start, _NEVER
            self._opens_at[afresh] = np.where(modes.tracking[afresh], _NEVER, next_check_in)

    def _open(self, beat: Beat) -> None:
        """Links whose sweeps are done agree on opening prices, and all give up their seats."""
        who, bidders = self._opens_at <= beat.start, self._bidders
        if not who.any():
            carry_on(self._action_log, self._seat, self._table.opening_mini_slots)
            return
        self._review(beat, who)
        values = bidders.values / self._units
        prices, held = opening_prices(self._action_log, self._seat, who, values, self._contest)
        bidders.prices[who] = np.floor(prices[who] * self._units)
        self._sees_spare_channels[who] = held[who] < self._radio.channels
        self._seat[who], self._opens_at[who] = SILENT, _NEVER

    def _review(self, beat: Beat, who: Annotated[Bools, "link"]) -> None:
        """Work out new values to bid on, and how closely they deserve to be followed."""
        bidders, tuning = self._bidders, self._tuning
        age = beat.start - self._learning_from
        mean, error = steady.means_and_errors(self._readings)
        optimism = tuning.optimism / (1 + (age / _OPTIMISM_SLOTS) ** 2)
        values, doubt = mean + optimism[:, None] * error, np.median(error, axis=1)
        # Successive slots of a fading channel are all but one reading, so only sweeps count there.
        fast = self._modes.mode == SURVEY
        values[fast] = self._sweeps.mean[fast]
        doubt[fast] = _FAST_DOUBT * forecasts.error_of_means(self._sweeps)[fast]

        bidders.values[who] = np.minimum(values[who], _PRICE_SPAN) * self._units
        bidders.epsilon[who] = np.maximum(tuning.epsilon * doubt[who] * self._units, 1)
        bidders.old_seat[who] = SILENT
        next_review = beat.start + 1 + (age * tuning.review).astype(np.int64)
        self._reviews_at[who] = np.where(fast, _NEVER, next_review)[who]

    def _bid(self, beat: Beat) -> None:
        radio, due = self._radio, self._reviews_at <= beat.start
        if due.any():
            self._review(beat, due)
            # With channels to spare, a seat that is left at a high price could stay empty for good.
            self._trade_is_due |= due & self._sees_spare_channels
            patience = self._tuning.patience * self._units
            auction.leave_seats(self._bidders, due & ~self._sees_spare_channels, patience)
        rules = auction.TrackingRules(self._table.price_bits, beat.rounds)
        auction.run_rounds(self._action_log, radio.rng, self._bidders, self._contest, rules)
        self._door.play(self._action_log.rewind())

    def _read_and_sweep(self, beat: Beat) -> None:
        """The whole slots of a beat. A sweep takes the last K of them."""
        modes, seat, channels = self._modes, self._seat, self._radio.channels
        due = modes.sweeps_due(beat)
        plays = _plays(seat, due, beat.trading - beat.reading, channels)
        qos, collided = self.read(plays)
        if due.any():
            who, sweep = (due > 0) & modes.moving & (seat != SILENT), slice(-channels, None)
            number = beat.start // self._table.beat_slots
            forecasts.add(
                self._sweeps, who, number, modes.period, plays[sweep], qos[sweep], collided[sweep]
            )
        if collided.any():
            self._mend(collided[:_WATCHED_SLOTS].mean(axis=0) > 0.5)

    def _mend(self, shares_a_seat: Annotated[Bools, "link"]) -> None:
        """A sensing error can leave two links on one channel. Each tosses a coin, to leave it."""
        for link in np.flatnonzero(shares_a_seat):
            if self._radio.rng.random() < 0.5:
                self._bidders.prices[link, self._seat[link]] = 0
                self._seat[link] = SILENT

    def _trade(self, beat: Beat, trading: Annotated[Bools, "link"]) -> None:
        """A tracking link trades on its forecasts, and would bid on them if it lost its seat."""
        table, modes, bidders = self._table, self._modes, self._bidders
        forecast = forecasts.forecast(self._sweeps, beat.start // table.beat_slots, modes.period)
        np.multiply(forecast, self._units, out=bidders.values, where=modes.tracking[:, None])
        values, knock_cost = bidders.values / self._units, self._tuning.knock_cost
        self._trade_is_due[:] = False
        traders = trades.Traders(
            self._seat, trading, values, knock_cost * modes.tracking, self._tolls
        )
        trades.trade(self._action_log, traders, table.pairings)
        self._door.play(self._action_log.rewind())


@kernel
def _has_business(
    seat: Annotated[Ints, "link"],
    old_seat: Annotated[Ints, "link"],
    opens_at: Annotated[Ints, "link"],
    reviews_at: Annotated[Ints, "link"],
    slot: int,
) -> bool:
    timer_is_due = min(opens_at.min(), reviews_at.min()) <= slot
    return bool(timer_is_due or old_seat.max() != SILENT or not seated_apart(seat))


@kernel
def _plays(
    seat: Annotated[Ints, "link"], sweeps: Annotated[Ints, "link"], slots: int, channels: int
) -> Annotated[Ints, "slot link"]:
    """Each link stays on its seat, but for its `sweeps` at the end."""
    plays = np.empty((slots, len(seat)), np.int64)
    for slot in range(slots):
        for link, home in enumerate(seat):
            left = slots - slot
            sweeping = home != SILENT and left <= sweeps[link] * channels
            plays[slot, link] = (home - left) % channels if sweeping else home
    return plays
