"""The state of all links in one run, and their actions in each part of a superframe."""

from typing import Annotated, NamedTuple

import numpy as np

from ....common.arrays import Bools, Ints
from ....common.kernels import kernel
from ...interfaces.precomputed.contention import PrecomputedContention
from ...interfaces.radio import Feedback, Radio
from ...medium.air import SILENT
from . import auction, forecasts, steady, swaps
from .arbitration import Contest, is_orthogonal, write_data
from .control_period import CHANGE, SURVEY, exchange_requests
from .modes import Modes, renews
from .opening import opening_prices
from .timetable import Superframe, Timetable

_PRICE_SPAN = 2  # the upper limit of prices and values, in normalized QoS
_NEVER = 2**62  # a slot that is never reached
_OPTIMISM_SLOTS = 2000  # the age that halves the bonus: a late trial of a poor channel is long
_SURVEY_ERRORS = 8  # scales the standard error in Survey mode, where few moves are useful
_REPAIR_EPSILON = 0.04  # in normalized QoS, for a link that must bid between two openings
_WATCHED_SLOTS = 8  # the first measurement slots, in which a link checks for a shared channel


class ScaledOptions(NamedTuple):
    """The options, scaled for the mini-slot duration."""

    optimism: float  # the exploration bonus, in standard errors
    epsilon: float  # the minimum bid increment, in standard errors
    update_wait: float  # the time until the next value update, as a share of the link's age
    hysteresis: float  # the profit, in normalized QoS, too small to justify the overhead of a move
    drift: float  # the decorrelation to allow between two sweeps
    swap_cost: float  # the least gain for a swap request, as a share of the link's rate


class LinkStates:
    """The state of all links. Entry n of each array is link n's, and no other link reads it."""

    def __init__(
        self,
        radio: Radio,
        table: Timetable,
        tuning: ScaledOptions,
        assigned: Annotated[Ints, "link"],
    ) -> None:
        links, channels = radio.links, radio.channels
        self._radio, self._table, self._tuning, self._assigned = radio, table, tuning, assigned
        self._units = 2**table.price_bits / _PRICE_SPAN  # price units in the QoS range
        self._modes = Modes(links, table, tuning.drift)
        self._measurements = steady.Measurements.start(links, channels)
        self._sweeps = forecasts.Sweeps.start(links, channels)
        self._bidders = auction.TrackingBidders.start(assigned, channels)
        self._penalties = np.zeros((links, channels))
        self._sees_spare_channels = np.zeros(links, bool)
        self._swap_is_due = np.zeros(links, bool)
        # Each link's own timers, as slots.
        self._learning_from = np.zeros(links, np.int64)
        self._opens_at = np.zeros(links, np.int64)
        self._updates_at = np.full(links, _NEVER)

        self._contention = PrecomputedContention(radio)
        self._action_log = self._contention.action_log(table.most_mini_slots, senses=True)
        self._contest = Contest.blank(links)

    def measure(self, channels: Annotated[Ints, "slot link"]) -> Feedback:
        """Transmit for whole slots, and record the measurements. Return the normalized QoS."""
        radio = self._radio
        reward, collided = radio.transmit(channels)
        qos = (reward - radio.qos_min) / (radio.qos_max - radio.qos_min)
        steady.add(self._measurements, channels, qos, collided)
        return Feedback(qos, collided)

    def play(self, superframe: Superframe) -> None:
        radio = self._radio
        if superframe.is_start_up:
            steady.detect_change(self._measurements, self._modes.fading)
        requests = None if superframe.control_period is None else self._requests(superframe)
        if not self._all_is_quiet(superframe, requests):
            radio.hold(self._assigned, superframe.start - radio.slot)
            if requests is not None:
                self._control_period(superframe, requests)
            if superframe.opening:
                self._open(superframe)
            self._bid(superframe)
        radio.exploit(self._assigned, superframe.measure_from - radio.slot)
        self._measure_and_sweep(superframe)
        if (
            not superframe.is_start_up
            and (swapping := self._modes.tracking | self._swap_is_due).any()
        ):
            self._swap_phase(superframe, swapping)
        elif not superframe.is_start_up and not is_orthogonal(self._assigned):
            # No link swaps, but lost mini-slots are counted as they would be in a swap phase.
            write_data(self._action_log, self._assigned, self._table.swap_mini_slots)
            self._contention.play(self._action_log.rewind(has_sensed=False))

    def _all_is_quiet(
        self, superframe: Superframe, requests: Annotated[Ints, "link"] | None
    ) -> bool:
        """Whether all links would only send data until the measurement slots.

        This test saves simulation time, and is no part of the protocol.
        """
        if self._action_log.detector.false_alarm or (
            requests is not None and (renews(superframe) or requests.any())
        ):
            return False
        timers = self._opens_at, self._updates_at
        return not _needs_signalling(
            self._assigned, self._bidders.previous, *timers, superframe.start
        )

    def _requests(self, superframe: Superframe) -> Annotated[Ints, "link"]:
        detects_change = steady.detect_change(self._measurements, self._modes.fading)
        has_unmeasured_channel = (self._measurements.earlier[..., steady.COUNT] == 0).any(axis=1)
        has_met_top_price = self._bidders.prices.max(axis=1) >= 2**self._table.price_bits - 1
        return self._modes.requests(
            superframe,
            detects_change,
            stuck=has_unmeasured_channel | has_met_top_price,
            sweeps=self._sweeps,
        )

    def _control_period(self, superframe: Superframe, requests: Annotated[Ints, "link"]) -> None:
        modes, bidders = self._modes, self._bidders
        heard = exchange_requests(self._action_log, self._assigned, requests, self._contest)
        resets = modes.follow(superframe, heard)
        next_control = superframe.start + self._table.control_interval
        self._updates_at[heard == SURVEY] = next_control
        if resets.any():
            steady.forget(self._measurements, resets & (modes.mode == CHANGE))
            bidders.prices[resets], bidders.previous[resets] = 0, SILENT
            bidders.epsilon[resets] = _REPAIR_EPSILON * self._units
            self._learning_from[resets], self._updates_at[resets] = superframe.start, _NEVER
            self._opens_at[resets] = np.where(modes.tracking[resets], _NEVER, next_control)

    def _open(self, superframe: Superframe) -> None:
        """Run the opening: the links that are due agree on prices, and release their channels."""
        who, bidders = self._opens_at <= superframe.start, self._bidders
        if not who.any():
            write_data(self._action_log, self._assigned, self._table.opening_mini_slots)
            return
        self._update_values(superframe, who)
        values = bidders.values / self._units
        prices, held = opening_prices(self._action_log, self._assigned, who, values, self._contest)
        bidders.prices[who] = np.floor(prices[who] * self._units)
        self._sees_spare_channels[who] = held[who] < self._radio.channels
        self._assigned[who], self._opens_at[who] = SILENT, _NEVER

    def _update_values(self, superframe: Superframe, who: Annotated[Bools, "link"]) -> None:
        """Update the values that the links `who` bid on, and their bid increments."""
        bidders, tuning = self._bidders, self._tuning
        age = superframe.start - self._learning_from
        mean, error = steady.means_and_errors(self._measurements)
        optimism = tuning.optimism / (1 + (age / _OPTIMISM_SLOTS) ** 2)
        values, uncertainty = mean + optimism[:, None] * error, np.median(error, axis=1)
        # Successive slots of a fading channel are highly correlated, so only sweeps count there.
        fast = self._modes.mode == SURVEY
        values[fast] = self._sweeps.mean[fast]
        uncertainty[fast] = _SURVEY_ERRORS * forecasts.error_of_means(self._sweeps)[fast]

        bidders.values[who] = np.minimum(values[who], _PRICE_SPAN) * self._units
        bidders.epsilon[who] = np.maximum(tuning.epsilon * uncertainty[who] * self._units, 1)
        bidders.previous[who] = SILENT
        next_update = superframe.start + 1 + (age * tuning.update_wait).astype(np.int64)
        self._updates_at[who] = np.where(fast, _NEVER, next_update)[who]

    def _bid(self, superframe: Superframe) -> None:
        radio, due = self._radio, self._updates_at <= superframe.start
        if due.any():
            self._update_values(superframe, due)
            # With spare channels, one that is released at a high price could stay unused for ever.
            self._swap_is_due |= due & self._sees_spare_channels
            hysteresis = self._tuning.hysteresis * self._units
            auction.release_channels(self._bidders, due & ~self._sees_spare_channels, hysteresis)
        rules = auction.TrackingRules(self._table.price_bits, superframe.rounds)
        auction.run_rounds(self._action_log, radio.rng, self._bidders, self._contest, rules)
        self._contention.play(self._action_log.rewind())

    def _measure_and_sweep(self, superframe: Superframe) -> None:
        """Run the measurement slots of a superframe. A sweep takes the last K of them."""
        modes, assigned, channels = self._modes, self._assigned, self._radio.channels
        due = modes.sweeps_due(superframe)
        plays = _plays(assigned, due, superframe.swap_from - superframe.measure_from, channels)
        qos, collided = self.measure(plays)
        if due.any():
            who, sweep = (due > 0) & modes.fading & (assigned != SILENT), slice(-channels, None)
            number = superframe.start // self._table.superframe_slots
            forecasts.add(
                self._sweeps, who, number, modes.period, plays[sweep], qos[sweep], collided[sweep]
            )
        if collided.any():
            self._release_shared_channels(collided[:_WATCHED_SLOTS].mean(axis=0) > 0.5)

    def _release_shared_channels(self, shares_a_channel: Annotated[Bools, "link"]) -> None:
        """Make each link that shares its channel release it with probability 1/2.

        A sensing error can leave two links on one channel.
        """
        for link in np.flatnonzero(shares_a_channel):
            if self._radio.rng.random() < 0.5:
                self._bidders.prices[link, self._assigned[link]] = 0
                self._assigned[link] = SILENT

    def _swap_phase(self, superframe: Superframe, swapping: Annotated[Bools, "link"]) -> None:
        """Run the swap phase.

        A tracking link swaps on its forecasts, and would also bid on them if it lost its channel.
        """
        table, modes, bidders = self._table, self._modes, self._bidders
        forecast = forecasts.forecast(
            self._sweeps, superframe.start // table.superframe_slots, modes.period
        )
        np.multiply(forecast, self._units, out=bidders.values, where=modes.tracking[:, None])
        values, swap_cost = bidders.values / self._units, self._tuning.swap_cost
        self._swap_is_due[:] = False
        swap_state = swaps.SwapState(
            self._assigned, swapping, values, swap_cost * modes.tracking, self._penalties
        )
        swaps.run_swap_phase(self._action_log, swap_state, table.pairings)
        self._contention.play(self._action_log.rewind())


@kernel
def _needs_signalling(
    assigned: Annotated[Ints, "link"],
    previous: Annotated[Ints, "link"],
    opens_at: Annotated[Ints, "link"],
    updates_at: Annotated[Ints, "link"],
    slot: int,
) -> bool:
    timer_is_due = min(opens_at.min(), updates_at.min()) <= slot
    return bool(timer_is_due or previous.max() != SILENT or not is_orthogonal(assigned))


@kernel
def _plays(
    assigned: Annotated[Ints, "link"], sweeps: Annotated[Ints, "link"], slots: int, channels: int
) -> Annotated[Ints, "slot link"]:
    """Each link's channel in each slot: its assigned one, except in its `sweeps` at the end."""
    plays = np.empty((slots, len(assigned)), np.int64)
    for slot in range(slots):
        for link, home in enumerate(assigned):
            left = slots - slot
            sweeping = home != SILENT and left <= sweeps[link] * channels
            plays[slot, link] = (home - left) % channels if sweeping else home
    return plays
