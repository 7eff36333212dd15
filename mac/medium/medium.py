"""The shared medium: it alone reads the trace, decides collisions and rewards, and keeps the books.

With more links than channels it runs OFDMA-TDMA. A step is then a frame of F slots, and links
choose among K F resources, where resource f K + k is channel k in slot f of the frame. Otherwise a
step is a slot, and a resource is a channel.
"""

from collections.abc import Iterator

import numpy as np

from ...common.abandoning import stop_if_abandoned
from ...common.arrays import Bools, Floats, Ints
from ...common.compiled import kernel
from ...common.errors import InputError
from ...datasets.assignment import optimal_sum, resource_means
from .sensing import SILENT, count_senders
from .trace_windows import Windows

CHECKPOINTS = 1000
_MAX_IDLE_CALLS = 10_000
# Columns of the ledger: rewards drawn, the same plays' mean QoS, and transmissions that collided.
REWARD, EXPECTED, COLLISIONS = range(3)

# A plain tuple, since numba takes those fastest: see `Medium._state`.
_State = tuple[Ints, int, int, int, Floats, Floats, Floats, Floats]


class TimeUp(BaseException):
    """The trace has ended. Not an `Exception`, so that a policy cannot swallow it by accident."""


def checkpoints(steps: int) -> Ints:
    """The steps played by the end of each row of the ledger."""
    rows = min(CHECKPOINTS, steps)
    return -(np.arange(1, rows + 1) * steps // -rows)


class Medium:
    """One realization of a trace, played from its first step to its last."""

    def __init__(self, windows: Windows) -> None:
        trace, self.realization = windows.trace, windows.realization
        self.frame, self.steps = windows.frame, windows.steps
        self.levels, self.delta_min = trace.levels, trace.delta_min
        means = trace.mean_qos[self.realization]
        self.means = resource_means(means)
        self.links, self.resources = self.means.shape
        self.optimum = optimal_sum(means) * self.frame  # a step
        self.step = 0
        self.ledger = np.zeros((len(checkpoints(self.steps)), 3))
        self.link_reward = np.zeros(self.links)
        self._windows, self._idle_calls = windows, 0
        self._start, self._qos = windows.at(0)

    def play(self, resources: Ints, listening: Bools | None = None) -> tuple[Floats, Bools]:
        """Play [step, link]. Returns each reward, and whether another link transmitted there."""
        reward, busy = np.empty(resources.shape), np.empty(resources.shape, dtype=bool)
        quiet = _NOBODY if listening is None else listening
        for done, count in self._spans(len(resources)):
            self._check(
                _play(self._state(), resources, quiet, done, count, reward, busy), resources
            )
        return reward, busy

    def hold(self, resources: Ints, steps: int) -> tuple[Floats, Bools]:
        """Play [link] again and again. Returns the sums [2, link] of rewards and squares."""
        sums, busy = np.zeros((2, self.links)), np.zeros(self.links, dtype=bool)
        for _, count in self._spans(steps):
            self._check(_hold(self._state(), resources, count, sums, busy), resources)
        return sums, busy

    def alone(self, resources: Ints) -> Bools:
        """Which links of an allocation [link] transmit without colliding."""
        senders = np.bincount(resources + 1, minlength=self.resources + 1)
        return np.asarray((resources != SILENT) & (senders[resources + 1] == 1))

    def expected(self, resources: Ints) -> float:
        """An allocation's mean sum QoS in a step."""
        return float(self.means[np.arange(self.links), resources] @ self.alone(resources))

    def _spans(self, steps: int) -> Iterator[tuple[int, int]]:
        """(steps done, steps to do now), a window at a time. Raises TimeUp at the trace's end."""
        self._idle_calls = 0 if steps else self._idle_calls + 1
        if self._idle_calls > _MAX_IDLE_CALLS:
            raise InputError("the policy keeps calling the radio for 0 slots, and would never end")
        done = 0
        while done < steps:
            stop_if_abandoned()
            if self.step == self._start + self._qos.shape[2]:
                if self.step == self.steps:
                    raise TimeUp
                del self._qos  # so that two windows are never held at once
                self._start, self._qos = self._windows.at(self.step)
            count = min(steps - done, self._start + self._qos.shape[2] - self.step)
            yield done, count
            self.step += count
            done += count

    def _state(self) -> _State:
        return (
            self._qos,
            self._start,
            self.step,
            self.steps,
            self.levels,
            self.means,
            self.ledger,
            self.link_reward,
        )

    def _check(self, valid: bool, resources: Ints) -> None:
        if not valid:
            wrong = resources[(resources < SILENT) | (resources >= self.resources)][0]
            raise InputError(
                f"a link chose channel {wrong}: choose from 0 to {self.resources - 1}, "
                "or -1 to stay silent"
            )


_NOBODY = np.zeros((0, 0), dtype=bool)


@kernel
def _in_range(resources: Ints, count: int) -> bool:
    return bool(resources.min() >= SILENT and resources.max() < count)


@kernel
def _play(
    state: _State,
    resources: Ints,
    listening: Bools,
    done: int,
    count: int,
    reward: Floats,
    busy: Bools,
) -> bool:
    """The paper's equations (2) and (3), for rows `done` to `done + count`."""
    qos, start, step, steps, levels, means, ledger, link_reward = state
    if not _in_range(resources[done : done + count], qos.shape[1]):
        return False
    links = len(qos)
    sending, senders = np.empty(links, np.int64), np.empty(qos.shape[1], np.int64)
    for i in range(done, done + count):
        now = step + i - done
        row = now * len(ledger) // steps
        for link in range(links):
            sending[link] = SILENT if len(listening) and listening[i, link] else resources[i, link]
        count_senders(sending, senders)
        for link in range(links):
            tuned, sends = resources[i, link], sending[link] != SILENT
            busy[i, link] = tuned != SILENT and senders[tuned] > sends
            reward[i, link] = 0
            if sends and busy[i, link]:
                ledger[row, COLLISIONS] += 1
            elif sends:
                reward[i, link] = value = levels[qos[link, tuned, now - start]]
                link_reward[link] += value
                ledger[row, REWARD] += value
                ledger[row, EXPECTED] += means[link, tuned]
    return True


@kernel
def _hold(
    state: _State,
    resources: Ints,
    count: int,
    sums: Floats,
    busy: Bools,
) -> bool:
    """`_play` for one allocation, a link at a time, which is the order of the cells in memory."""
    qos, start, step, steps, levels, means, ledger, link_reward = state
    if not _in_range(resources, qos.shape[1]):
        return False
    senders = np.empty(qos.shape[1], np.int64)
    count_senders(resources, senders)
    for link, tuned in enumerate(resources):
        busy[link] = tuned != SILENT and senders[tuned] > 1
        now = step
        while tuned != SILENT and now < step + count:
            row = now * len(ledger) // steps
            stop = min(step + count, -((row + 1) * steps // -len(ledger)))
            if busy[link]:
                ledger[row, COLLISIONS] += stop - now
            else:
                total = squares = 0.0
                for index in qos[link, tuned, now - start : stop - start]:
                    total += levels[index]
                    squares += levels[index] * levels[index]
                sums[0, link] += total
                sums[1, link] += squares
                link_reward[link] += total
                ledger[row, REWARD] += total
                ledger[row, EXPECTED] += means[link, tuned] * (stop - now)
            now = stop
    return True
