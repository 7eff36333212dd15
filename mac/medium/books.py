"""The medium's books, and the kernels that keep them."""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats, Ints, ceil_div
from ...common.compiled import kernel, step
from .collisions import collide
from .ledger import COLLISIONS, EXPECTED, REWARD, SENT, TICKS, State
from .sensing import SILENT, count_senders
from .sinr.air import Air
from .sinr.books import book_share
from .tape import DATA, LISTEN, Rows, count_on_air


class Held(NamedTuple):
    """What each link got while it stayed on one resource."""

    reward: Annotated[Floats, "link"]
    squares: Annotated[Floats, "link"]
    busy: Annotated[Bools, "link"]  # another link sent there too


class Place(NamedTuple):
    """How far some rows have been played, and the contention booked so far."""

    step: int
    ticks: int  # of that step, gone by
    row: int
    row_ticks: int  # of that row, gone by
    mini_slots: float  # in which some link earned nothing
    unearned_steps: float  # summed over the links


@kernel
def in_range(resources: Annotated[Ints, "*step link"], count: int) -> bool:
    return bool(resources.min() >= SILENT and resources.max() < count)


@kernel
def play_slots(
    state: State,
    start: int,
    rows: tuple[int, int],
    resources: Annotated[Ints, "row link"],
    listening: Annotated[Bools, "_row _link"],
    reward: Annotated[Floats, "row link"],
    busy: Annotated[Bools, "row link"],
) -> bool:
    """Book some rows of whole steps, the first of which is played at `start`.

    `listening` is empty if nobody listens. Returns False if a resource is out of range.
    """
    (links, resource_count), ledger = state.means.shape, state.ledger
    first, stop = rows
    if not in_range(resources[first:stop], resource_count):
        return False
    sending, senders = np.empty(links, np.int64), np.empty(resource_count, np.int64)
    for row in range(first, stop):
        now = start + row - first
        checkpoint = now * len(ledger) // state.steps
        for link in range(links):
            listens = len(listening) and listening[row, link]
            sending[link] = SILENT if listens else resources[row, link]
        cells = state.qos[:, :, now - state.window_start]
        collide(cells, state.levels, resources[row], sending, senders, reward[row], busy[row])
        for link, channel in enumerate(sending):
            if channel == SILENT:
                continue
            ledger[checkpoint, SENT] += 1
            if busy[row, link]:
                ledger[checkpoint, COLLISIONS] += 1
            else:
                state.link_reward[link] += reward[row, link]
                ledger[checkpoint, REWARD] += reward[row, link]
                ledger[checkpoint, EXPECTED] += state.means[link, channel]
    return True


@kernel
def hold_slots(
    state: State, first: int, count: int, resources: Annotated[Ints, "link"], held: Held
) -> bool:
    """`play_slots` for one allocation, a link at a time, as the cells lie in memory."""
    levels, ledger, start = state.levels, state.ledger, state.window_start
    resource_count = state.means.shape[1]
    if not in_range(resources, resource_count):
        return False
    senders = np.empty(resource_count, np.int64)
    count_senders(resources, senders)
    for link, tuned in enumerate(resources):
        held.busy[link] = tuned != SILENT and senders[tuned] > 1
        now = first
        while tuned != SILENT and now < first + count:
            checkpoint = now * len(ledger) // state.steps
            stop = min(first + count, ceil_div((checkpoint + 1) * state.steps, len(ledger)))
            ledger[checkpoint, SENT] += stop - now
            if held.busy[link]:
                ledger[checkpoint, COLLISIONS] += stop - now
            else:
                total = squares = 0.0
                for index in state.qos[link, tuned, now - start : stop - start]:
                    total += levels[index]
                    squares += levels[index] * levels[index]
                held.reward[link] += total
                held.squares[link] += squares
                state.link_reward[link] += total
                ledger[checkpoint, REWARD] += total
                ledger[checkpoint, EXPECTED] += state.means[link, tuned] * (stop - now)
            now = stop
    return True


@kernel
def play_rows(
    state: State, air: Air | None, rows: Rows, mini_slot_ticks: int, place: Place
) -> Place:
    """Book `rows` from `place` on, until they or the window end.

    Data earns its share of each cell that it lasts for. Everything else earns nothing. With `air`,
    links are coupled by SINR, and all send at full power.
    """
    now, ticks, row, row_ticks, mini_slots, unearned_steps = place
    window_stop = state.window_start + state.qos.shape[2]
    senders = np.empty(state.means.shape[1], np.int64)
    power, data_power = np.empty(len(state.means)), np.empty(len(state.means))
    while row < len(rows.mini_slots) and now < window_stop:
        channels, actions, length = rows.channel[row], rows.action[row], rows.mini_slots[row]
        # In floating point, where the longest back-off windows cannot overflow.
        left = float(length) * mini_slot_ticks - row_ticks
        ends = left <= TICKS - ticks
        taken = int(left) if ends else TICKS - ticks

        if air is None:
            count_on_air(channels, actions, senders)
            unearning = _book_share(state, now, taken / TICKS, channels, actions, senders)
        else:
            for link, action in enumerate(actions):
                power[link], data_power[link] = action != LISTEN, action == DATA
            unearning = book_share(state, air, now, taken / TICKS, channels, power, data_power)
        unearned_steps += unearning * taken / TICKS
        if unearning:
            mini_slots += taken / mini_slot_ticks if mini_slot_ticks else length

        row, row_ticks = (row + 1, 0) if ends else (row, row_ticks + taken)
        now, ticks = (now + 1, 0) if ticks + taken == TICKS else (now, ticks + taken)
    return Place(now, ticks, row, row_ticks, mini_slots, unearned_steps)


@kernel
def play_rest(
    state: State,
    now: int,
    ticks: int,
    resources: Annotated[Ints, "link"],
    listening: Annotated[Bools, "_row _link"],
) -> bool:
    """Book the step `now` from `ticks` on, as `play_slots` would book its first row."""
    if not in_range(resources, state.means.shape[1]):
        return False
    actions, senders = np.full(len(resources), DATA), np.empty(state.means.shape[1], np.int64)
    for link in range(len(resources)):
        if len(listening) and listening[0, link]:
            actions[link] = LISTEN
    count_on_air(resources, actions, senders)
    _book_share(state, now, 1 - ticks / TICKS, resources, actions, senders)
    return True


@step
def _book_share(
    state: State,
    now: int,
    share: float,
    channels: Annotated[Ints, "link"],
    actions: Annotated[Ints, "link"],
    senders: Annotated[Ints, "resource"],
) -> int:
    """Book a share of the step `now`. Returns how many links got no data through."""
    ledger, unearning = state.ledger, 0
    checkpoint = now * len(ledger) // state.steps
    for link, tuned in enumerate(channels):
        if tuned == SILENT or actions[link] != DATA:
            unearning += 1
            continue
        ledger[checkpoint, SENT] += share
        if senders[tuned] > 1:
            unearning += 1
            ledger[checkpoint, COLLISIONS] += share
        else:
            value = share * state.levels[state.qos[link, tuned, now - state.window_start]]
            state.link_reward[link] += value
            ledger[checkpoint, REWARD] += value
            ledger[checkpoint, EXPECTED] += share * state.means[link, tuned]
    return unearning
