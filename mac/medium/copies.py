"""Many copies of the medium, each at its own place in a trace. They keep no books."""

from typing import Annotated

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...common.compiled import kernel, step
from .blocks import Blocks, Paths
from .collisions import collide
from .sensing import SILENT
from .sinr.air import Air, Gains, Reception, receive
from .sinr.books import Measurement, note_reception

_RUN_BYTES, _MOST_RUN_STEPS = 2**19, 32  # so that a run stays in the processor's cache


class Copies:
    """All take their steps together."""

    def __init__(self, blocks: Blocks, levels: Annotated[Floats, "level"]) -> None:
        self._blocks, self._levels = blocks, levels
        self._reception = blocks.gains and Reception.blank(blocks.gains, blocks.resources)
        self._scratch = np.empty(blocks.links, np.int64), np.empty(blocks.resources, np.int64)

    def go_to(self, realizations: Annotated[Ints, "copy"], steps: Annotated[Ints, "copy"]) -> None:
        self._realizations, self._first_steps = realizations, steps  # of the run
        self._run_steps = self._played = self._steps_in_place = 0
        self._unmeasured = np.zeros((len(steps), self._blocks.links))

    def play(
        self, channels: Annotated[Ints, "copy link"], power: Annotated[Floats, "copy link"]
    ) -> Measurement:
        """One step. At a power of 0 a link listens. Under collisions the two powers are 0."""
        if self._played == self._run_steps:
            self._next_run()
        blocks, shape, now = self._blocks, channels.shape, self._played
        self._played += 1
        reward, busy = np.empty(shape), np.empty(shape, bool)
        if blocks.gains and blocks.paths and self._reception:
            out = Measurement(reward, busy, np.empty(shape), np.empty(shape))
            where = (blocks.paths, self._places, self._offsets, blocks.gains, self._reception)
            _share(self._run, now, self._levels, *where, channels, power, out)
            return out
        _collide(self._run, now, self._levels, channels, power, *self._scratch, reward, busy)
        return Measurement(reward, busy, self._unmeasured, self._unmeasured)

    def latest_qos(self) -> Annotated[Floats, "copy link channel"]:
        """What each link would have got alone on each channel, in the step just played."""
        return np.asarray(self._levels[self._run[:, self._played - 1]])

    def __getstate__(self) -> dict[str, object]:
        """Its blocks stay behind, and so does the run but for the step just played."""
        state = vars(self) | {"_run": None, "_steps_in_place": 0}
        if played := state.get("_played"):
            state["_run"] = self._run[:, played - 1 : played].copy()
            state.update(_first_steps=self._first_steps + played - 1, _run_steps=1, _played=1)
        return state

    def _next_run(self) -> None:
        """Gather the cells of some steps. Step by step, each would be a wait for memory."""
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


@step
def _collide(
    qos: Annotated[Ints, "copy step link channel"],
    now: int,
    levels: Annotated[Floats, "level"],
    channels: Annotated[Ints, "copy link"],
    power: Annotated[Floats, "copy link"],
    sending: Annotated[Ints, "link"],
    senders: Annotated[Ints, "channel"],
    reward: Annotated[Floats, "copy link"],
    busy: Annotated[Bools, "copy link"],
) -> None:
    """`sending` and `senders` are scratch."""
    for copy in range(len(qos)):
        for link in range(len(sending)):
            sending[link] = channels[copy, link] if power[copy, link] > 0 else SILENT
        collide(qos[copy, now], levels, channels[copy], sending, senders, reward[copy], busy[copy])


@kernel
def _share(
    qos: Annotated[Ints, "copy step link channel"],
    now: int,
    levels: Annotated[Floats, "level"],
    paths: Paths,
    places: Annotated[Ints, "copy"],
    offsets: Annotated[Ints, "copy"],
    common: Gains,
    latest: Reception,
    channels: Annotated[Ints, "copy link"],
    power: Annotated[Floats, "copy link"],
    out: Measurement,
) -> None:
    for copy, place in enumerate(places):
        gains = Gains(
            paths.transmitter[place],
            paths.snr[place],
            paths.inr[place],
            paths.series[place],
            paths.heard[place],
            common.alien_series,
            common.gap,
            common.cap_bps_hz,
            common.thresholds,
        )
        cells = qos[copy, now].reshape(qos.shape[2], qos.shape[3], 1)
        slot = offsets[copy] + now
        air = Air(gains, cells, paths.fading[place, slot : slot + 1], latest)
        receive(air, 0, channels[copy], power[copy])
        note_reception(latest, levels, channels[copy], power[copy], out, copy)
