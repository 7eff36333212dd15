"""The best fixed assignment of links to channels, against which everything is measured."""

from typing import Annotated

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..common.arrays import Floats, Ints, ceil_div


def frame_slots(links: int, channels: int) -> int:
    """Slots in a TDMA frame: the fewest that give every link a channel and slot of its own."""
    return ceil_div(links, channels)


def empty_frame_share(links: int, channels: int) -> float:
    """The share of a TDMA frame's channel and slot pairs that no link can use. 0 without TDMA."""
    frame = frame_slots(links, channels)
    return 1 - links / (frame * channels) if frame > 1 else 0.0


def resource_means(means: Annotated[Floats, "link channel"]) -> Annotated[Floats, "link resource"]:
    """The means of each resource, where resource = slot in the frame * K + channel."""
    return np.tile(means, frame_slots(*means.shape))


def match(values: Annotated[Floats, "link column"]) -> Annotated[Ints, "link"]:
    """Each link's column in the maximum-weight assignment of `values`."""
    _, columns = linear_sum_assignment(values, maximize=True)
    return columns


def best_channels(means: Annotated[Floats, "link channel"]) -> Annotated[Ints, "link"]:
    """Each link's channel in the best assignment. Under TDMA links share one."""
    return np.asarray(match(resource_means(means)) % means.shape[1])


def optimal_sum(means: Annotated[Floats, "link channel"]) -> float:
    """The sum QoS per slot of the best fixed assignment on `means`."""
    values = resource_means(means)
    return float(values[np.arange(len(values)), match(values)].sum()) / frame_slots(*means.shape)


def random_orthogonal_sum(means: Annotated[Floats, "link channel"]) -> float:
    """The expected sum QoS per slot of a uniformly random collision-free assignment."""
    return float(means.mean(axis=1).sum()) / frame_slots(*means.shape)
