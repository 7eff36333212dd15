"""The arrival processes: each link's packets, one after another, in constant memory."""

import math
from typing import Annotated

import numpy as np

from ...common.arrays import Floats
from ...common.kernels import inlined, inplace_kernel
from ...common.packed import Packed
from ...common.structs import Struct
from .draws import exponential, geometric_scale, uniform

NO_PACKETS, POISSON, BERNOULLI, PERIODIC, ON_OFF, TABLE = range(6)
_ROUNDING_SLOTS = 1e-6  # a time this close below a slot's start lies in that slot


class Source(Struct):
    """The parameters of the arrival process that all links share."""

    model: int
    is_slotted: bool
    horizon: float  # no packet arrives from this time on
    jitter_share: float
    has_random_offsets: bool
    mean_on: float
    mean_off: float
    times: Annotated[Floats, "row"]  # of a table: sorted by link, with inf after each link's last
    sizes: Annotated[Floats, "row"]


class Arrival(Packed):
    """One packet of a link, with all that is needed to draw the packets after it."""

    time: float  # inf if there is no further packet
    length: float  # in the trace's unit times slots
    seed: np.uint64
    gap: float  # the scale of the time between two packets
    next_gap: float  # drawn early, so that the processor need not wait for its logarithm
    exact_time: float  # not rounded to a slot. For periodic traffic, the link's offset
    number: int  # periodic: the period. A table: the row
    on_until: float


@inlined
def first_arrival(source: Source, arrival: Arrival, packets_per_slot: float) -> None:
    """Start a link's process in its steady state. `seed`, `length` and `number` must be set."""
    arrival.time = arrival.on_until = math.inf
    if source.model == NO_PACKETS or packets_per_slot == 0:
        return
    arrival.gap = 1 / packets_per_slot
    if source.model == BERNOULLI:
        arrival.gap, arrival.exact_time = geometric_scale(packets_per_slot), -1.0
    elif source.model == PERIODIC and source.has_random_offsets:
        arrival.exact_time = arrival.gap * uniform(arrival)
    elif source.model == ON_OFF:
        on_share = source.mean_on / (source.mean_on + source.mean_off)
        arrival.gap *= on_share
        arrival.on_until = (uniform(arrival) < on_share) * source.mean_on * exponential(arrival)
    arrival.next_gap = arrival.gap * exponential(arrival)
    next_arrival(source, arrival)


@inlined
def next_arrival(source: Source, arrival: Arrival) -> None:
    """Replace a packet by the next one of its link."""
    if source.model in (PERIODIC, TABLE):
        time = _next_planned(source, arrival)
    else:
        gap, arrival.next_gap = arrival.next_gap, arrival.gap * exponential(arrival)
        arrival.exact_time += 1 + np.floor(gap) if source.model == BERNOULLI else gap
        if arrival.exact_time > arrival.on_until:
            _pause(source, arrival)
        time = arrival.exact_time
    if source.is_slotted:
        time = np.floor(time + _ROUNDING_SLOTS)
    arrival.time = time if time < source.horizon else math.inf


@inplace_kernel
def _next_planned(source: Source, arrival: Arrival) -> float:
    number = arrival.number
    arrival.number += 1
    if source.model == TABLE:
        arrival.length = source.sizes[number]
        return float(source.times[number])
    return arrival.exact_time + (number + source.jitter_share * uniform(arrival)) * arrival.gap


@inplace_kernel
def _pause(source: Source, arrival: Arrival) -> None:
    """Delay a packet by each period without arrivals that begins before it."""
    while arrival.on_until < min(arrival.exact_time, source.horizon):
        pause = source.mean_off * exponential(arrival)
        arrival.exact_time += pause
        arrival.on_until += pause + source.mean_on * exponential(arrival)
