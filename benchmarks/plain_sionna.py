"""The rival: a plain Sionna script for the same cells, written as well as we know how.

It works in single precision, evaluates an interferer on its own channel only, and is given its
link budget for free. Each call restarts its Doppler process, which a real script could not afford.
"""

import time
from pathlib import Path

import h5py
import numpy as np

from slotwave import phy
from slotwave.phy.backend.loading import sionna, tf
from slotwave.phy.fading import delay_profiles
from slotwave.phy.network.link_budget import link_budget

MODES = {
    "eager": lambda function: function,
    "graph": tf.function,
    "XLA": lambda function: tf.function(function, jit_compile=True),
}
CHUNK_SLOTS = (250, 1000, 4000, 16_000)


def script(scenario: phy.Scenario, slots: int):
    """A function that returns the next level indices [link, channel, slot]."""
    fading, (links, channels) = scenario.fading, scenario.shape[1:3]
    line = sionna.phy.channel.tr38901.TDL(
        "A",
        fading.delay_spread_ns * 1e-9,
        scenario.radio.carrier_ghz * 1e9,
        min_speed=fading.speed_kmh / 3.6,
    )
    if fading.profile == "epa":
        delays_s, powers, _ = delay_profiles.profile(fading)
        line._scale_delays, line._num_clusters = False, tf.constant(len(powers))
        line._delays = tf.constant(1e9 * delays_s, tf.float32)
        line._mean_powers = tf.constant(powers, tf.complex64)
    budget = link_budget(scenario, range(1)).of(0)
    frequencies = tf.constant(scenario.frequencies_hz, tf.float32)
    batch, steps = (links * slots, 1) if fading.time == "iid" else (links, slots)

    def power(band, level_db):
        gains, delays = line(batch, steps, 1 / scenario.radio.slot_duration_s)
        h = sionna.phy.channel.cir_to_ofdm_channel(tf.reshape(band, [-1]), gains, delays)
        squared = tf.reshape(
            tf.math.real(h) ** 2 + tf.math.imag(h) ** 2, [links, slots, *band.shape]
        )
        return squared * (10 ** (level_db / 10)).astype(np.float32)[:, None, None, None]

    def cells():
        sinr = power(frequencies, budget.snr_db)
        if scenario.interferers.count:
            noise = [tf.ones_like(sinr[:, :, :1])] * channels
            for channel, inr_db in zip(budget.interferer_channel, budget.inr_db, strict=True):
                noise[channel] = noise[channel] + power(frequencies[channel : channel + 1], inr_db)
            sinr /= tf.concat(noise, axis=2)
        rate = tf.reduce_mean(tf.math.log(1 + sinr), axis=-1) / np.log(2)
        return tf.transpose(tf.cast(tf.minimum(rate * 16, 192), tf.uint8), [0, 2, 1])

    return cells


def cells_per_second(scenario: phy.Scenario, path: Path) -> dict[str, float]:
    """Each mode at its best chunk size. Tracing and compiling are left out."""
    best = dict.fromkeys(MODES, 0.0)
    for mode, wrap in MODES.items():
        for slots in CHUNK_SLOTS if mode == "XLA" else CHUNK_SLOTS[:2]:  # the others only slow down
            cells = wrap(script(scenario, slots))
            cells()
            with h5py.File(path, "w") as file:
                start, calls = time.perf_counter(), 0
                while calls < 2 or time.perf_counter() - start < 1.5:
                    file[str(calls)] = qos = cells().numpy()
                    calls += 1
            best[mode] = max(best[mode], calls * qos.size / (time.perf_counter() - start))
    return best
