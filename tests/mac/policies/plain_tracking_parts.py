"""The timetable and the statistics that one plain link of tracking-auction computes alone."""

import itertools
import math
from typing import NamedTuple

SWEEPS, OPTIMISM, EPSILON, DRIFT, KNOCK_COST = 80, 3, 0.05, 0.2, 5  # the options' defaults


class Superframe(NamedTuple):
    start: int
    end: int
    is_start_up: bool
    control_period: int | None  # its number
    has_opening: bool
    rounds: int
    measure_from: int
    measure_to: int


class Timetable:
    def __init__(self, channels, mini_slot_share):
        k, self.k, self.p = channels, channels, mini_slot_share
        self.bits = 8 if mini_slot_share >= 0.3 else 10 if mini_slot_share >= 0.03 else 11
        self.pairings = k - 1 + k % 2
        self.control, self.opening, self.round = k + 3, 9 * k, self.bits + 5
        self.swap_slots = self.slots(8 * self.pairings)
        half = max(
            self.slots(self.control + self.opening + self.round) + 1, 8 + k + self.swap_slots
        )
        self.superframe_slots = 128
        while self.superframe_slots // 2 < half:
            self.superframe_slots *= 2
        self.control_interval = max(512, self.superframe_slots)
        self.initial_sweeps = 2 + math.floor(
            SWEEPS * math.sqrt(min(mini_slot_share, 1)) * (1 + min(mini_slot_share, 1) / 2)
        )
        self.start_up_from = (
            -(-6 * k * round(mini_slot_share * 10**9) // 10**9) + self.initial_sweeps * k
        )
        self.shortest = 8 + self.slots(self.opening + 3 * k * self.round)
        earliest = max(8 * self.superframe_slots, self.start_up_from + self.shortest)
        self.regular_from = math.ceil(earliest / self.control_interval) * self.control_interval

    def slots(self, mini_slots):
        return math.floor(mini_slots * self.p + 0.001) + 1

    def superframes(self, first):
        assert first == self.start_up_from
        t = first
        while t < self.regular_from:
            end = t + max(self.shortest, t // 12)
            if self.regular_from - end < self.shortest:
                end = self.regular_from
            plan = self._plan(t, end - min(16, (end - t) // 2), self.opening if t == first else 0)
            yield Superframe(t, end, True, None, t == first, *plan, end)
            t = end
        for t in itertools.count(self.regular_from, self.superframe_slots):
            number, since = divmod(t - self.regular_from, self.control_interval)
            end, has_control = t + self.superframe_slots, since == 0
            plan = self._plan(
                t, t + self.superframe_slots // 2, self.control + self.opening if has_control else 0
            )
            measure_to = end - self.swap_slots
            yield Superframe(
                t, end, False, number if has_control else None, has_control, *plan, measure_to
            )

    def _plan(self, t, limit, before):
        """The number of rounds, and the first measurement slot."""
        rounds = min(10 * self.k, 256)
        if self.p:
            fit = (math.floor((limit - t - 2) / self.p) - before) // self.round
            rounds = max(0, min(rounds, fit))
        return rounds, t + self.slots(before + rounds * self.round) + 1

    def paired(self, channel, pairing):
        if channel is None:
            return None
        if channel == pairing:
            other = self.pairings
        elif channel == self.pairings:
            other = pairing
        else:
            other = (2 * pairing - channel) % self.pairings
        return other if other < self.k else None


def added(these, those):
    return [a + b for a, b in zip(these, those, strict=True)]


class Measurements:
    """Each channel's count, sum and sum of squares."""

    def __init__(self, channels):
        self.recent, self.earlier = [[0, 0, 0]] * channels, [[0, 0, 0]] * channels
        self.step_sum = self.step_count = 0
        self.last = {}  # the last slot's measurement, by its channel

    def start_batch(self):
        self.step_sum, self.step_count, self.last = 0.9 * self.step_sum, 0.9 * self.step_count, {}

    def add(self, channel, measurement):
        self.recent[channel] = added(self.recent[channel], [1, measurement, measurement**2])
        if channel in self.last:
            self.step_sum += (measurement - self.last[channel]) ** 2 / 2
            self.step_count += 1
        self.last = {channel: measurement}

    def skip(self):
        self.last = {}

    def both(self, channel):
        return added(self.recent[channel], self.earlier[channel])

    def detect_change(self, fading):
        """Return whether the link detects a change. Recent measurements become earlier ones."""
        noise, detects_change = (self.step_sum + 0.5) / max(self.step_count, 1), False
        for channel, recent in enumerate(self.recent):
            (n1, sum1, _), (n2, sum2, _) = recent, self.earlier[channel]
            if min(n1, n2) >= 16:
                gap = abs(sum1 / n1 - sum2 / n2)
                detects_change |= gap > max(0.03, 6 * math.sqrt(noise * (1 / n1 + 1 / n2)))
            self.earlier[channel] = recent if fading and n1 >= 16 else self.both(channel)
            self.recent[channel] = [0, 0, 0]
        return detects_change

    def fade_earlier(self):
        for channel, sums in enumerate(self.earlier):
            if sums[0] > 1 / 4:
                self.earlier[channel] = [each / (4 * sums[0]) for each in sums]

    def means_and_errors(self):
        counts, means, variances = [], [], []
        for count, total, squares in map(self.both, range(len(self.recent))):
            n = max(count, 1 / 4)
            counts.append(n)
            means.append(total / n)
            variances.append(max(0, squares - n * means[-1] ** 2) / max(n - 1, 1))
        variance = sum(variances) / len(variances)
        return means, [math.sqrt((variance + 0.00002) / n) for n in counts]


class Sweeps:
    """The statistics that a link in a fading mode keeps of its sweeps."""

    def __init__(self, channels):
        self.x, self.g, self.means = ([0.0] * channels for _ in range(3))
        self.count, self.variance, self.last_superframe = 0, 0.0, -math.inf
        # With u = mean - x' and v = g', the sums of uu, uv, vv, ug, vg, g² / 2 and j².
        self.sums = [0.0] * 7

    def learn(self, measurements, superframe, period):
        x = [old if new is None else new for new, old in zip(measurements, self.x, strict=True)]
        j, steps = superframe - self.last_superframe, [0.0] * len(x)
        if j <= period:
            self.sums = [0.97 * each for each in self.sums]
            for k, (old, v) in enumerate(zip(self.x, self.g, strict=True)):
                u, g = self.means[k] - old, x[k] - old
                self.sums = added(self.sums, [u * u, u * v, v * v, u * g, v * g, g * g / 2, j * j])
                steps[k] = g
        self.x, self.g, self.last_superframe, self.count = x, steps, superframe, self.count + 1
        w = 1 / min(self.count, 256)
        errors = [new - mean for new, mean in zip(x, self.means, strict=True)]
        self.means = added(self.means, [w * e for e in errors])
        self.variance = (1 - w) * (self.variance + w * sum(e * e for e in errors) / len(x))

    @property
    def decorrelation(self):
        return self.sums[5] / max(1e-12, self.variance * self.sums[6])

    def forecast(self, superframe, period):
        uu, uv, vv, ug, vg = added(self.sums[:5], [0.01, 0, 0.01, 0, 0])
        determinant = uu * vv - uv * uv
        a, c = (ug * vv - vg * uv) / determinant, (vg * uu - ug * uv) / determinant
        ahead = 1.5 * (superframe % period + 0.5) / period
        channels = zip(self.x, self.means, self.g, strict=True)
        return [x + ahead * (a * (mean - x) + c * g) for x, mean, g in channels]
