"""Swaps of two links' channels, which mend what the carousel's greedy choice has left.

In round r the links on two channels that sum to r, modulo K, meet on the lower one. Its link sends
a busy tone, which is longer the more it would gain. The other listens from a time that is earlier
the more it would gain. So it hears the tone just if the two gains have a positive sum, and answers.
A link senses everything twice, so that one false alarm cannot cause a swap.
"""

from ...interfaces.per_link.link import Link
from ...interfaces.per_link.protocol import LinkState

_PARTS = 6  # actions in a round
# Each pass has a resolution of the gains, in twelfths of the QoS range, and a largest gain in such
# steps. Gains are large where interferers spoil some channels for all links.
_RESOLUTIONS, _MOST_STEPS = (0.4, 0.15), (17, 5)
_IS_THERE, _AGREES = 0b1100, 0b0011  # in a link's last four sensing decisions


def start_swaps(state: LinkState) -> None:
    state.sensed, state.gain, state.is_agreed = 0, 0.0, False


def swap(link: Link, state: LinkState) -> bool:
    """Take the next action of a round."""
    number, part = divmod(state.step, _PARTS)
    state.sensed = (2 * state.sensed + link.busy) & (_IS_THERE | _AGREES)
    if number and not part:
        other = (number - 1 - state.channel) % link.channels
        if _is_agreed(state) if other > state.channel else state.is_agreed:
            state.channel = other
    if number == len(_RESOLUTIONS) * link.channels:
        return False
    other = (number - state.channel) % link.channels
    state.gain = state.value[other] - state.value[state.channel]
    steps = round(state.gain / (state.unit * _RESOLUTIONS[number // link.channels]))
    most = _MOST_STEPS[number // link.channels]
    steps = min(max(steps, -most), most)
    middle = most + 1  # of the mini-slots within which the tone ends
    if other > state.channel:
        _offer(link, state.channel, part, middle + steps, middle - steps)
    else:
        _answer(link, state, other, part, middle - steps, middle + steps)
    return True


def _is_agreed(state: LinkState) -> bool:
    """Whether the link's partner agrees, or if it has none, whether it gains by moving."""
    return bool(state.sensed & _AGREES == _AGREES if state.sensed else state.gain > 0)


def _offer(link: Link, channel: int, part: int, length: int, rest: int) -> None:
    if part == 0:
        link.signal(channel, mini_slots=link.retune_mini_slots + length + 2)
    elif part == 1:
        link.wait(mini_slots=rest)
    else:
        link.listen(channel, mini_slots=1)


def _answer(link: Link, state: LinkState, channel: int, part: int, delay: int, rest: int) -> None:
    if part < 4:
        link.listen(channel, mini_slots=(state.look, float(delay), 1.0, float(rest))[part])
    elif part == 4:
        state.is_agreed = _is_agreed(state)
        link.signal(channel, mini_slots=2)
    elif state.is_agreed:
        link.signal(channel, mini_slots=2)
    else:
        link.wait(mini_slots=2)
