"""Many copies of the medium, each at its own place in a trace. They keep no books."""

from typing import Annotated

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.compiled import kernel, step
from .blocks import Blocks, Paths
from .collisions import collide
from .sensing import SILENT
from .sinr.air import Air, Gains, Reception, receive
from .sinr.books import Measurement, note_reception


class Copies:
    """All take their steps together."""

    def __init__(self, blocks: Blocks, levels: Annotated[Floats, "level"]) -> None:
        self._blocks, self._levels = blocks, levels
        self._reception = blocks.gains and Reception.blank(blocks.gains, blocks.resources)
        self.go_to(np.zeros(1, int), np.zeros(1, int))

    def go_to(self, realizations: Annotated[Ints, "copy"], steps: Annotated[Ints, "copy"]) -> None:
        self._realizations, self._steps = realizations.copy(), steps.copy()
        self._steps_in_place = 0  # until the first copy leaves its block

    def play(
        self, channels: Annotated[Ints, "copy link"], power: Annotated[Floats, "copy link"]
    ) -> Measurement:
        """One step. At a power of 0 a link listens. Under collisions the two powers stay 0."""
        blocks, shape = self._blocks, channels.shape
        offsets = self._steps % blocks.length
        if not self._steps_in_place:
            self._places = blocks.find(self._realizations, self._steps)
            self._steps_in_place = blocks.length - int(offsets.max())
        out = Measurement(np.empty(shape), np.empty(shape, bool), np.zeros(shape), np.zeros(shape))
        cells = (blocks.qos, self._levels, self._places, offsets)
        if blocks.gains and blocks.paths and self._reception:
            _share(*cells, blocks.paths, blocks.gains, self._reception, channels, power, out)
        else:
            scratch = np.empty(blocks.links, np.int64), np.empty(blocks.resources, np.int64)
            _collide(*cells, channels, power, *scratch, out)
        self._steps += 1
        self._steps_in_place -= 1
        return out

    def latest_qos(self) -> Annotated[Floats, "copy link channel"]:
        """What each link would have got alone on each channel, in the step just played."""
        blocks, steps = self._blocks, self._steps - 1
        places = blocks.find(self._realizations, steps)
        return np.asarray(self._levels[blocks.qos[places, steps % blocks.length]])

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _steps_in_place=0)  # its blocks stayed behind


@step
def _collide(
    qos: Annotated[Ints, "place step link channel"],
    levels: Annotated[Floats, "level"],
    places: Annotated[Ints, "copy"],
    offsets: Annotated[Ints, "copy"],
    channels: Annotated[Ints, "copy link"],
    power: Annotated[Floats, "copy link"],
    sending: Annotated[Ints, "link"],
    senders: Annotated[Ints, "channel"],
    out: Measurement,
) -> None:
    """`sending` and `senders` are scratch."""
    for copy, place in enumerate(places):
        for link in range(len(sending)):
            sending[link] = channels[copy, link] if power[copy, link] > 0 else SILENT
        reward, busy = out.reward[copy], out.collided[copy]
        collide(qos[place, offsets[copy]], levels, channels[copy], sending, senders, reward, busy)


@kernel
def _share(
    qos: Annotated[Ints, "place step link channel"],
    levels: Annotated[Floats, "level"],
    places: Annotated[Ints, "copy"],
    offsets: Annotated[Ints, "copy"],
    paths: Paths,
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
        now = offsets[copy]
        cells = qos[place, now].reshape(qos.shape[2], qos.shape[3], 1)
        air = Air(gains, cells, paths.fading[place, now : now + 1], latest)
        receive(air, 0, channels[copy], power[copy])
        note_reception(latest, levels, channels[copy], power[copy], out, copy)
