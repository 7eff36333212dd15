"""Reception and carrier sensing when links are coupled by SINR.

For link n on channel k, at each frequency point of the sample:

    SINR = p[n] g[n, n] f[n, n] / (1 + I[n] + sum over others m on k of p[m] g[n, m] f[n, m])

p is a share of full power, g a mean power over the noise, and f the fading. I is the power of
external interferers (the paper's "aliens") over the noise.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...common.kernels import inlined, inplace_kernel
from ...common.structs import Struct
from ...datasets.coupling import Coupling, CrossGains
from ...datasets.quantizer import thresholds

NO_INTERFERERS = -1
_ALWAYS_SENSED = 1e30


class Gains(NamedTuple):
    """The mean gains of one realization, as powers over the noise when a link is at full power."""

    transmitter: Annotated[Ints, "link"]
    snr: Annotated[Floats, "link"]
    inr: Annotated[Floats, "link transmitter"]
    series: Annotated[Ints, "link transmitter"]  # the index of that path's fading series
    heard: Annotated[Floats, "listener transmitter"]  # power over the carrier-sense threshold
    interferer_series: Annotated[Ints, "link"]
    gap: float
    cap_bps_hz: float
    thresholds: Annotated[Floats, "_level"]  # the rates at which the next level begins

    @classmethod
    def of(
        cls, stored: CrossGains, coupling: Coupling, levels: Floats, threshold_db: float
    ) -> "Gains":
        heard = np.minimum(
            10 ** ((stored.heard_db.T.astype(float) - threshold_db) / 10), _ALWAYS_SENSED
        )
        np.fill_diagonal(heard, _ALWAYS_SENSED)  # a transmitter knows what it sends
        last_series = coupling.series * np.arange(1, len(stored.snr_db) + 1) - 1
        return cls(
            transmitter=stored.transmitter.astype(np.int64),
            snr=10 ** (stored.snr_db.astype(float) / 10),
            inr=np.ascontiguousarray(10 ** (stored.inr_db.T.astype(float) / 10), np.float32),
            series=np.ascontiguousarray(stored.series.T, np.int32),
            heard=np.ascontiguousarray(heard, np.float32),
            interferer_series=np.where(coupling.has_interferers, last_series, NO_INTERFERERS),
            gap=float(10 ** (coupling.gap_db / 10)),
            cap_bps_hz=float(coupling.cap_bps_hz),
            thresholds=thresholds(levels),
        )


BY_REALIZATION = Gains._fields[:5]


class Sinr(Struct):
    """The `Gains` of several realizations, and the transmitters that are active on each channel.

    `place` is the index of the realization in use.
    """

    place: int
    transmitter: Annotated[Ints, "place link"]
    snr: Annotated[Floats, "place link"]
    inr: Annotated[Floats, "place link transmitter"]
    series: Annotated[Ints, "place link transmitter"]
    heard: Annotated[Floats, "place listener transmitter"]
    interferer_series: Annotated[Ints, "link"]
    gap: float
    cap_bps_hz: float
    thresholds: Annotated[Floats, "_level"]
    transmitters_on: Annotated[Ints, "channel"]  # the number of active transmitters
    transmitters: Annotated[Ints, "channel transmitter"]  # the active ones come first in a row
    load: Annotated[Floats, "channel transmitter"]  # the sum of its links' power shares

    @classmethod
    def of(cls, gains: Gains, channels: int) -> "Sinr":
        """Make the state for the `gains` of a single realization."""
        fields = gains._asdict()
        shape = (channels, fields["inr"].shape[1])
        return cls(
            place=0,
            **fields | {name: fields[name][None] for name in BY_REALIZATION},
            transmitters_on=np.zeros(channels, np.int64),
            transmitters=np.zeros(shape, np.int64),
            load=np.zeros(shape),
        )


# A placeholder without links. It lets the step's SINR code compile under collisions, unused.
NO_SINR = Sinr.of(
    Gains(
        transmitter=np.zeros(0, np.int64),
        snr=np.zeros(0),
        inr=np.zeros((0, 0), np.float32),
        series=np.zeros((0, 0), np.int32),
        heard=np.zeros((0, 0), np.float32),
        interferer_series=np.zeros(0, np.int64),
        gap=1.0,
        cap_bps_hz=math.inf,
        thresholds=np.zeros(0),
    ),
    channels=0,
)


@inplace_kernel
def find_busy(
    sinr: Sinr,
    channels: Annotated[Ints, "link"],
    power: Annotated[Floats, "link"],
    busy: Annotated[Bools, "link"],
) -> None:
    """Fill in `busy`: whether other links' power on a link's channel reaches its threshold."""
    transmitter, load = sinr.transmitter[sinr.place], sinr.load
    for channel, count in enumerate(sinr.transmitters_on):
        for sender in sinr.transmitters[channel, :count]:
            load[channel, sender] = 0
        sinr.transmitters_on[channel] = 0
    # The links of one transmitter share its paths, so only their total power counts.
    for link, channel in enumerate(channels):
        if power[link] > 0:
            if load[channel, transmitter[link]] == 0:
                sinr.transmitters[channel, sinr.transmitters_on[channel]] = transmitter[link]
                sinr.transmitters_on[channel] += 1
            load[channel, transmitter[link]] += power[link]
    for link, channel in enumerate(channels):
        busy[link] = sensed_power(sinr, link, channel, power[link], 1.0) >= 1


@inlined
def sensed_power(sinr: Sinr, link: int, channel: int, power: float, enough: float) -> float:
    """Add up the other links' power over a link's threshold, but stop once it is `enough`."""
    own, sensed = sinr.transmitter[sinr.place, link], 0.0
    for sender in sinr.transmitters[channel, : sinr.transmitters_on[channel]]:
        others = sinr.load[channel, sender] - (power if sender == own else 0)
        sensed += max(others, 0) * sinr.heard[sinr.place, own, sender]
        if sensed >= enough:
            break
    return sensed


@inplace_kernel
def receive(
    sinr: Sinr, fading: Annotated[Floats, "series point"], link: int, channel: int, power: float
) -> tuple[int, float, float]:
    """Return a link's QoS level, signal power and interference power. Call `find_busy` first.

    Both powers are relative to the noise, and are means over the sample's frequency points.
    """
    place, points = sinr.place, fading.shape[1]
    inr, series, own = (
        sinr.inr[place, link],
        sinr.series[place, link],
        sinr.transmitter[place, link],
    )
    senders, load = sinr.transmitters[channel, : sinr.transmitters_on[channel]], sinr.load[channel]
    whole_load, load[own] = load[own], max(load[own] - power, 0)  # the other links' part
    bps_hz = signal = interference = 0.0
    for point in range(points):
        unwanted = interferer_power(sinr.interferer_series[link], fading, point)
        for sender in senders:
            unwanted += load[sender] * inr[sender] * fading[series[sender], point]
        wanted = power * sinr.snr[place, link] * fading[series[own], point]
        bps_hz += min(math.log2(1 + wanted / (1 + unwanted) / sinr.gap), sinr.cap_bps_hz)
        signal += wanted / points
        interference += unwanted / points
    load[own] = whole_load
    level = np.searchsorted(sinr.thresholds, bps_hz / points, side="right") if power > 0 else 0
    return int(level), signal, interference


@inplace_kernel
def interferer_power(series: int, fading: Annotated[Floats, "series point"], point: int) -> float:
    """Return the external interference over the noise at a receiver, given its fading series."""
    return 0.0 if series == NO_INTERFERERS else float(fading[series, point])
