"""Puts together what the kernels need to know of a link: its own channel, and its interferers."""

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

# From a piece of slots, and how many slots earlier to look, to the link then.
SceneOf = Callable[[range, int], LinkChannel]


class Group:
    """A group of links over a block of slots."""

    def __init__(self, own: Paths, slots: range) -> None:
        scenario, self._slots = own.scenario, slots
        self._own, self._aliens = Channels(own), [Channels(paths) for paths in own.interferers()]
        self._span = range(slots.start - scenario.rate.csi_delay_slots, slots.stop)
        is_bursty = scenario.interferers.duty_cycle < 1
        bursty = range(len(self._aliens) if is_bursty else 0)
        self._on = np.array([activity(scenario, own.realization, j, self._span) for j in bursty])

    def scenes(self, link: int, channels: range) -> SceneOf:
        view = self._own_view(link, channels)
        own = source([self._own], [view], link, self._slots)
        heard = [j for j, alien in enumerate(self._aliens) if alien.paths.channels[0] in channels]
        aliens = [self._aliens[j] for j in heard]
        views = [
            each.plain_view(each.paths.channels, each.paths.amplitude(link)) for each in aliens
        ]
        unwanted = source(aliens, views, link, self._slots) if heard else None
        on_channel = np.array([each.channels[0] - channels[0] for each in views], np.int64)
        rx, tx = view.paths.antennas_of(link)
        combiner, isi_ici_gains, floor = (x.astype(np.float32) for x in _beams(view, rx, tx))

        def scene(piece: range, lag_slots: int) -> LinkChannel:
            wanted = own(piece, lag_slots)
            return LinkChannel(
                wanted,
                rx,
                tx,
                has_isi_ici=bool(view.leakage),
                leaks=len(view.amplitudes) - 1,
                combiner=combiner,
                isi_ici_gains=isi_ici_gains,
                floor=floor,
                aliens=unwanted(piece, lag_slots) if unwanted else wanted,  # which nothing reads
                alien_channel=on_channel,
                alien_on=self._activity(heard, piece, lag_slots, wanted),
            )

        return scene

    def _own_view(self, link: int, channels: range) -> View:
        paths = self._own.paths
        if not paths.scenario.radio.leakage:
            return self._own.plain_view(channels, paths.amplitude(link))
        leakage = self._own.leakage(link)
        return View(paths, channels, paths.amplitude(link) * np.sqrt(leakage.layer_powers), leakage)

    def _activity(
        self, heard: list[int], piece: range, lag_slots: int, tiled: Factors
    ) -> Annotated[Floats, "interferer sample"]:
        if not (heard and len(self._on)):
            return np.zeros((len(heard), 0), np.float32)
        slots = self._on[heard, as_slice(piece, self._span.start + lag_slots)]
        samples = np.repeat(slots, samples_per_slot(self._own.paths.scenario), axis=1)
        on = np.zeros((len(heard), tiled.tiles * tiled.right.shape[4]), np.float32)
        on[:, tiled.skip :][:, : samples.shape[1]] = samples
        return on


def _beams(view: View, rx: int, tx: int) -> tuple[Floats, Floats, Floats]:
    """A scene's `combiner`, `leak_gains` and `floor`."""
    leakage, power = view.leakage, view.amplitudes[0] ** 2
    if leakage is None:
        return np.zeros((0, rx, 2)), np.ones(rx), np.ones((rx, len(power)))
    combiner = np.zeros((0, rx)) if leakage.combiner is None else leakage.combiner
    parts = np.ascontiguousarray(np.stack([combiner.real, combiner.imag], axis=-1))
    return parts, leakage.precoder_gains / tx, 1 + power * leakage.steady
