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


class Gains(NamedTuple):
    """What holds for a whole realization, from each link's transmitter."""

    mean: Annotated[Floats, "link sender"]  # at the link's receiver
    series: Annotated[Ints, "link sender"]  # of that path's fading
    reach: Annotated[Floats, "link sender"]  # at the link's transmitter, over the threshold
    alien_series: Annotated[Ints, "link"]
    gap: float
    cap_bps_hz: float
    thresholds: Annotated[Floats, "_level"]  # the rates at which the next level begins

    @classmethod
    def of(
        cls, stored: CrossGains, coupling: Coupling, levels: Floats, threshold_db: float
    ) -> "Gains":
        sender, links = stored.transmitter, np.arange(len(stored.transmitter))
        mean_db = stored.inr_db[sender].T.astype(float)
        mean_db[links, links] = stored.snr_db
        reach_db = stored.heard_db[sender][:, sender].T.astype(float) - threshold_db
        reach = np.minimum(10 ** (reach_db / 10), 1e30)
        reach[sender[:, None] == sender] = 1e30  # a transmitter knows what it sends
        reach[links, links] = 0
        last_series = coupling.series * (links + 1) - 1
        return cls(
            mean=np.ascontiguousarray(10 ** (mean_db / 10), np.float32),
            series=np.ascontiguousarray(stored.series[sender].T, np.int32),
            reach=np.ascontiguousarray(reach, np.float32),
            alien_series=np.where(coupling.has_interferers, last_series, NO_ALIENS),
            gap=10 ** (coupling.gap_db / 10),
            cap_bps_hz=coupling.cap_bps_hz,
            thresholds=thresholds(levels),
        )


class Reception(NamedTuple):
    """What `receive` fills in. Powers are over the noise, and averaged over the cell's points."""

    level: Annotated[Ints, "link"]  # 0 unless it sends
    busy: Annotated[Bools, "link"]  # its transmitter senses others on its channel
    signal: Annotated[Floats, "link"]
    interference: Annotated[Floats, "link"]
    senders: Annotated[Ints, "link"]  # sorted by channel
    first: Annotated[Ints, "_channel"]  # where each channel's begin in that, and the last one's end

    @classmethod
    def blank(cls, links: int, channels: int) -> "Reception":
        return cls(
            level=np.zeros(links, np.int64),
            busy=np.zeros(links, bool),
            signal=np.zeros(links),
            interference=np.zeros(links),
            senders=np.zeros(links, np.int64),
            first=np.zeros(channels + 1, np.int64),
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
    _sort_senders(channels, power, out)
    for link, channel in enumerate(channels):
        out.level[link], out.busy[link], out.signal[link], out.interference[link] = 0, False, 0, 0
        if channel == SILENT:
            continue
        fading, mean, series = air.fading[slot, channel], gains.mean[link], gains.series[link]
        senders = out.senders[out.first[channel] : out.first[channel + 1]]
        bps_hz = 0.0
        for point in range(points):
            unwanted = alien_power(gains, fading, link, point)
            for other in senders:
                if other != link:
                    unwanted += power[other] * mean[other] * fading[series[other], point]
            wanted = power[link] * mean[link] * fading[series[link], point]
            bps_hz += min(math.log2(1 + wanted / (1 + unwanted) / gains.gap), gains.cap_bps_hz)
            out.signal[link] += wanted / points
            out.interference[link] += unwanted / points
        if power[link] == 1 and len(senders) == 1:  # the trace knows this case on every subcarrier
            out.level[link] = air.qos[link, channel, slot]
        elif power[link] > 0:
            out.level[link] = np.searchsorted(gains.thresholds, bps_hz / points, side="right")
        sensed = 0.0
        for other in senders:
            sensed += power[other] * gains.reach[link, other]
            if sensed >= 1:
                out.busy[link] = True
                break


@step
def alien_power(
    gains: Gains, fading: Annotated[Floats, "series point"], link: int, point: int
) -> float:
    series = gains.alien_series[link]
    return 0.0 if series == NO_ALIENS else float(fading[series, point])


@step
def _sort_senders(
    channels: Annotated[Ints, "link"], power: Annotated[Floats, "link"], out: Reception
) -> None:
    """A counting sort."""
    first = out.first
    for channel in range(len(first)):
        first[channel] = 0
    for link, channel in enumerate(channels):
        if channel != SILENT and power[link] > 0:
            first[channel] += 1
    for channel in range(1, len(first)):
        first[channel] += first[channel - 1]
    for link in range(len(channels) - 1, -1, -1):
        if channels[link] != SILENT and power[link] > 0:
            first[channels[link]] -= 1
            out.senders[first[channels[link]]] = link
