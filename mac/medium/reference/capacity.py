"""The capacity region of a realization, and the offered load as a share of it.

The region holds the mean rates that a central scheduler can give all links at once, if it knows the
means but not each slot's fading. It does not depend on a TDMA frame or on signalling. Under
collisions the means are those of the replay's transceiver, and under SINR those of the ideal one.
"""

import math
from typing import Annotated, NamedTuple, cast
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ....common.arrays import Floats
from ....common.errors import InputError
from ...traffic.plan import TrafficPlan, require_rates
from ..air import SILENT, Air
from ..sinr import Gains
from ..windows import Windows
from .max_weight import MeanPowers, heaviest_schedule
from .mean_rates import mean_rates
from .search import Allocation
from .under_sinr import even_sample, link_rewards

_SCHEDULES = 300  # that are tried under SINR
_FAIRNESS = 6  # the alpha of alpha-fairness, by which a link that lags gains weight


class Offer(NamedTuple):
    """The traffic that one realization is offered."""

    packets_per_slot: Annotated[Floats, "link"]
    load: float  # as a share of the capacity region; inf if a link with packets has no rate


_FOUND: WeakKeyDictionary[Windows, tuple[TrafficPlan, Offer]] = WeakKeyDictionary()


def offer_of(windows: Windows, plan: TrafficPlan) -> Offer:
    """Find a realization's arrival rates and load. They are cached, for all policies to share."""
    if windows not in _FOUND or _FOUND[windows][0] is not plan:
        _FOUND[windows] = plan, _offer(windows, plan)
    return _FOUND[windows][1]


def unscaled_offer(windows: Windows, plan: TrafficPlan) -> Offer:
    """Find the arrival rates before `load` scales them, and their own load."""
    means, rates = mean_rates(windows), plan.packets_per_slot
    if not len(rates):
        rates = means.mean(axis=1) / plan.packet_size
    demand, gains, most = rates * plan.packet_size, windows.gains, 0.0
    if demand.any() and means.max(axis=1)[demand > 0].all():
        most = (
            _under_sinr(windows, gains, demand) if gains else most_under_collisions(means, demand)
        )
    return Offer(rates, 1 / most if most else math.inf)


def _offer(windows: Windows, plan: TrafficPlan) -> Offer:
    if not plan.has_packets:
        return Offer(np.zeros(windows.trace.shape.links), math.nan)
    offer, load = unscaled_offer(windows, plan), plan.keys.load
    if not load:
        return offer
    cause = f"in realization {windows.realization}, traffic.load = {load:g}"
    if offer.load == math.inf:
        raise InputError(
            f"{cause} has no meaning, since a link with packets has a rate of 0 on every channel: "
            "give arrival rates without a load, or raise the SNR"
        )
    rates = offer.packets_per_slot * load / offer.load
    require_rates(plan.keys, rates, cause)
    return Offer(rates, load)


def most_under_collisions(
    means: Annotated[Floats, "link channel"], demand: Annotated[Floats, "link"]
) -> float:
    """Return the largest factor by which the links' demands can grow and still be served.

    This is a linear program. Link n has channel k for a share f[n, k] of the time, no row or column
    of f sums to over 1, and the sum over k of f[n, k] means[n, k] must reach the link's demand.
    """
    relative = means[demand > 0] / demand[demand > 0, None]
    links, channels = relative.shape
    link, channel = np.divmod(pairs := np.arange(relative.size), channels)
    served = sparse.coo_array((relative.ravel(), (link, pairs)))
    rows, ones = np.append(link, links + channel), np.ones(2 * relative.size)
    return _most(served, sparse.coo_array((ones, (rows, np.tile(pairs, 2)))))


def _under_sinr(windows: Windows, gains: Gains, demand: Annotated[Floats, "link"]) -> float:
    """Return the largest factor that a mix of some good schedules serves. A better mix may exist.

    Each new schedule favours the links that the earlier ones have served least.
    """
    levels, sample, wanted = windows.trace.levels, even_sample(windows), demand > 0
    air = Air.of(len(demand), windows.channels, levels, gains)
    powers, found = MeanPowers.of(gains, sample.fading, levels[-1]), {}
    total, weights = np.zeros(wanted.sum()), np.zeros(len(demand))
    for _ in range(_SCHEDULES):
        lag = (total.min() + 1e-3 * total.mean() or 1) / (total + 1e-3 * total.mean() + 1e-300)
        weights[wanted] = np.minimum(lag, 1) ** _FAIRNESS / demand[wanted]
        channels = heaviest_schedule(powers, weights)
        if (key := channels.tobytes()) not in found:
            rewards = link_rewards(air, *sample, Allocation(channels, 1.0 * (channels != SILENT)))
            found[key] = rewards[wanted] / len(sample.fading) / demand[wanted]
        total += found[key]
    # With each link alone as well, no link is left without a schedule.
    alone = windows.trace.mean_qos[windows.realization].max(axis=1)[wanted] / demand[wanted]
    served = np.column_stack([*found.values(), np.diag(alone)])
    return _most(sparse.coo_array(served), sparse.coo_array(np.ones((1, served.shape[1]))))


def _most(served: sparse.coo_array, limits: sparse.coo_array) -> float:
    """Maximize the least entry of `served` @ x, over all x from 0 with `limits` @ x at most 1."""
    links, choices = served.shape
    scale = served.max(axis=1).min()  # so that the answer is not lost in the solver's tolerance
    column = np.append(np.ones(links), np.zeros(limits.shape[0]))
    stacked = sparse.vstack([-served / scale, limits])
    matrix = sparse.hstack([stacked, sparse.coo_array(column[:, None])])
    cost = np.append(np.zeros(choices), -1)
    solution = linprog(cost, matrix, 1 - column)  # type: ignore[arg-type]
    return float(-cast(float, solution.fun) * scale)
