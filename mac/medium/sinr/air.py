"""One slot on the air. For link n on channel k, at each point of the cell:

    SINR = p[n] g[n, n] f[n, n] / (1 + aliens[n] + sum over others m on k of p[m] g[n, m] f[n, m])

p is a share of full power, g a mean power over the noise, and f the fading.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....common.compiled import step
from ....datasets.coupling import Coupling, CrossGains
from ....datasets.quantizer import thresholds
from ..sensing import SILENT

NO_ALIENS = -1
_SURELY = 1e30


class Gains(NamedTuple):
    """What holds for a whole realization. Powers are at a link's full one, and over the noise."""

    transmitter: Annotated[Ints, "link"]
    snr: Annotated[Floats, "link"]
    inr: Annotated[Floats, "link transmitter"]
    series: Annotated[Ints, "link transmitter"]  # of that path's fading
    heard: Annotated[Floats, "listener transmitter"]  # over the threshold of sensing
    alien_series: Annotated[Ints, "link"]
    gap: float
    cap_bps_hz: float
    thresholds: Annotated[Floats, "_level"]  # the rates at which the next level begins

    @classmethod
    def of(
        cls, stored: CrossGains, coupling: Coupling, levels: Floats, threshold_db: float
    ) -> "Gains":
        heard = np.minimum(10 ** ((stored.heard_db.T.astype(float) - threshold_db) / 10), _SURELY)
        np.fill_diagonal(heard, _SURELY)  # a transmitter knows what it sends
        last_series = coupling.series * np.arange(1, len(stored.snr_db) + 1) - 1
        return cls(
            transmitter=stored.transmitter.astype(np.int64),
            snr=10 ** (stored.snr_db.astype(float) / 10),
            inr=np.ascontiguousarray(10 ** (stored.inr_db.T.astype(float) / 10), np.float32),
            series=np.ascontiguousarray(stored.series.T, np.int32),
            heard=np.ascontiguousarray(heard, np.float32),
            alien_series=np.where(coupling.has_interferers, last_series, NO_ALIENS),
            gap=10 ** (coupling.gap_db / 10),
            cap_bps_hz=coupling.cap_bps_hz,
            thresholds=thresholds(levels),
        )

    def reach(self) -> Annotated[Floats, "link sender"]:
        """`heard`, from link to link."""
        reach = np.ascontiguousarray(self.heard[np.ix_(self.transmitter, self.transmitter)])
        np.fill_diagonal(reach, 0)
        return reach


class Reception(NamedTuple):
    """What `receive` fills in. Powers are over the noise, and averaged over the cell's points."""

    level: Annotated[Ints, "link"]  # 0 unless it sends
    busy: Annotated[Bools, "link"]  # its transmitter senses others on its channel
    signal: Annotated[Floats, "link"]
    interference: Annotated[Floats, "link"]
    links_on: Annotated[Ints, "channel"]  # that send there
    senders_on: Annotated[Ints, "channel"]  # how many transmitters they have
    senders: Annotated[Ints, "channel transmitter"]  # those, at the start of each row
    load: Annotated[Floats, "channel transmitter"]  # the sum of its links' shares of power

    @classmethod
    def blank(cls, gains: Gains, channels: int) -> "Reception":
        links, transmitters = gains.inr.shape
        return cls(
            level=np.zeros(links, np.int64),
            busy=np.zeros(links, bool),
            signal=np.zeros(links),
            interference=np.zeros(links),
            links_on=np.zeros(channels, np.int64),
            senders_on=np.zeros(channels, np.int64),
            senders=np.zeros((channels, transmitters), np.int64),
            load=np.zeros((channels, transmitters)),
        )


class Air(NamedTuple):
    """A window of slots."""

    gains: Gains
    qos: Annotated[Ints, "link channel window_slot"]
    fading: Annotated[Floats, "window_slot channel series point"]
    latest: Reception


@step
def receive(
    air: Air, slot: int, channels: Annotated[Ints, "link"], power: Annotated[Floats, "link"]
) -> None:
    """Fill in `air.latest` for a slot of the window. At a power of 0 a link only listens."""
    gains, out, points = air.gains, air.latest, air.fading.shape[3]
    _load_transmitters(gains, channels, power, out)
    for link, channel in enumerate(channels):
        out.level[link], out.busy[link], out.signal[link], out.interference[link] = 0, False, 0, 0
        if channel == SILENT:
            continue
        fading, inr, series = air.fading[slot, channel], gains.inr[link], gains.series[link]
        senders, load = out.senders[channel, : out.senders_on[channel]], out.load[channel]
        own = gains.transmitter[link]
        whole_load, load[own] = load[own], max(load[own] - power[link], 0)  # the others' part
        bps_hz = 0.0
        for point in range(points):
            unwanted = alien_power(gains, fading, link, point)
            for sender in senders:
                unwanted += load[sender] * inr[sender] * fading[series[sender], point]
            wanted = power[link] * gains.snr[link] * fading[series[own], point]
            bps_hz += min(math.log2(1 + wanted / (1 + unwanted) / gains.gap), gains.cap_bps_hz)
            out.signal[link] += wanted / points
            out.interference[link] += unwanted / points
        is_alone_at_full_power = power[link] == 1 and out.links_on[channel] == 1
        if is_alone_at_full_power:  # the trace has this on every subcarrier
            out.level[link] = air.qos[link, channel, slot]
        elif power[link] > 0:
            out.level[link] = np.searchsorted(gains.thresholds, bps_hz / points, side="right")
        sensed = 0.0
        for sender in senders:
            sensed += load[sender] * gains.heard[own, sender]
            if sensed >= 1:
                out.busy[link] = True
                break
        load[own] = whole_load


@step
def alien_power(
    gains: Gains, fading: Annotated[Floats, "series point"], link: int, point: int
) -> float:
    series = gains.alien_series[link]
    return 0.0 if series == NO_ALIENS else float(fading[series, point])


@step
def _load_transmitters(
    gains: Gains,
    channels: Annotated[Ints, "link"],
    power: Annotated[Floats, "link"],
    out: Reception,
) -> None:
    """The links of one transmitter share its paths, so only their total power counts."""
    for channel, count in enumerate(out.senders_on):
        for sender in out.senders[channel, :count]:
            out.load[channel, sender] = 0
        out.links_on[channel] = out.senders_on[channel] = 0
    for link, channel in enumerate(channels):
        if channel != SILENT and power[link] > 0:
            sender = gains.transmitter[link]
            if out.load[channel, sender] == 0:
                out.senders[channel, out.senders_on[channel]] = sender
                out.senders_on[channel] += 1
            out.load[channel, sender] += power[link]
            out.links_on[channel] += 1
