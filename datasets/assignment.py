"""The best fixed assignment of links to channels, against which everything is measured."""

import math

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..common.arrays import Floats, Ints


def frame_slots(links: int, channels: int) -> int:
    """Slots in a TDMA frame: the fewest that give every link a channel and slot of its own."""
    return math.ceil(links / channels)


def empty_frame_share(links: int, channels: int) -> float:
    """The share of a TDMA frame's channel and slot pairs that no link can use. 0 without TDMA."""
    frame = frame_slots(links, channels)
    return 1 - links / (frame * channels) if frame > 1 else 0.0


def resource_means(means: Floats) -> Floats:
    """[link, channel] as [link, resource], where resource = slot in the frame * K + channel."""
    return np.tile(means, frame_slots(*means.shape))


def match(values: Floats) -> Ints:
    """Each link's column in the maximum-weight assignment of `values` [link, column]."""
    columns: Ints = linear_sum_assignment(values, maximize=True)[1]
    return columns


def optimal_sum(means: Floats) -> float:
    """The sum QoS per slot of the best fixed assignment on `means` [link, channel]."""
    values = resource_means(means)
    return float(values[np.arange(len(values)), match(values)].sum()) / frame_slots(*means.shape)


def random_orthogonal_sum(means: Floats) -> float:
    """The expected sum QoS per slot of a uniformly random collision-free assignment."""
    return float(means.mean(axis=1).sum()) / frame_slots(*means.shape)
