"""The UCB and kl-UCB indices, for policies in which each link runs its own multi-armed bandit.

Rewards run from 0 to 1. With a `budget` of alpha ln t, UCB is mean + sqrt(budget / samples), and
kl-UCB is the largest q with samples kl(mean, q) <= 2 budget. So alpha = 1/2 gives the usual form
of both.
"""

import math
from typing import Literal

import numpy as np

from ...common.kernels import inplace_kernel
from ..interfaces.per_link.link import Link
from ..interfaces.per_link.protocol import LinkState

Index = Literal["kl-ucb", "ucb"]

ROUNDING = 1e-9  # equal indices can differ by less than this, if their samples' order differs
_NEWTON_STEPS = 50


def start_bandit(link: Link, state: LinkState, index: Index) -> None:
    """Add to a link's state the sums from which the indices are computed, each [channel]."""
    state.is_kl = index == "kl-ucb"
    # The scale includes 0, which is what a collision gives.
    state.lowest = min(link.qos_min, 0.0)
    state.span = max(link.qos_max, 0.0) - state.lowest
    # Only kl-UCB uses the entropy, which is that of a Bernoulli variable with this mean.
    state.samples, state.total, state.mean, state.entropy = np.zeros((4, link.channels))


def count(state: LinkState, channel: int, reward: float, weight: int) -> None:
    """Add a sample if `weight` is 1, or remove it if `weight` is -1."""
    samples = state.samples[channel] + weight
    total = state.total[channel] + weight * (reward - state.lowest) / state.span
    total = min(max(total, 0.0), samples)  # removing samples leaves rounding errors
    mean = total / max(samples, 1.0)
    state.samples[channel], state.total[channel], state.mean[channel] = samples, total, mean
    if state.is_kl:
        state.entropy[channel] = _cross_entropy(mean, mean) if 0 < mean < 1 else 0.0


def index_of(state: LinkState, channel: int, budget: float) -> float:
    """A channel's index, which is infinite if it has no sample."""
    samples, mean = state.samples[channel], state.mean[channel]
    if samples == 0:
        return math.inf
    if state.is_kl:
        return _kl_ucb(mean, state.entropy[channel], 2 * budget / samples)
    return float(mean + math.sqrt(budget / samples))


def competing_channels(state: LinkState, held: int, index: float, budget: float) -> int:
    """An upper bound on the number of other channels whose index is at least `index`.

    `index` is that of the channel `held`. The bound needs no index to be computed, which saves most
    of the work in a slot in which the link keeps its channel.
    """
    threshold = index - ROUNDING
    if not 0 < threshold < math.inf:
        return len(state.mean) - 1
    means, samples, found = state.mean, state.samples, 0
    if not state.is_kl:
        for channel in range(len(means)):
            gap = max(threshold - means[channel], 0.0)
            found += (samples[channel] * gap * gap <= budget) & (channel != held)
        return found
    log_threshold, log_rest = math.log(threshold), math.log(1 - threshold)
    for channel, mean in enumerate(means):
        distance = (-mean * log_threshold - (1 - mean) * log_rest - state.entropy[channel]) / 2
        found += (mean >= threshold or samples[channel] * distance <= budget) and channel != held
    return found


# These two are kernels, which fuse multiplications and additions. That rounding decides ties
# between indices, and so the released results.
@inplace_kernel
def _cross_entropy(p: float, q: float) -> float:
    return -p * math.log(q) - (1 - p) * math.log(1 - q)


@inplace_kernel
def _kl_ucb(mean: float, entropy: float, divergence: float) -> float:
    """Solve kl(mean, q) = divergence for q. kl is convex in q, so Newton's method converges."""
    if mean == 1 or divergence < 1e-14:  # less is lost in the rounding of the entropy
        return mean
    # Three upper bounds: Pinsker's, one for small means, and one that stays below 1.
    q = min(
        mean + math.sqrt(divergence / 2),
        mean + divergence + math.sqrt(divergence * (divergence + 2 * mean)),
        1 - math.exp(-(divergence + entropy) / (1 - mean)),
    )
    if q > 1 - 1e-12:
        return q
    for _ in range(_NEWTON_STEPS):
        excess = _cross_entropy(mean, q) - entropy - divergence
        fall = excess * q * (1 - q) / (q - mean)
        q -= fall
        if fall < 1e-6 * min(q - mean, 1 - q):  # the next would be a millionth of this
            break
    return q
