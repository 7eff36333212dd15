"""A coupled trace read with h5py alone, and its SINR worked out one term at a time."""

import h5py
import numpy as np

from slotwave import mac
from slotwave.datasets.coupling import CrossGains
from slotwave.datasets.from_arrays import store_coupled

FINE_LEVELS = np.arange(2**14) / 2**10


class PlainSinr:
    def __init__(self, trace, realization=0):
        with h5py.File(trace.path) as file:
            group = file["coupling"]
            self.rules, self.levels = dict(group.attrs), file["levels"][:]
            stored = {name: group[name][realization] for name in group}
        self.transmitter, self.series = stored["transmitter"], stored["series"]
        self.snr, self.inr, self.heard = (
            10 ** (stored[name].astype(float) / 10) for name in ("snr_db", "inr_db", "heard_db")
        )
        self.by_link = 10 ** (stored["fading"] / 1000)
        self.fading = self.by_link.reshape(-1, *self.by_link.shape[2:])

    def powers(self, link, slot, channels, power):
        """The signal and the interference [point], over the noise. `slot` may be a slice."""
        k = channels[link]
        signal = power[link] * self.snr[link] * self.by_link[link, 0, k, :, slot]
        interference = self.rules["has_interferers"] * self.by_link[link, -1, k, :, slot]
        for other, sender in enumerate(self.transmitter):
            if other != link and channels[other] == k:
                fading = self.fading[self.series[sender, link], k, :, slot]
                interference = interference + power[other] * self.inr[sender, link] * fading
        return signal, interference

    def rate(self, link, slot, channels, power):
        """Return a link's rate before it is rounded down to a QoS level."""
        if channels[link] < 0:
            return 0.0
        signal, interference = self.powers(link, slot, channels, power)
        sinr = signal / (1 + interference) / 10 ** (self.rules["gap_db"] / 10)
        return np.minimum(np.log2(1 + sinr), self.rules["cap_bps_hz"]).mean()

    def senses(self, link, channels, power, threshold_db):
        own, total = self.transmitter[link], 0.0
        for other, sender in enumerate(self.transmitter):
            if other != link and channels[other] == channels[link] >= 0 and power[other]:
                total += np.inf if sender == own else power[other] * self.heard[sender, own]
        return total >= 10 ** (threshold_db / 10)


def by_hand(path, gains_db, heard_db=30, channels=1, slots=10, rng=None):
    """A trace with `gains_db` [transmitter, link], and with Rayleigh fading if `rng` is given."""
    gains_db = np.array(gains_db, float)
    links = len(gains_db)
    each, shape = np.arange(links), (links, links, channels, 1, slots)
    gains = CrossGains(
        transmitter=each,
        snr_db=gains_db.diagonal(),
        inr_db=gains_db,
        series=links * each + (each[:, None] - each) % links,
        heard_db=np.broadcast_to(heard_db, (links, links)),
    )
    fading = rng.exponential(size=shape) if rng else np.ones(shape)
    return store_coupled(gains, fading, FINE_LEVELS, path)


def run(trace, script, **conditions):
    """Play `script(radio)`, and then silence. Returns what it returned, and the outcome."""
    returned = []

    class Scripted(mac.Policy):
        def run(self, radio):
            returned.append(script(radio))
            radio.hold([-1] * radio.links)

    outcome = mac.replay(trace, Scripted, progress=False, **conditions)["Scripted"]
    return returned[0] if returned else None, outcome
