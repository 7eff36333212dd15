"""The actions and observations of a learning agent, which are the same in training and replay."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ...common.arrays import Bools, Floats, Ints
from ...common.errors import InputError
from ...common.kernels import inplace_kernel
from ...common.settings import Settings
from ..interfaces.own_queues import OwnQueues
from ..interfaces.radio import Measurement
from ..medium.air import SILENT

_SIGNAL, _INTERFERENCE, _COLLIDED, _REWARD = range(-4, 0)  # the last entries of an observation
_MOST_BITS = 128  # the cap on an observed log2(1 + power / noise), which no queue reaches
_QUEUE_ENTRIES = 3


class Abilities(Settings):
    """The optional actions of an agent, beyond transmitting at full power and staying silent."""

    listen: bool = False
    queues: bool = False  # whether it observes its own queue
    power_shares: tuple[Annotated[float, Field(gt=0, le=1)], ...] | None = Field(
        None, min_length=1, max_length=64, description="transmit powers, as shares of full power"
    )


class Chosen(NamedTuple):
    action: Annotated[Ints, "*copy link"]
    channel: Annotated[Ints, "*copy link"]
    power: Annotated[Floats, "*copy link"]  # a share of full power. At 0 a link only listens


class Actions:
    """The action space of one link.

    With K channels it has, in order: K actions that transmit, one for silence, K that listen if
    listening is allowed, and K for each further transmit power.
    """

    def __init__(self, channels: int, abilities: Abilities, is_sinr: bool) -> None:
        if abilities.power_shares and not is_sinr:
            raise InputError(
                "power_shares needs links that are coupled by SINR: generate the trace with "
                "network.coupling = 'sinr'"
            )
        first, *others = abilities.power_shares or (1.0,)
        shares = [0.0] * abilities.listen + others
        each = np.arange(channels)
        self.channel: Ints = np.concatenate([each, [SILENT], *[each] * len(shares)])
        self.power: Floats = np.concatenate([[first] * channels, [0], np.repeat(shares, channels)])
        self.count, self._measures = len(self.channel), bool(abilities.power_shares)
        self._queue = slice(self.count, self.count + _QUEUE_ENTRIES * abilities.queues)
        self.features = self._queue.stop + 2 + 2 * self._measures

    def choose(self, actions: ArrayLike, shape: tuple[int, ...]) -> Chosen:
        """Check the actions, and look up their channels and powers.

        `shape` is the shape that the actions must have: [link], or [copy, link].
        """
        try:
            given = np.asarray(actions)
        except ValueError:
            raise InputError(
                "the actions must be one array; of a pair such as predict() returns, take the first"
            ) from None
        if given.shape != shape or given.dtype.kind not in "iu":
            raise InputError(
                f"the actions must be whole numbers [{'copy, ' * (len(shape) - 1)}link] of shape "
                f"{shape}, not {given.dtype} of shape {given.shape}"
            )
        chosen = Chosen(
            np.array(given, np.int64, order="C"), np.empty(shape, np.int64), np.empty(shape)
        )
        if not _look_up(self.channel, self.power, chosen):
            wrong = given[(given < 0) | (given >= self.count)][0]
            raise InputError(f"an action must be from 0 to {self.count - 1}, not {wrong}")
        return chosen

    def observations(
        self, chosen: Chosen, seen: Measurement
    ) -> Annotated[Floats, "*copy link feature"]:
        """Build each link's observation.

        It holds, in order: the action (one-hot), room for the queue if that is observed, the
        measured signal and interference if there is a choice of power, whether a collision was
        sensed, and the reward.
        """
        observed = np.zeros((*chosen.action.shape, self.features), np.float32)
        _observe(chosen.action, seen.collided, seen.reward, observed.reshape(-1, self.features))
        if self._measures:
            observed[..., _SIGNAL] = np.minimum(np.log2(1 + seen.signal), _MOST_BITS)
            observed[..., _INTERFERENCE] = np.minimum(np.log2(1 + seen.interference), _MOST_BITS)
        return observed

    def add_queues(self, observed: Annotated[Floats, "*copy link feature"], own: OwnQueues) -> None:
        """Fill in log2(1 + packets), log2(1 + slots waited), and whether the link is active."""
        packets, waited, active = range(self._queue.start, self._queue.stop)
        observed[..., packets] = np.log2(1 + own.packets, dtype=np.float32)
        observed[..., waited] = np.log2(1 + own.waited_slots, dtype=np.float32)
        observed[..., active] = own.active
        observed[~own.active] = 0  # so a newcomer starts from nothing

    def bounds(self, levels: Annotated[Floats, "level"]) -> Annotated[Floats, "2 feature"]:
        """Return the lowest and the highest value of each entry of an observation."""
        low, high = bounds = np.repeat(np.array([[0], [1]], np.float32), self.features, axis=1)
        low[_REWARD], high[_REWARD] = min(levels[0], 0), max(levels[-1], 0)
        high[self._queue][:2] = _MOST_BITS
        if self._measures:
            high[[_SIGNAL, _INTERFERENCE]] = _MOST_BITS
        return bounds


@inplace_kernel
def _look_up(
    channels: Annotated[Ints, "action"], powers: Annotated[Floats, "action"], chosen: Chosen
) -> bool:
    """Fill in the channels and powers. Returns False if an action is out of range."""
    for i, action in enumerate(chosen.action.flat):
        if not 0 <= action < len(channels):
            return False
        chosen.channel.flat[i], chosen.power.flat[i] = channels[action], powers[action]
    return True


@inplace_kernel
def _observe(
    actions: Annotated[Ints, "*copy link"],
    collided: Annotated[Bools, "*copy link"],
    rewards: Annotated[Floats, "*copy link"],
    observed: Annotated[Floats, "row feature"],
) -> None:
    for i, action in enumerate(actions.flat):
        observed[i, action] = 1
        observed[i, _COLLIDED], observed[i, _REWARD] = collided.flat[i], rewards.flat[i]
