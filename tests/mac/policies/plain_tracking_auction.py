"""One link of tracking-auction, as docs/tracking-auction.md describes it.

This plain version imports nothing from slotwave. It acts in every mini-slot of its timetable, idle
or not.
"""

import math
import statistics

from plain_air import DATA, LISTEN, MINI_SLOT, REST, SIGNAL, SLOT, TICKS, WAIT, Action

from .plain_tracking_parts import (
    DRIFT,
    EPSILON,
    KNOCK_COST,
    OPTIMISM,
    Measurements,
    Sweeps,
    Timetable,
)

CHANGE, SURVEY = 1, 2


class Link:
    def __init__(self, channels, mini_slot_share, qos_min, qos_max, random):
        self.k, self.p, self.random = channels, mini_slot_share, random
        self.qos_min, self.qos_range = qos_min, qos_max - qos_min
        self.table = Timetable(channels, mini_slot_share)
        self.unit, self.top = 2 ** (self.table.bits - 1), 2**self.table.bits - 1
        self.measurements, self.sweeps = Measurements(channels), Sweeps(channels)
        self.ticks = 0
        self.assigned = self.previous = None
        self.values, self.prices, self.penalties = ([0.0] * channels for _ in range(3))
        self.epsilon, self.next_update, self.reset_at = 0.04 * self.unit, math.inf, 0
        self.mode, self.has_changed, self.sweeps_due = 0, False, 0
        self.sees_spare = self.swap_is_due = False
        self.opens_at = self.table.start_up_from
        self.last_request_at = self.table.regular_from
        # Only for the tests: the channel as each superframe's measurements start, and the events.
        self.assignments, self.events = {}, set()

    @property
    def fading(self):
        return self.mode >= SURVEY

    @property
    def tracking(self):
        return self.mode > SURVEY

    @property
    def period(self):
        return 2 ** (6 - self.mode) if self.tracking else 1

    def run(self):
        yield from self.initial_assignment()
        yield from self.initial_sweeps()
        for superframe in self.table.superframes(self.ticks // TICKS):
            yield from self.superframe(superframe)

    def act(self, kind, channel, span=MINI_SLOT):
        sensed = yield Action(WAIT if channel is None else kind, channel, span)
        self.ticks = sensed.ticks
        return sensed

    def mini_slot(self, kind, channel):
        return (yield from self.act(kind, channel)).busy

    def send_data(self, mini_slots):
        for _ in range(mini_slots):
            yield from self.act(DATA, self.assigned)

    def send_data_until(self, slot):
        yield from self.act(DATA, self.assigned, REST)
        assert self.ticks <= slot * TICKS, "the timetable has overrun"
        while self.ticks < slot * TICKS:
            yield from self.act(DATA, self.assigned, SLOT)

    def measure(self, channel):
        """Measure a whole slot's QoS from 0 to 1, or None after a collision or with no channel."""
        busy, qos, _ = yield from self.act(DATA, channel, SLOT)
        if busy or channel is None:
            self.measurements.skip()
            return None
        measurement = (qos - self.qos_min) / self.qos_range
        self.measurements.add(channel, measurement)
        return measurement

    def shifted_channel(self, offset):
        return None if self.assigned is None else (self.assigned + offset) % self.k

    def arbitrate(self, channel, word, bits):
        leads, heard = True, 0
        for place in reversed(range(bits)):
            if leads and word >> place & 1:
                yield from self.act(SIGNAL, channel)
                heard |= 1 << place
            elif (yield from self.mini_slot(LISTEN, channel)):
                leads, heard = False, heard | 1 << place
        return leads, heard

    def initial_assignment(self):
        channel, clear = int(self.random() * self.k), 0
        for _ in range(6 * self.k):
            if self.assigned is not None:
                yield from self.send_data(1)
            elif (yield from self.mini_slot(SIGNAL, channel)):
                clear = 0
                if self.random() < 3 / 4:
                    channel = (channel + 1) % self.k
            elif (clear := clear + 1) == 2:
                self.assigned = channel
        yield from self.act(DATA, self.assigned, REST)

    def initial_sweeps(self):
        for i in range(self.table.initial_sweeps * self.k):
            if i % 4096 == 0:
                self.measurements.start_batch()
            yield from self.measure(self.shifted_channel(i))

    def superframe(self, superframe):
        t = superframe.start
        if superframe.is_start_up:
            self.measurements.detect_change(self.fading)
        if superframe.control_period is not None:
            yield from self.control_period(t, renewal=superframe.control_period % 8 == 0)
        if superframe.has_opening:
            yield from self.opening(t) if t == self.opens_at else self.send_data(9 * self.k)
        if t >= self.next_update:
            self.update_values(t)
            if self.sees_spare:
                self.swap_is_due = True
            else:
                self.consider_release()
        for _ in range(superframe.rounds):
            yield from self.round()
        yield from self.send_data_until(superframe.measure_from)
        yield from self.measurement_slots(superframe)
        if not superframe.is_start_up:
            yield from self.swap_phase(t)
        yield from self.send_data_until(superframe.end)

    def control_period(self, t, renewal):
        detects_change = self.measurements.detect_change(self.fading)
        self.has_changed |= detects_change
        request = self.request(t, renewal, detects_change)
        heard = yield from self.exchange_requests(request)
        if renewal and self.fading and not heard:
            heard = CHANGE
            self.events.add("expiry")
        self.sweeps_due = {CHANGE: 4, SURVEY: 1}.get(heard, 0)
        if not heard:
            return
        self.events.add({CHANGE: "change", SURVEY: "survey"}.get(heard, "track"))
        if self.fading or heard == CHANGE:
            self.has_changed = False
        repeated = heard == self.mode == SURVEY
        self.mode, self.last_request_at = heard, t
        if self.period > 1:
            self.events.add("rarer sweeps")
        if heard == SURVEY:
            self.next_update = t + self.table.control_interval
        if not repeated:
            self.prices, self.epsilon, self.reset_at = [0.0] * self.k, 0.04 * self.unit, t
            self.previous, self.next_update = None, math.inf
            self.opens_at = None if self.tracking else t + self.table.control_interval
        if heard == CHANGE:
            self.measurements.fade_earlier()

    def request(self, t, renewal, detects_change):
        if self.fading:
            return self.preferred_mode() if self.has_changed and renewal else 0
        if detects_change and t - self.last_request_at <= 4 * self.table.control_interval:
            return self.preferred_mode()
        unmeasured = any(self.measurements.both(channel)[0] == 0 for channel in range(self.k))
        return CHANGE if detects_change or unmeasured or max(self.prices) >= self.top else 0

    def preferred_mode(self):
        if self.sweeps.count < 12:
            return 6
        d = max(1e-9, self.sweeps.decorrelation)
        if d > 0.4:
            return SURVEY
        return min(6, max(3, 6 - round(math.log2(DRIFT * math.sqrt(0.5 + self.p) / d) / 2)))

    def exchange_requests(self, request):
        notified = bool(request) or self.assigned is None
        for channel in range(self.k):
            if request:
                yield from self.act(SIGNAL, channel)
            elif (yield from self.mini_slot(DATA, self.assigned)) and channel == self.assigned:
                notified = True
        if not notified:
            yield from self.send_data(3)
            return 0
        _, heard = yield from self.arbitrate(0, request, 3)
        return 0 if heard == 7 else heard

    def update_values(self, t):
        self.previous, age = None, t - self.reset_at
        if self.mode == SURVEY:
            self.values = [self.unit * min(2, mean) for mean in self.sweeps.means]
            error = 8 * math.sqrt(self.sweeps.variance / max(1, self.sweeps.count))
            self.next_update = math.inf
        else:
            means, errors = self.measurements.means_and_errors()
            bonus = OPTIMISM / (1 + 15 * self.p) / (1 + (age / 2000) ** 2)
            optimistic = [mean + error * bonus for mean, error in zip(means, errors, strict=True)]
            self.values = [self.unit * min(2, each) for each in optimistic]
            error = statistics.median(errors)
            self.next_update = t + 1 + math.floor(age * min(0.1 + 6 * self.p, 2))
        self.epsilon = max(1, self.unit * error * EPSILON * (1 + 8 * min(self.p, 1)))

    def opening(self, t):
        self.update_values(t)
        links = 0
        for channel in range(self.k):
            links += (yield from self.arbitrate(0, channel == self.assigned, 1))[1]
        self.sees_spare = links < self.k
        last_needed = sorted(self.values, reverse=True)[max(1, links) - 1]
        for channel, value in enumerate(self.values):
            surplus = min(15, max(0, math.floor(15 * (value - last_needed) / self.unit + 0.5)))
            _, first = yield from self.arbitrate(0, 15 - surplus, 4)
            _, second = yield from self.arbitrate(0, 15 - surplus, 4)
            self.prices[channel] = self.unit * (15 - max(first, second)) // 15
        self.assigned = None

    def profits(self):
        return [value - price for value, price in zip(self.values, self.prices, strict=True)]

    def consider_release(self):
        profits = self.profits()
        enough = 2 * self.epsilon + 1 + self.unit * min(0.12 * self.p**2, 0.04)
        if self.assigned is not None and max(profits) - profits[self.assigned] > enough:
            self.assigned, self.previous = None, self.assigned
            self.events.add("release")

    def bid(self):
        profits = self.profits()
        channel = profits.index(max(profits))
        margin = profits.pop(channel) - max(profits) if self.k > 1 else 0
        bid = min(self.top, self.prices[channel] + margin + self.epsilon + self.random())
        self.epsilon = min(self.top, self.epsilon * 1.02)
        return channel, math.floor(bid)

    def channel_to_defend(self):
        """Sense the busy tones, and return the channel that a holder must defend, if any."""
        has_old = self.previous is not None
        first = yield from self.mini_slot(DATA, self.previous if has_old else self.assigned)
        second = yield from self.mini_slot(DATA, self.assigned)
        if second and (first or has_old):
            return self.assigned
        return self.previous if first else None

    def round(self):
        bits, bidding = self.table.bits + 1, self.assigned is None
        if bidding:
            channel, bid = self.bid()
            word = 2 * bid
            for _ in range(2):
                yield from self.act(SIGNAL, channel)
        elif (channel := (yield from self.channel_to_defend())) is not None:
            word = 2 * int(min(self.prices[channel], self.top)) + 1
        else:
            yield from self.send_data(bits + 2)
            return
        leads, heard = yield from self.arbitrate(channel, word, bits)
        sensed = []
        for parity in (0, 1):
            claims = leads and word.bit_count() % 2 == parity
            sensed.append((yield from self.mini_slot(DATA if claims else LISTEN, channel)))
        if leads and bidding and not any(sensed):
            self.assigned, self.prices[channel] = channel, bid
        elif not leads and any(sensed):
            price = heard // 2 if not sensed[1 - heard.bit_count() % 2] else 0
            self.prices[channel] = 4 * price if price == self.top else price
            if channel == self.assigned:
                self.assigned = None
        else:
            return
        if channel == self.previous:
            self.previous = None

    def measurement_slots(self, superframe):
        self.assignments[superframe.measure_from] = self.assigned
        slots, number = (
            superframe.measure_to - superframe.measure_from,
            superframe.start // self.table.superframe_slots,
        )
        sweeps = number % self.period == 0 if self.tracking else self.sweeps_due
        sweeping = sweeps * self.k
        self.measurements.start_batch()
        measurements = []
        for left in range(slots, 0, -1):
            channel = self.shifted_channel(-left if left <= sweeping else 0)
            measurements.append((yield from self.measure(channel)))
        if self.assigned is not None and self.fading and sweeping:
            last = {self.shifted_channel(-r): measurements[-r] for r in range(1, self.k + 1)}
            self.sweeps.learn([last[channel] for channel in range(self.k)], number, self.period)
        if self.assigned is not None and 2 * measurements[:8].count(None) > len(measurements[:8]):
            self.events.add("shared")
            if self.random() < 1 / 2:
                self.prices[self.assigned], self.assigned = 0, None
        # This takes no time, and keeps these draws ahead of every link's next bid.
        yield from self.act(DATA, self.assigned, REST)

    def swap_phase(self, t):
        if self.tracking:
            forecast = self.sweeps.forecast(t // self.table.superframe_slots, self.period)
            self.values = [self.unit * value for value in forecast]
        swapping, self.swap_is_due = self.tracking or self.swap_is_due, False
        for pairing in range(self.table.pairings):
            other = self.table.paired(self.assigned, pairing) if swapping else None
            yield from self.send_data(8) if other is None else self.contend_for_swap(other)
        if swapping:
            self.penalties = [0.85 * penalty for penalty in self.penalties]

    def contend_for_swap(self, other):
        home, forecast = self.assigned, [value / self.unit for value in self.values]
        gain = forecast[other] - forecast[home]
        cost = KNOCK_COST * (0.05 + 2 * self.p) / self.table.superframe_slots * abs(forecast[home])
        requests_swap = gain > cost * self.tracking + max(
            0, self.penalties[other] - self.penalties[home]
        )
        if requests_swap:
            self.assigned = other
            self.events.add("swap request")

        def give_way():
            self.assigned = home if requests_swap else other
            if requests_swap:
                self.penalties[other] = self.penalties[home] + gain

        undecided = yield from self.mini_slot(DATA, self.assigned)
        priority = gain if requests_swap else -gain
        if undecided and priority <= 0:
            undecided = False
            give_way()
        word = math.floor(min(127, 128 * priority**0.4)) if undecided else 0
        for place in reversed(range(7)):
            if not undecided:
                yield from self.send_data(1)
            elif word >> place & 1:
                undecided = yield from self.mini_slot(DATA, self.assigned)
            elif (yield from self.mini_slot(LISTEN, self.assigned)):
                undecided = False
                give_way()
        if undecided and requests_swap:
            give_way()
