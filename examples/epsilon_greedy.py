"""Epsilon-greedy channel selection, written for one link.

Run it from the top folder:

    slotwave replay trace.h5 -p examples.epsilon_greedy:EpsilonGreedy
"""

from typing import Annotated

import numpy as np

from slotwave import mac


class EpsilonGreedy(mac.LinkProtocol):
    """Send on the channel with the best recent rewards, and sometimes try a random one."""

    # The probability of trying a random channel. `Search` gives `slotwave tune` a range.
    epsilon: Annotated[float, mac.Search(1e-5, 0.1)] = 0.01
    # The weight of the newest reward in a channel's value.
    step: Annotated[float, mac.Search(0.003, 1)] = 0.05

    def start(self, link, state):
        # Optimistic initial values, so that every channel is tried. They are random, so that
        # the links choose different channels.
        state.value = link.qos_max * link.rng.uniform(0.9, 1, link.channels)

    def act(self, link, state):
        if link.sent:
            state.value[link.channel] += self.step * (link.reward - state.value[link.channel])
        if link.rng.random() < self.epsilon:
            link.send(link.rng.integers(link.channels))
        else:
            link.send(np.argmax(state.value))
