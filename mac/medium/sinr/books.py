"""The kernels that keep the books under SINR. A collision is then a slot sent while sensing."""

from typing import Annotated, NamedTuple

from ....common.arrays import Bools, Floats, Ints
from ....common.compiled import kernel, step
from ..ledger import COLLISIONS, EXPECTED, REWARD, SENT, State
from ..sensing import SILENT
from .air import Air, Reception, receive


class Measurement(NamedTuple):
    """What each link observed, in the shape of the channels that were played."""

    reward: Annotated[Floats, "*slot link"]
    collided: Annotated[Bools, "*slot link"]  # whether its transmitter sensed others there
    signal: Annotated[Floats, "*slot link"]  # its own, over the noise
    interference: Annotated[Floats, "*slot link"]  # at its receiver, over the noise


@kernel
def send_slots(
    state: State,
    air: Air,
    start: int,
    rows: tuple[int, int],
    channels: Annotated[Ints, "row link"],
    power: Annotated[Floats, "row link"],
    out: Measurement,
) -> None:
    """Book some rows of whole slots, the first of which is played at `start`."""
    first, stop = rows
    for row in range(first, stop):
        book_share(state, air, start + row - first, 1.0, channels[row], power[row], power[row])
        note_reception(air.latest, state.levels, channels[row], power[row], out, row)


@step
def note_reception(
    latest: Reception,
    levels: Annotated[Floats, "level"],
    channels: Annotated[Ints, "link"],
    power: Annotated[Floats, "link"],
    out: Measurement,
    row: int,
) -> None:
    """Fill in one row of `out`."""
    for link, channel in enumerate(channels):
        sends = channel != SILENT and power[link] > 0
        out.reward[row, link] = levels[latest.level[link]] if sends else 0
        out.collided[row, link] = latest.busy[link]
        out.signal[row, link] = latest.signal[link]
        out.interference[row, link] = latest.interference[link]


@step
def book_share(
    state: State,
    air: Air,
    now: int,
    share: float,
    channels: Annotated[Ints, "link"],
    power: Annotated[Floats, "link"],
    data_power: Annotated[Floats, "link"],
) -> int:
    """Book a share of the slot `now`. `data_power` is 0 for a signal. Returns who sent no data."""
    receive(air, now - state.window_start, channels, power)
    entry, idle = state.ledger[now * len(state.ledger) // state.steps], 0
    for link, channel in enumerate(channels):
        if channel == SILENT or data_power[link] == 0:
            idle += 1
            continue
        value = share * state.levels[air.latest.level[link]]
        state.link_reward[link] += value
        state.steps_sent[link, channel] += share
        entry[REWARD] += value
        entry[EXPECTED] += value  # no table of means holds for links that interfere
        entry[SENT] += share
        entry[COLLISIONS] += share * air.latest.busy[link]
    return idle
