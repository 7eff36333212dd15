"""The shared medium: it alone reads the trace, decides collisions and rewards, and keeps the books.

With more links than channels it runs OFDMA-TDMA. A step is then a frame of F slots, and links
choose among K F resources, where resource f K + k is channel k in slot f of the frame. Otherwise a
step is a slot, and a resource is a channel.
"""

from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np

from ...common.abandoning import stop_if_abandoned
from ...common.arrays import Bools, Floats, Ints, ceil_div
from ...common.compiled import kernel
from ...common.errors import InputError
from ...datasets.assignment import optimal_sum, resource_means
from .sensing import SILENT, count_senders
from .trace_windows import Windows

CHECKPOINTS = 1000
_MAX_IDLE_CALLS = 10_000
# Columns of the ledger: rewards drawn, the same plays' mean QoS, and transmissions that collided.
REWARD, EXPECTED, COLLISIONS = range(3)

_NOBODY = np.zeros((0, 0), dtype=bool)  # in place of None, which would compile `_play` twice


class State(NamedTuple):
    """What the kernels read, and the books that they keep, while one window is played."""

    qos: Annotated[Ints, "link resource window_step"]
    window_start: int
    steps: int  # of the whole realization
    levels: Annotated[Floats, "level"]
    means: Annotated[Floats, "link resource"]
    ledger: Annotated[Floats, "checkpoint 3"]
    link_reward: Annotated[Floats, "link"]


class Held(NamedTuple):
    """What each link got while it stayed on one resource."""

    reward: Annotated[Floats, "link"]
    squares: Annotated[Floats, "link"]
    busy: Annotated[Bools, "link"]  # another link sent there too


class TimeUp(BaseException):
    """The trace has ended. Not an `Exception`, so that a policy cannot swallow it by accident."""


def checkpoints(steps: int) -> Annotated[Ints, "checkpoint"]:
    """The steps played by the end of each row of the ledger."""
    rows = min(CHECKPOINTS, steps)
    return np.array([ceil_div(row * steps, rows) for row in range(1, rows + 1)])


class Medium:
    """One realization of a trace, played from its first step to its last."""

    def __init__(self, windows: Windows) -> None:
        trace, self.realization = windows.trace, windows.realization
        self.frame, self.steps = windows.frame, windows.steps
        self.levels, self.delta_min = trace.levels, trace.delta_min
        means = trace.mean_qos[self.realization]
        self.means = resource_means(means)
        self.links, self.resources = self.means.shape
        self.optimum_per_step = optimal_sum(means) * self.frame
        self.step = 0
        self.ledger = np.zeros((min(CHECKPOINTS, self.steps), 3))
        self.link_reward = np.zeros(self.links)
        self._windows, self._idle_calls = windows, 0
        self._open_window()

    def play(
        self,
        resources: Annotated[Ints, "step link"],
        listening: Annotated[Bools, "step link"] | None = None,
    ) -> tuple[Annotated[Floats, "step link"], Annotated[Bools, "step link"]]:
        """Returns each reward, and whether another link transmitted there."""
        reward, busy = np.empty(resources.shape), np.empty(resources.shape, dtype=bool)
        quiet = _NOBODY if listening is None else listening
        for rows in self._spans(len(resources)):
            if not _play(self._state, self.step, rows, resources, quiet, reward, busy):
                raise self._out_of_range(resources)
        return reward, busy

    def hold(self, resources: Annotated[Ints, "link"], steps: int) -> Held:
        """Play one allocation again and again."""
        held = Held(np.zeros(self.links), np.zeros(self.links), np.zeros(self.links, dtype=bool))
        for first, stop in self._spans(steps):
            if not _hold(self._state, self.step, stop - first, resources, held):
                raise self._out_of_range(resources)
        return held

    def alone(self, resources: Annotated[Ints, "link"]) -> Annotated[Bools, "link"]:
        """Which links of an allocation transmit without colliding."""
        senders = np.bincount(resources + 1, minlength=self.resources + 1)
        return np.asarray((resources != SILENT) & (senders[resources + 1] == 1))

    def expected(self, resources: Annotated[Ints, "link"]) -> float:
        """An allocation's mean sum QoS in a step."""
        return float(self.means[np.arange(self.links), resources] @ self.alone(resources))

    def _spans(self, steps: int) -> Iterator[tuple[int, int]]:
        """The parts (first, stop) of `steps`, each in one window. Raises TimeUp at the end."""
        self._idle_calls = 0 if steps else self._idle_calls + 1
        if self._idle_calls > _MAX_IDLE_CALLS:
            raise InputError("the policy keeps calling the radio for 0 slots, and would never end")
        done = 0
        while done < steps:
            stop_if_abandoned()
            if self.step == self.steps:
                raise TimeUp
            if self.step == self._window_stop:
                del self._state  # so that two windows are never held at once
                self._open_window()
            count = min(steps - done, self._window_stop - self.step)
            yield done, done + count
            self.step += count
            done += count

    def _open_window(self) -> None:
        start, qos = self._windows.at(self.step)
        self._window_stop = start + qos.shape[2]
        self._state = State(
            qos=qos,
            window_start=start,
            steps=self.steps,
            levels=self.levels,
            means=self.means,
            ledger=self.ledger,
            link_reward=self.link_reward,
        )

    def _out_of_range(self, resources: Annotated[Ints, "*step link"]) -> InputError:
        wrong = resources[(resources < SILENT) | (resources >= self.resources)][0]
        return InputError(
            f"a link chose channel {wrong}: choose from 0 to {self.resources - 1}, "
            "or -1 to stay silent"
        )


@kernel
def _in_range(resources: Annotated[Ints, "*step link"], count: int) -> bool:
    return bool(resources.min() >= SILENT and resources.max() < count)


@kernel
def _play(
    state: State,
    step: int,
    rows: tuple[int, int],
    resources: Annotated[Ints, "row link"],
    listening: Annotated[Bools, "_row _link"],
    reward: Annotated[Floats, "row link"],
    busy: Annotated[Bools, "row link"],
) -> bool:
    """The paper's equations (2) and (3) for some rows, the first of which is played at `step`.

    `listening` is empty if nobody listens. Returns False if a resource is out of range.
    """
    (links, resource_count), ledger = state.means.shape, state.ledger
    first, stop = rows
    if not _in_range(resources[first:stop], resource_count):
        return False
    sending, senders = np.empty(links, np.int64), np.empty(resource_count, np.int64)
    for row in range(first, stop):
        now = step + row - first
        checkpoint = now * len(ledger) // state.steps
        for link in range(links):
            listens = len(listening) and listening[row, link]
            sending[link] = SILENT if listens else resources[row, link]
        count_senders(sending, senders)
        for link in range(links):
            tuned, sends = resources[row, link], sending[link] != SILENT
            own_signal = 1 if sends else 0
            busy[row, link] = tuned != SILENT and senders[tuned] > own_signal
            reward[row, link] = 0
            if sends and busy[row, link]:
                ledger[checkpoint, COLLISIONS] += 1
            elif sends:
                value = state.levels[state.qos[link, tuned, now - state.window_start]]
                reward[row, link] = value
                state.link_reward[link] += value
                ledger[checkpoint, REWARD] += value
                ledger[checkpoint, EXPECTED] += state.means[link, tuned]
    return True


@kernel
def _hold(
    state: State, step: int, count: int, resources: Annotated[Ints, "link"], held: Held
) -> bool:
    """`_play` for one allocation, a link at a time, which is the order of the cells in memory."""
    levels, ledger, start = state.levels, state.ledger, state.window_start
    resource_count = state.means.shape[1]
    if not _in_range(resources, resource_count):
        return False
    senders = np.empty(resource_count, np.int64)
    count_senders(resources, senders)
    for link, tuned in enumerate(resources):
        held.busy[link] = tuned != SILENT and senders[tuned] > 1
        now = step
        while tuned != SILENT and now < step + count:
            checkpoint = now * len(ledger) // state.steps
            stop = min(step + count, ceil_div((checkpoint + 1) * state.steps, len(ledger)))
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
