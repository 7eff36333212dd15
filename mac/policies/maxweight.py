"""MaxWeight scheduling, the central reference for traffic.

The source is Tassiulas and Ephremides, "Stability Properties of Constrained Queueing Systems and
Scheduling Policies for Maximum Throughput in Multihop Radio Networks".
"""

import itertools
import math
from collections.abc import Iterator
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ...common.arrays import Floats, ceil_div
from ...datasets.assignment import match
from ..interfaces.own_queues import OwnQueues
from ..interfaces.policy import Policy, Traits
from ..interfaces.radio import Radio, oracle_of
from ..medium.reference.max_weight import MeanPowers, heaviest_schedule
from .references import transmit_knowing, usable

_BATCH_SAMPLES = 2**18


class MaxWeight(Policy):
    """Centrally choose each slot's allocation, for the highest sum of queue times rate."""

    knows_means: ClassVar[bool] = True
    needs: ClassVar[str] = "a central controller that knows every queue and the true mean QoS"
    _traits: ClassVar[Traits] = Traits(is_central=True)

    follows_fading: bool = Field(
        False,
        description="the controller knows each slot's rates beforehand, and not only their means",
    )
    deadline_rule: bool = Field(
        True,
        description="if packets have a deadline, weigh a link by the data that it can send, "
        "divided by the slots that its oldest packet has left, in place of queue times rate",
    )

    def run(self, radio: Radio) -> None:
        is_urgent = self.deadline_rule and radio.deadline_slots < math.inf
        for rates, powers in self._channels(radio):
            queues = radio.queues
            weights = _urgency(queues, rates, radio) if is_urgent else queues.size[:, None] * rates
            if powers is None and self.follows_fading:
                transmit_knowing(radio, match(weights), rates)
            elif powers is None:
                radio.transmit(match(weights))
            else:
                per_rate = weights.max(axis=1) / np.maximum(rates.max(axis=1), 1e-9)
                radio.transmit(heaviest_schedule(powers, per_rate))

    def _channels(self, radio: Radio) -> Iterator[tuple[Floats, MeanPowers | None]]:
        """Yield what the controller knows in each slot: the rates, and under SINR the powers."""
        oracle = oracle_of(radio)
        if not self.follows_fading:
            yield from itertools.repeat((radio.means, oracle.mean_powers()))
        while True:
            batch = radio.qos_ahead(ceil_div(_BATCH_SAMPLES, radio.links * radio.channels))
            for rates in usable(radio, batch):
                yield rates, oracle.mean_powers(of_this_slot=True)


def _urgency(
    queues: OwnQueues, rates: Annotated[Floats, "link channel"], radio: Radio
) -> Annotated[Floats, "link channel"]:
    slots_left = np.maximum(radio.deadline_slots - queues.waited_slots, 1)
    return np.asarray(np.minimum(rates, queues.size[:, None]) / slots_left[:, None])
