"""Steps of protocols in which each link holds a channel, whose number is also the link's rank.

Each step chooses an action and returns True, until its task is done. `state.step` counts them.
"""

import math

from ..interfaces.per_link.link import Link
from ..interfaces.per_link.protocol import LinkState

NO_CHANNEL = -1


def start_ranks(link: Link, state: LinkState) -> None:
    state.channel, state.step = NO_CHANNEL, 0
    state.look = link.retune_mini_slots + 1  # mini-slots to sense a channel, or to claim it
    state.sounding = link.retune_mini_slots + link.sounding_mini_slots
    state.sweep = link.mini_slot_share * link.channels * state.sounding  # in slots
    state.sweep_slots = max(math.ceil(state.sweep - 1e-6), 1)
    state.feedback_lag = state.sweep_slots - 1 + link.feedback_slots  # from a sweep's start


def sweep(link: Link, state: LinkState) -> bool:
    """Sound the next channel. Each link starts beside its own, so that no two ever meet."""
    if state.step < link.channels:
        link.sound((state.channel + 1 + state.step) % link.channels, mini_slots=state.sounding)
    return bool(state.step < link.channels)


def search(link: Link, state: LinkState) -> bool:
    """Sense each channel once, from a random one on, and take the first that is idle."""
    if state.step and not link.busy:
        state.channel = link.channel
        return False
    if state.step == link.channels:
        return False
    channel = link.channel + 1 if state.step else int(link.rng.integers(link.channels))
    link.listen(channel % link.channels, mini_slots=state.look)
    return True


def send_or_wait(link: Link, state: LinkState) -> None:
    """Spend the rest of the slot on the link's channel, if it has one."""
    if state.channel == NO_CHANNEL:
        link.wait()
    else:
        link.send(state.channel)
