"""Mini-slots: what each link does in them, and what it hears.

What a link hears does not depend on the trace. So a protocol's compiled loop can contend on a
tape, row by row, and then hand the tape to the medium, which charges for every row.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Bools, Floats, Ints
from ...common.compiled import kernel, step
from .sensing import ALL_IN_REACH, SILENT, Sensing

# What a link does on its channel. On the channel SILENT it waits, whatever its action.
DATA, SIGNAL, LISTEN = range(3)


class Rows(NamedTuple):
    """Stretches of time, in each of which every link does one thing."""

    channel: Annotated[Ints, "row link"]
    action: Annotated[Ints, "row link"]
    mini_slots: Annotated[Ints, "row"]

    @classmethod
    def of(
        cls,
        channel: Annotated[Ints, "row link"],
        action: ArrayLike,
        mini_slots: int = 1,
    ) -> "Rows":
        """Rows of one length, laid out in memory as a tape's are, so that kernels compile once."""
        actions = np.empty(channel.shape, np.int64)
        actions[:] = action
        return cls(np.array(channel, np.int64), actions, np.full(len(channel), mini_slots))


class Tape(NamedTuple):
    """A compiled protocol sets `channel` and `action`, calls `sound`, and reads `heard`.

    It is flat and holds no generator, since numba is slow to unpack either.
    """

    channel: Annotated[Ints, "link"]
    action: Annotated[Ints, "link"]
    heard: Annotated[Bools, "link"]
    length: Annotated[Ints, "1"]  # of the rows written so far
    row_channel: Annotated[Ints, "row link"]
    row_action: Annotated[Ints, "row link"]
    row_mini_slots: Annotated[Ints, "row"]
    miss: float
    false_alarm: float
    luck: Annotated[Floats, "row link"]  # a link errs if this is below the chance of that error
    senders: Annotated[Ints, "channel"]
    reach: Annotated[Floats, "_link _sender"]

    @classmethod
    def blank(cls, rows: int, links: int, channels: int, sensing: Sensing | None = None) -> "Tape":
        """Without `sensing`, links hear without error."""
        shape = (rows, links)
        return cls(
            channel=np.full(links, SILENT),
            action=np.full(links, DATA),
            heard=np.zeros(links, bool),
            length=np.zeros(1, np.int64),
            row_channel=np.empty(shape, np.int64),
            row_action=np.empty(shape, np.int64),
            row_mini_slots=np.empty(rows, np.int64),
            miss=sensing.miss if sensing else 0.0,
            false_alarm=sensing.false_alarm if sensing else 0.0,
            luck=sensing.rng.random(shape) if sensing and not sensing.perfect else np.zeros(shape),
            senders=np.zeros(channels, np.int64),
            reach=sensing.reach if sensing else ALL_IN_REACH,
        )

    def rewind(self, sensing: Sensing | None = None) -> Rows:
        """The rows written so far, which the next will overwrite. `sensing` draws new luck."""
        count, self.length[0] = self.length[0], 0
        if sensing and not sensing.perfect:
            sensing.rng.random(out=self.luck[:count])
        return Rows(self.row_channel[:count], self.row_action[:count], self.row_mini_slots[:count])


@step
def record(tape: Tape, mini_slots: int) -> None:
    """Write a row in which no link acts on what it hears."""
    row = tape.length[0]
    if row == len(tape.row_mini_slots):
        raise IndexError("the tape is full")
    for link in range(len(tape.channel)):
        tape.row_channel[row, link] = tape.channel[link]
        tape.row_action[row, link] = tape.action[link]
    tape.row_mini_slots[row] = mini_slots
    tape.length[0] += 1


@step
def sound(tape: Tape) -> None:
    """Write one mini-slot, and fill in `heard`."""
    record(tape, 1)
    _find_busy(tape.channel, tape.action, tape.senders, tape.reach, tape.heard)
    for link, luck in enumerate(tape.luck[tape.length[0] - 1]):
        if tape.channel[link] != SILENT:
            tape.heard[link] = luck >= tape.miss if tape.heard[link] else luck < tape.false_alarm


@kernel
def busy_in(
    rows: Rows, channels: int, reach: Annotated[Floats, "_link _sender"]
) -> Annotated[Bools, "row link"]:
    """Where another link is on the air on a link's channel."""
    busy, senders = np.empty(rows.channel.shape, np.bool_), np.empty(channels, np.int64)
    for row in range(len(busy)):
        _find_busy(rows.channel[row], rows.action[row], senders, reach, busy[row])
    return busy


@step
def _find_busy(
    channels: Annotated[Ints, "link"],
    actions: Annotated[Ints, "link"],
    senders: Annotated[Ints, "channel"],
    reach: Annotated[Floats, "_link _sender"],
    busy: Annotated[Bools, "link"],
) -> None:
    count_on_air(channels, actions, senders)
    for link, channel in enumerate(channels):
        own_signal = 0 if actions[link] == LISTEN else 1
        busy[link] = channel != SILENT and senders[channel] > own_signal
    for link in range(len(reach)):
        if busy[link]:
            sensed = 0.0
            for other, channel in enumerate(channels):
                if channel == channels[link] and actions[other] != LISTEN:
                    sensed += reach[link, other]
                    if sensed >= 1:
                        break
            busy[link] = sensed >= 1


@step
def count_on_air(
    channels: Annotated[Ints, "link"],
    actions: Annotated[Ints, "link"],
    senders: Annotated[Ints, "channel"],
) -> None:
    """Fill in `senders`: how many links put data or a signal on each channel."""
    for channel in range(len(senders)):
        senders[channel] = 0
    for link, channel in enumerate(channels):
        if channel != SILENT and actions[link] != LISTEN:
            senders[channel] += 1
