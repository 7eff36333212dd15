"""The batched step: many copies of the medium, each at its own position in a trace."""

from typing import Annotated

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...common.kernels import inplace_kernel
from ..medium.air import DATA, IDLE, TICKS, Air, Detector, decode, sense_all
from ..medium.serving import queue_time, start_action
from ..medium.switching import close_frame, gather, propagate_ready, sense_action
from ..medium.transceiver.adaptation import UNCHOSEN
from ..medium.transceiver.chains import Transceivers
from ..traffic.queues import Queues, unsigned
from .blocks import Blocks
from .own_queues import OwnQueues, queues_at
from .radio import Measurement

_RUN_BYTES, _MOST_RUN_STEPS = 2**19, 32  # so that a run of steps stays in the processor's cache


class Copies:
    """Many copies of the medium, which all advance one slot together and keep no statistics."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks = blocks

    def go_to(
        self,
        realizations: Annotated[Ints, "copy"],
        steps: Annotated[Ints, "copy"],
        queues: Queues,
        radios: Transceivers,
    ) -> None:
        self._queues, self._radios = queues, radios
        self._steps = 0  # both count time from the episode's start
        self._realizations, self._first_steps = realizations, steps  # of the present run of steps
        self._run_steps = self._played = self._steps_in_place = 0
        self._unmeasured = np.zeros((len(steps), self._blocks.links))

    def play(
        self,
        channels: Annotated[Ints, "copy link"],
        power: Annotated[Floats, "copy link"],
        detector: Detector,
    ) -> tuple[Measurement, Annotated[Floats, "copy link"]]:
        """Play one slot. Returns what links observe, and the data that they deliver.

        At power 0 a link listens. Under collisions the measured powers are 0.
        """
        if self._played == self._run_steps:
            self._next_run()
        blocks, shape, now = self._blocks, channels.shape, self._played
        self._played += 1
        powers = (np.zeros(shape), np.zeros(shape)) if blocks.gains else (self._unmeasured,) * 2
        seen = Measurement(np.empty(shape), np.empty(shape, bool), *powers)
        where = (self._run, now, blocks.fading, self._places, self._offsets)
        queues, radios, delivered = self._queues, self._radios, np.empty(shape)
        ticks = self._steps * TICKS
        _play(
            blocks.air, detector, queues, radios, ticks, *where, channels, power, delivered, *seen
        )
        self._steps += 1
        return seen, delivered

    def own_queues(self) -> OwnQueues:
        slot = self._steps * self._queues.churn.frame
        return queues_at(self._queues, slot, self._unmeasured.shape)

    def latest_qos(self) -> Annotated[Floats, "copy link channel"]:
        """Return each link's QoS in the latest slot, had it been alone on each channel."""
        return np.asarray(self._blocks.levels[self._run[:, self._played - 1]])

    def __getstate__(self) -> dict[str, object]:
        """Leave the loaded samples out of a pickle, except those of the step just played."""
        state = vars(self) | {"_run": None, "_steps_in_place": 0}
        if played := state.get("_played"):
            state["_run"] = self._run[:, played - 1 : played].copy()
            state.update(_first_steps=self._first_steps + played - 1, _run_steps=1, _played=1)
        return state

    def _next_run(self) -> None:
        """Gather the samples of the next few steps at once, which avoids cache misses."""
        blocks, steps = self._blocks, self._first_steps + self._run_steps
        self._offsets = steps % blocks.length
        if not self._steps_in_place:  # a copy has left its block
            self._places = blocks.find(self._realizations, steps)
            self._steps_in_place = blocks.length - int(self._offsets.max())
        rows = blocks.qos.reshape(-1, blocks.links, blocks.resources)
        fitting = max(_RUN_BYTES // (len(steps) * rows[0].nbytes), 1)
        count = min(self._steps_in_place, fitting, _MOST_RUN_STEPS)
        first_rows = self._places * blocks.length + self._offsets
        self._run = rows.take(first_rows[:, None] + np.arange(count), axis=0)
        self._first_steps, self._run_steps, self._played = steps, count, 0
        self._steps_in_place -= count


@inplace_kernel
def _play(
    air: Air,
    detector: Detector,
    queues: Queues,
    radios: Transceivers,
    ticks: int,
    qos: Annotated[Ints, "copy step link channel"],
    now: int,
    fading: Annotated[Floats, "place block_step _channel _series _point"],
    places: Annotated[Ints, "copy"],
    offsets: Annotated[Ints, "copy"],
    channels: Annotated[Ints, "copy link"],
    power: Annotated[Floats, "copy link"],
    delivered: Annotated[Floats, "copy link"],
    reward: Annotated[Floats, "copy link"],
    busy: Annotated[Bools, "copy link"],
    signal: Annotated[Floats, "copy link"],
    interference: Annotated[Floats, "copy link"],
) -> None:
    links, stop = channels.shape[1], ticks + TICKS
    for copy, place in enumerate(places):
        air.sinr.place, first = place, copy * links
        if radios.is_on:
            radios.first = first
        for link in range(links):
            channel, share = channels[copy, link], power[copy, link]
            start_action(air, queues, radios, first, link, ticks, DATA, channel, share, UNCHOSEN)
            reward[copy, link] = 0.0

        time = ticks
        while time < stop:  # once, unless some links must first switch
            part = min(stop, propagate_ready(air, radios, time)) - time
            decode(air, qos[copy, now], fading[place, offsets[copy] + now])
            for index in range(air.measuring_count):
                link = air.measuring[index]
                reward[copy, link] = air.rate[link]
                if radios.is_on:
                    gather(air, radios, link, time, part)
                if air.is_sinr:
                    signal[copy, link] += part / TICKS * air.signal[link]
                    interference[copy, link] += part / TICKS * air.interference[link]
            time += part

        if not radios.is_on:
            sense_all(detector, air, busy[copy])
        for link in range(links):
            if radios.is_on:
                is_busy = air.busy[link]
                reward[copy, link] = close_frame(
                    air, radios, link, stop, is_busy, signal[copy], interference[copy]
                )
                busy[copy, link] = air.action[link] != IDLE and sense_action(
                    air, radios, detector, unsigned(link), stop, is_busy
                )
            delivered[copy, link] = reward[copy, link]
            if queues.is_on and reward[copy, link] > 0:
                end = queue_time(queues, air, stop, air.channel[link], 1)
                room = reward[copy, link]
                delivered[copy, link] = queues.serve(unsigned(first + link), end, room)
