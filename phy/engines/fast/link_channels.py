"""Building a link's `LinkChannel` for the kernels, from its own channel and its interferers."""

from collections.abc import Callable
from typing import Annotated

import numpy as np

from ....common.arrays import Floats, as_slice
from ...fading.radio_paths import Paths
from ...network.interferers import activity
from ...scenario.settings import samples_per_slot
from .receiver import LinkChannel
from .response import Channels, source
from .tiles import Factors, View

# Takes a piece of slots and a lag in slots, and returns the link's channel that much earlier.
LinkChannelOf = Callable[[range, int], LinkChannel]


class Group:
    """The fading and the interferers of a group of links, over a block of slots."""

    def __init__(self, own: Paths, slots: range) -> None:
        scenario, self._slots = own.scenario, slots
        self._own, self._interferers = (
            Channels(own),
            [Channels(paths) for paths in own.interferers()],
        )
        self._span = range(slots.start - scenario.rate.csi_delay_slots, slots.stop)
        is_bursty = scenario.interferers.duty_cycle < 1
        bursty = range(len(self._interferers) if is_bursty else 0)
        self._on = np.array([activity(scenario, own.realization, j, self._span) for j in bursty])

    def link_channel_of(self, link: int, channels: range) -> LinkChannelOf:
        view = self._own_view(link, channels)
        own = source([self._own], [view], link, self._slots)
        in_band = [
            j for j, other in enumerate(self._interferers) if other.paths.channels[0] in channels
        ]
        interferers = [self._interferers[j] for j in in_band]
        views = [
            each.plain_view(each.paths.channels, each.paths.amplitude(link)) for each in interferers
        ]
        unwanted = source(interferers, views, link, self._slots) if in_band else None
        on_channel = np.array([each.channels[0] - channels[0] for each in views], np.int64)
        rx, tx = view.paths.antennas_of(link)
        combiner, isi_ici_gains, floor = (x.astype(np.float32) for x in _beams(view, rx, tx))

        def link_channel(piece: range, lag_slots: int) -> LinkChannel:
            wanted = own(piece, lag_slots)
            return LinkChannel(
                wanted,
                rx,
                tx,
                has_isi_ici=bool(view.isi_ici),
                isi_ici_layers=len(view.amplitudes) - 1,
                combiner=combiner,
                isi_ici_gains=isi_ici_gains,
                floor=floor,
                # Without interferers, `wanted` is a placeholder that is never read.
                interferers=unwanted(piece, lag_slots) if unwanted else wanted,
                interferer_channel=on_channel,
                interferer_on=self._activity(in_band, piece, lag_slots, wanted),
            )

        return link_channel

    def _own_view(self, link: int, channels: range) -> View:
        paths = self._own.paths
        if not paths.scenario.radio.leakage:
            return self._own.plain_view(channels, paths.amplitude(link))
        isi_ici = self._own.isi_ici_model(link)
        return View(paths, channels, paths.amplitude(link) * np.sqrt(isi_ici.layer_powers), isi_ici)

    def _activity(
        self, in_band: list[int], piece: range, lag_slots: int, tiled: Factors
    ) -> Annotated[Floats, "interferer sample"]:
        if not (in_band and len(self._on)):
            return np.zeros((len(in_band), 0), np.float32)
        slots = self._on[in_band, as_slice(piece, self._span.start + lag_slots)]
        samples = np.repeat(slots, samples_per_slot(self._own.paths.scenario), axis=1)
        on = np.zeros((len(in_band), tiled.tiles * tiled.right.shape[4]), np.float32)
        on[:, tiled.skip :][:, : samples.shape[1]] = samples
        return on


def _beams(view: View, rx: int, tx: int) -> tuple[Floats, Floats, Floats]:
    """Return the `combiner`, `isi_ici_gains` and `floor` of a `LinkChannel`."""
    isi_ici, power = view.isi_ici, view.amplitudes[0] ** 2
    if isi_ici is None:
        return np.zeros((0, rx, 2)), np.ones(rx), np.ones((rx, len(power)))
    combiner = np.zeros((0, rx)) if isi_ici.combiner is None else isi_ici.combiner
    parts = np.ascontiguousarray(np.stack([combiner.real, combiner.imag], axis=-1))
    return parts, isi_ici.precoder_gains / tx, 1 + power * isi_ici.steady
