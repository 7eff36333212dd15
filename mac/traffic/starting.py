"""Make the empty queues with which a realization or an episode starts."""

import math
from collections import defaultdict
from typing import Annotated, cast

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.errors import InputError
from ...common.structs import Constant
from .arrivals import BERNOULLI, NO_PACKETS, ON_OFF, PERIODIC, POISSON, TABLE, Arrival, Source
from .delays import BINS
from .plan import FULL_BUFFERS, TrafficPlan
from .presence import Churn, Presence
from .queues import FULL, NoQueues, Queue, Queues, start_all

SAMPLES = 120  # of each queue's length, at even times
MOST_STORED_PACKETS = 2**24
_MODELS = {
    "full-buffer": NO_PACKETS,
    "bernoulli": BERNOULLI,
    "poisson": POISSON,
    "ftp3": POISSON,
    "periodic": PERIODIC,
    "on-off": ON_OFF,
    "table": TABLE,
}


def sample_slots(slots: int) -> Annotated[Ints, "sample"]:
    """Return the times at which the queues' lengths are noted. The last is the end of the run."""
    count = min(SAMPLES, slots)
    return -(np.arange(1, count + 1) * -slots // max(count, 1))


def require_room(plan: TrafficPlan, queues: int) -> None:
    """Refuse buffers whose packets would take too much memory."""
    if queues * _stored_places(plan) > MOST_STORED_PACKETS:
        raise InputError(
            f"{queues:,} buffers of {plan.keys.buffer_packets:,} packets are past the limit of "
            f"{MOST_STORED_PACKETS:,} in all: lower traffic.buffer_packets, or leave it unset"
        )


def start_queues(
    plan: TrafficPlan,
    packets_per_slot: Annotated[Floats, "copy link"],
    slots: int,
    frame: int,
    rng: np.random.Generator,
    keeps_history: bool = True,
) -> Queues:
    """Make the queues of some copies of a network, for a run of so many slots."""
    keys, (copies, links), count = plan.keys, packets_per_slot.shape, packets_per_slot.size
    schedule, first_changes = _schedule(plan, links)
    tails, presence = Arrival.zeros(count), Presence.zeros(count)
    tails["seed"], presence["seed"] = rng.integers(2**64, size=(count, 2), dtype=np.uint64).T
    presence["place"] = np.tile(first_changes, copies)
    if plan.has_packets:
        tails["length"] = np.tile(plan.packet_size, copies)
    if len(plan.first_rows):
        tails["number"] = np.tile(plan.first_rows, copies)
    times = sample_slots(slots if keeps_history else 0)
    queues = (Queues if plan.is_on else NoQueues)(
        is_on=cast(bool, Constant(plan.is_on)),
        has_churn=plan.has_churn,
        sends_dummies=False,
        source=Source(
            model=_MODELS[keys.model],
            is_slotted=keys.slotted,
            horizon=float(slots),
            jitter_share=float(keys.jitter_share),
            has_random_offsets=keys.random_offsets,
            mean_on=float(keys.mean_on_slots),
            mean_off=float(keys.mean_off_slots),
            times=plan.times.copy(),  # one that came from another process may be read-only
            sizes=plan.sizes.copy(),
        ),
        churn=Churn(
            frame=frame,
            horizon=float(slots),
            mean_active=float(keys.mean_active_slots or 0),
            mean_absent=float(keys.mean_absent_slots or 0),
            schedule=schedule,
        ),
        deadline=float(plan.deadline_slots),
        buffer=keys.buffer_packets or FULL**2,
        each=Queue.zeros(count),
        presence=presence,
        heads=Arrival.zeros(count),
        tails=tails,
        stored=np.empty((count, _stored_places(plan), 2)),
        delays=np.zeros(BINS if count else 0, np.int64),
        sample_times=np.append(times, math.inf),
        history=np.zeros((count, len(times), 3)),
    )
    if count:
        start_all(queues, packets_per_slot.ravel().copy())
    return queues


def _stored_places(plan: TrafficPlan) -> int:
    return (plan.keys.buffer_packets or 0) * (plan.keys.overflow == "drop-newest")


def _schedule(plan: TrafficPlan, links: int) -> tuple[Floats, Annotated[Ints, "link"]]:
    """List each link's times of joining and leaving, and where its list begins.

    Periods of a link that overlap or touch become one.
    """
    by_link: dict[int, list[float]] = defaultdict(list)
    for link, join, *leave in sorted(plan.keys.schedule or ()):
        own, stop = by_link[link], leave[0] if leave else math.inf
        if own and join <= own[-1]:
            own[-1] = max(own[-1], stop)
        else:
            own += [join, stop]
    lists = [[*by_link.get(link, [0]), math.inf] for link in range(links)]
    firsts = np.cumsum([0, *map(len, lists)])[:-1]
    return np.array([time for own in lists for time in own], float), firsts


NO_QUEUES = start_queues(FULL_BUFFERS, np.zeros((1, 0)), 1, 1, np.random.default_rng(0))
