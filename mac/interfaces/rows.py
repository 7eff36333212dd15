"""Running the medium row by row. In a row, every link takes one action of the same duration."""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...common.kernels import inlined, inplace_kernel
from ..medium.air import ALMOST_HALF, DATA, IDLE, LONGEST_TICKS, SILENT, TICKS, sense_all
from ..medium.medium import Medium
from ..medium.record import UNSENSED
from ..medium.step import MediumState, advance, begin, end_frame, finish, hold, sense_end
from ..medium.switching import propagate_ready
from ..medium.transceiver.adaptation import UNCHOSEN
from .misuse import MisuseError

# Empty arrays replace None, for which numba would compile the step again.
NO_INTS, NO_FLOATS, NO_BOOLS = (np.zeros((0, 0), dtype) for dtype in (np.int64, float, bool))
WHOLE_SLOTS = np.zeros(0, np.int64)
_OUT_OF_RANGE = -1


class Rows(NamedTuple):
    """The links' actions, row by row.

    An empty `action` means data, an empty `power` means full power, and an empty `mini_slots` means
    that each row lasts one slot. An empty `rate` leaves the rates to the transceiver.
    """

    channel: Annotated[Ints, "row link"]
    action: Annotated[Ints, "_row _link"] = NO_INTS
    power: Annotated[Floats, "_row _link"] = NO_FLOATS
    mini_slots: Annotated[Ints, "_row"] = WHOLE_SLOTS
    rate: Annotated[Floats, "_row _link"] = NO_FLOATS
    in_ticks: bool = False  # whether `mini_slots` counts ticks instead


class Observed(NamedTuple):
    """The arrays that `play` fills, each [row, link] or empty. Without `busy`, no link senses."""

    reward: Annotated[Floats, "_row _link"] = NO_FLOATS
    busy: Annotated[Bools, "_row _link"] = NO_BOOLS
    signal: Annotated[Floats, "_row _link"] = NO_FLOATS
    interference: Annotated[Floats, "_row _link"] = NO_FLOATS
    sent: Annotated[Bools, "_row _link"] = NO_BOOLS


_NOTHING = Observed()


def play(medium: Medium, rows: Rows, observed: Observed = _NOTHING) -> None:
    """Play all rows. If they are whole slots, the first row also fills a slot that has begun."""
    is_rounded = len(rows.mini_slots) and medium.exact_mini_slot and not rows.in_ticks
    if is_rounded and medium.conditions.radio.is_on:
        rows = ending_at(medium, rows, rows.mini_slots.cumsum(dtype=float) * medium.exact_mini_slot)
    row = row_ticks = 0
    while row < len(rows.channel):
        reached, row_ticks = _play(medium.open_window(), *rows + observed, row, row_ticks)
        if reached == _OUT_OF_RANGE:
            _require_in_range(medium, rows.channel[row:], are_slots=not len(rows.mini_slots))
        row = reached


def ending_at(medium: Medium, rows: Rows, ends: Annotated[Floats, "row"]) -> Rows:
    """Time rows that are played next, given their exact ends in ticks from now.

    Rounding errors must not add up: a few ticks of a slot would be a frame, or spoil a whole slot.
    """
    radios = medium.radios
    exact = np.minimum(ends + (radios.rest if medium.state.now % TICKS else 0.0), LONGEST_TICKS)
    ticks = (exact + ALMOST_HALF).astype(np.int64)
    radios.rest = float(exact[-1] - ticks[-1]) if len(ticks) else radios.rest
    return rows._replace(mini_slots=np.diff(ticks, prepend=0), in_ticks=True)


def fill_slot(medium: Medium, channels: Annotated[Ints, "link"]) -> None:
    """Send data for what is left of a slot that has begun."""
    if medium.state.now % TICKS:
        rest = Rows(channels[None])
        if _play(medium.state, *rest + _NOTHING, 1, 0)[0] == _OUT_OF_RANGE:
            _require_in_range(medium, rest.channel)


def play_held(
    medium: Medium, channels: Annotated[Ints, "link"], slots: int
) -> Annotated[Floats, "2 link"]:
    """Play whole slots by the fast path. Returns the sums of the rewards and of their squares."""
    sums = np.zeros((2, medium.links))
    while slots:
        state = medium.open_window()
        count = min(slots, (state.window_stop_ticks - state.now) // TICKS)
        if not _in_range(channels[None], medium.channels):
            _require_in_range(medium, channels[None])
        hold(state, channels, count, sums[0], sums[1])
        slots -= count
    return sums


def _require_in_range(
    medium: Medium, channels: Annotated[Ints, "row link"], are_slots: bool = False
) -> None:
    if (is_wrong := (channels < SILENT) | (channels >= medium.channels)).any():
        row, link = np.argwhere(is_wrong)[0]
        raise MisuseError(
            f"link {link} chose channel {channels[row, link]}: choose from 0 to "
            f"{medium.channels - 1}, or -1 to stay silent",
            slots_ahead=int(row) if are_slots else 0,
        )


@inplace_kernel
def _in_range(channels: Annotated[Ints, "row link"], count: int) -> bool:
    least, most = 0, 0
    for channel in channels.flat:
        least, most = min(least, int(channel)), max(most, int(channel))
    return least >= SILENT and most < count


@inplace_kernel
def _play(
    state: MediumState,
    channel: Annotated[Ints, "row link"],
    action: Annotated[Ints, "_row _link"],
    power: Annotated[Floats, "_row _link"],
    mini_slots: Annotated[Ints, "_row"],
    rate: Annotated[Floats, "_row _link"],
    in_ticks: bool,
    reward: Annotated[Floats, "_row _link"],
    busy: Annotated[Bools, "_row _link"],
    signal: Annotated[Floats, "_row _link"],
    interference: Annotated[Floats, "_row _link"],
    sent: Annotated[Bools, "_row _link"],
    row: int,
    row_ticks: int,
) -> tuple[int, int]:
    """Play from `row_ticks` into `row`, until the rows or the trace window end.

    Returns the new `row` and `row_ticks`.

    The arrays are those of `Rows` and `Observed`, since numba is slow to unpack a tuple.
    """
    in_mini_slots, air, own = len(mini_slots) > 0, state.air, state.progress
    slots_left = (state.window_stop_ticks - state.now + TICKS - 1) // TICKS
    checked = channel[0 if state.now % TICKS else row : row + slots_left]
    if not _in_range(channel if in_mini_slots else checked, len(air.senders)):
        return _OUT_OF_RANGE, 0
    while state.now < state.window_stop_ticks:
        is_filling = not in_mini_slots and state.now % TICKS > 0
        if row == len(channel) and not is_filling:
            break
        ticks, is_last_part, passed = TICKS - state.now % TICKS, not is_filling, 0.0
        if in_mini_slots:
            # In floating point, where the longest back-off windows cannot overflow.
            left = float(mini_slots[row]) * (1 if in_ticks else state.mini_slot_ticks) - row_ticks
            room = state.window_stop_ticks - state.now
            ticks, is_last_part = (int(left), True) if left <= room else (room, False)
            passed = ticks / state.mini_slot_ticks if state.mini_slot_ticks else mini_slots[row]
        # A transceiver's frame or sounding must go on across the end of a trace window.
        if not (state.radios.is_on and row_ticks):
            _begin_row(state, channel, action, power, rate, 0 if is_filling else row, in_mini_slots)
        stop = state.now + ticks
        while True:
            part = min(stop, propagate_ready(air, state.radios, state.now)) - state.now
            advance(state, part, passed if part == ticks else passed * part / ticks)
            if not state.radios.is_on or state.now == stop:
                break
        is_cut = in_mini_slots and not is_last_part
        if state.radios.is_on and is_cut and state.now < state.stop_slot * TICKS:
            return row, row_ticks + ticks

        senses, place = is_last_part and len(busy) > 0, np.uint64(row)  # unsigned is faster
        if state.radios.is_on:
            for link in range(len(air.action)):
                end_frame(state, link)
                if senses:
                    busy[place, link] = _sense(state, link, in_mini_slots)
        elif senses:
            sense_all(state.detector, air, busy[place])
        for link in range(len(air.action)):
            finish(state, link, busy[place, link] if senses else UNSENSED)
        for link in range(len(air.action) if is_last_part and len(reward) else 0):
            reward[place, link] = own.reward[link]
        for link in range(len(air.action) if is_last_part and len(signal) else 0):
            signal[place, link], interference[place, link] = (
                own.signal[link],
                own.interference[link],
            )
        for link in range(len(air.action) if is_last_part and len(sent) else 0):
            sent[place, link] = air.action[link] == DATA
            if state.radios.is_on:
                sent[place, link] = state.radios.chains[link].has_frame
        if is_last_part:
            row, row_ticks = row + 1, 0
        elif in_mini_slots:
            row_ticks += ticks
    return row, row_ticks


@inlined
def _begin_row(
    state: MediumState,
    channel: Annotated[Ints, "row link"],
    action: Annotated[Ints, "_row _link"],
    power: Annotated[Floats, "_row _link"],
    rate: Annotated[Floats, "_row _link"],
    row: int,
    in_mini_slots: bool,
) -> None:
    for link in range(channel.shape[1]):
        kind = action[row, link] if len(action) else DATA
        share = power[row, link] if len(power) else 1.0
        chosen = rate[row, link] if state.radios.is_on and len(rate) else UNCHOSEN
        begin(state, link, kind, channel[row, link], share, chosen, in_mini_slots)


@inlined
def _sense(state: MediumState, link: int, in_mini_slots: bool) -> bool:
    """Return what a link with a transceiver sensed. Data in mini-slots gets no answer."""
    action = state.air.action[link]
    if action == IDLE or (in_mini_slots and action == DATA and state.radios.half_duplex):
        return False
    return sense_end(state, link, state.air.busy[link])
