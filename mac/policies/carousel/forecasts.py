"""What a link makes of its sweeps: each channel's value, and how fast the channels change."""

import math

import numpy as np

from ...interfaces.per_link.link import Link
from ...interfaces.per_link.protocol import LinkState
from .superframe import FOLLOW, REST

_MEMORY_SWEEPS = 256
_NOW, _BEFORE = 0.95, 0.33  # the linear predictor's weights, for the latest two sweeps
_LEAST_AMPLITUDE = 0.4  # of the mean. A channel does not stay in a deeper fade for a period
_CORRELATION = 0.45  # of two readings that are one coherence time apart
_LEARNING_BIAS = 1.3  # so close together, noise and an unsettled mean hide some correlation
_LEAST_PAIRS = 4  # of sweeps, for an estimate of the correlation
_DRIFT_PAIRS, _LEAST_PERSISTENCE = 7, 0.2  # the memory and the threshold of a drift's correlation
_LEAST_DRIFT = 0.1  # in twelfths of the QoS range. Rounding errors must not seem to drift
_LEAST_DEVIATION = 0.05  # of the mean rate. Weaker fading is not worth following


def start_forecasts(link: Link, state: LinkState, risk: float) -> None:
    state.unit = (link.qos_max - link.qos_min) / 12  # 1 bit/s/Hz by default
    state.mean, state.square, state.latest, state.value = np.zeros((4, link.channels))
    state.samples = np.zeros(link.channels)
    state.sweeps, state.previous_sweep_at, state.risk = 0, 0, risk
    # Sums over pairs of successive sweeps, of the readings minus their means.
    state.pairs, state.product, state.energy = 0, 0.0, 0.0
    state.rest_pairs, state.persistence = 0, 0.0  # the correlation over one superframe
    state.estimates, state.log_coherence = 0, 0.0
    state.coherence, state.trust = 0.0, 0.0  # in slots; and from 0 to 1, in a forecast


def add_sweep(link: Link, state: LinkState) -> None:
    """Update each channel's `value`: its forecast for the time until the next choice."""
    state.sweeps += 1
    is_pair = state.sweeps > 8 and state.swept_at - state.previous_sweep_at == state.period
    state.previous_sweep_at = state.swept_at
    shift, old_shift, product, energy = 0.0, 0.0, 0.0, 0.0
    drift = state.persistence if is_drifting(state) else 0.0
    for channel in range(link.channels):
        before = state.latest[channel]
        if link.reading_slot(channel) >= 0:  # an older one, if its pilots have collided
            state.latest[channel] = link.reading(channel)
        state.samples[channel] += link.reading_slot(channel) >= 0
        now, weight = state.latest[channel], 1 / min(max(state.samples[channel], 1), _MEMORY_SWEEPS)
        state.mean[channel] += weight * (now - state.mean[channel])
        state.square[channel] += weight * (now * now - state.square[channel])
        mean = state.mean[channel]
        if is_pair:
            product += (now - mean) * (before - mean)
            shift, old_shift = shift + now - mean, old_shift + before - mean
            energy += ((now - mean) ** 2 + (before - mean) ** 2) / 2
        if state.mode < FOLLOW:
            variance = max(state.square[channel] - mean * mean, 0.0) * (1 - drift**2)
            state.value[channel] = mean + drift * (now - mean) - state.risk * math.sqrt(variance)
        else:
            change = _forecast((now - mean) / state.unit, (before - mean) / state.unit)
            state.value[channel] = mean + state.trust * change * state.unit
    # Fading that all channels share offers no choice.
    product -= shift * old_shift / link.channels
    energy -= (shift**2 + old_shift**2) / 2 / link.channels
    if is_pair and state.mode == REST:
        state.rest_pairs = min(state.rest_pairs + 1, _DRIFT_PAIRS)
        correlation = product / max(energy, (_LEAST_DRIFT * state.unit) ** 2 * link.channels)
        state.persistence += (correlation - state.persistence) / (state.rest_pairs + 1)
    elif is_pair:
        state.pairs += 1
        state.product, state.energy = state.product + product, state.energy + energy


def is_drifting(state: LinkState) -> bool:
    """Whether a resting link's sweep says something about the whole superframe."""
    return bool(state.mode == REST and state.persistence > _LEAST_PERSISTENCE)


def _forecast(now: float, before: float) -> float:
    """Predict a rate over its mean, in bit/s/Hz. The amplitude is smoother than its logarithm."""
    amplitude = 1 + _NOW * (2 ** (now / 2) - 1) - _BEFORE * (2 ** (before / 2) - 1)
    return 2 * math.log2(max(amplitude, _LEAST_AMPLITUDE))


def estimate_coherence(link: Link, state: LinkState, was_learning: bool) -> None:
    """Update `coherence`, taking the correlation of two readings as Gaussian in their distance."""
    if state.pairs < _LEAST_PAIRS:
        return
    deviation = math.sqrt(max(state.energy, 0.0) / (state.pairs * link.channels))
    correlation = min(max(state.product / max(state.energy, 1e-300), 0.01), 0.99)
    coherence = state.period * math.sqrt(math.log(_CORRELATION) / math.log(correlation))
    coherence *= _LEARNING_BIAS if was_learning else 1.0
    state.estimates += 1
    state.log_coherence += (math.log(coherence) - state.log_coherence) / min(state.estimates, 5)
    is_fading = deviation > max(_LEAST_DEVIATION * abs(state.mean.mean()), 0.5 * state.mean.std())
    state.coherence = math.exp(state.log_coherence) * is_fading
    state.trust = min(correlation / 0.3, 1.0)
    state.pairs, state.product, state.energy = 0, 0.0, 0.0
