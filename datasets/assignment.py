"""The optimal static assignment of links to channels, which is the reference for the metrics."""

from typing import Annotated

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..common.arrays import Floats, Ints, ceil_div


def frame_slots(links: int, channels: int) -> int:
    """The TDMA frame length: the fewest slots that give every link its own channel and slot."""
    return ceil_div(links, channels)


def empty_frame_share(links: int, channels: int) -> float:
    """The share of a TDMA frame's channel and slot pairs that no link can use. 0 without TDMA."""
    frame = frame_slots(links, channels)
    return 1 - links / (frame * channels) if frame > 1 else 0.0


def match(values: Annotated[Floats, "link column"]) -> Annotated[Ints, "link"]:
    """Solve the maximum-weight assignment. Return each link's column, or -1 if none is left."""
    links, columns = linear_sum_assignment(values, maximize=True)
    if len(links) == len(values):
        return columns
    assigned = np.full(len(values), -1)
    assigned[links] = columns
    return assigned


def best_channels(
    means: Annotated[Floats, "link channel"], frame: int | None = None
) -> Annotated[Ints, "link"]:
    """Each link's channel in the optimal assignment, or -1 if it has none.

    Up to `frame` links share a channel by TDMA. The default frame has room for all links.
    """
    pairs = match(np.tile(means, frame or frame_slots(*means.shape)))
    return np.where(pairs < 0, pairs, pairs % means.shape[1])


def assigned_sum(
    values: Annotated[Floats, "link channel"], channels: Annotated[Ints, "link"]
) -> float:
    """The sum of the values of the links that have a channel."""
    return float(values[np.arange(len(values)), channels][channels >= 0].sum())


def optimal_sum(means: Annotated[Floats, "link channel"], frame: int | None = None) -> float:
    """The sum QoS per slot of the optimal assignment, which `best_channels` finds."""
    return assigned_sum(means, best_channels(means, frame)) / (frame or frame_slots(*means.shape))


def random_orthogonal_sum(means: Annotated[Floats, "link channel"]) -> float:
    """The expected sum QoS per slot of a uniformly random collision-free assignment."""
    return float(means.mean(axis=1).sum()) / frame_slots(*means.shape)
