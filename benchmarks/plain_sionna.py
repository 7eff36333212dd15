"""The baseline for speed: a plain Sionna script for the same samples, as fast as we can make it.

It works in single precision, and evaluates an interferer on its own channel only. Its link budget
is not timed. Each call restarts its Doppler process, which a real simulation could not accept.
Its NR rate is slotwave's formula in TensorFlow, with slotwave's table.
"""

import itertools
import time
from pathlib import Path

import h5py
import numpy as np
from measuring import amount

from slotwave import phy
from slotwave.phy.backend.loading import sionna, tf
from slotwave.phy.fading import delay_profiles
from slotwave.phy.link import information
from slotwave.phy.link.nr_adaptation import slot_schemes
from slotwave.phy.network.link_budget import link_budget

MODES = {
    "eager": lambda function: function,
    "graph": tf.function,
    "XLA": lambda function: tf.function(function, jit_compile=True),
}
CHUNK_SLOTS = amount((250, 1000, 4000, 16_000), (4,))


def script(scenario: phy.Scenario, slots: int):
    """Build a function that returns the next QoS level indices [link, channel, slot]."""
    fading, (links, channels) = scenario.fading, scenario.shape[1:3]
    antennas, symbols = scenario.antennas.most[0], scenario.radio.symbols_per_slot
    line = sionna.phy.channel.tr38901.TDL(
        "A",
        fading.delay_spread_ns * 1e-9,
        scenario.radio.carrier_ghz * 1e9,
        min_speed=fading.speed_kmh / 3.6,
        num_rx_ant=antennas,
        num_tx_ant=antennas,
    )
    if fading.profile == "epa":
        delays_s, powers, _ = delay_profiles.profile(fading)
        line._scale_delays, line._num_clusters = False, tf.constant(len(powers))
        line._delays = tf.constant(1e9 * delays_s, tf.float32)
        line._mean_powers = tf.constant(powers, tf.complex64)
    budget = link_budget(scenario, range(1)).of(0)
    frequencies = tf.constant(scenario.frequencies_hz, tf.float32)
    batch, steps = (links * slots, 1) if fading.time == "iid" else (links, slots * symbols)

    def response(band):
        gains, delays = line(batch, steps, 1 / scenario.radio.symbol_duration_s)
        return sionna.phy.channel.cir_to_ofdm_channel(tf.reshape(band, [-1]), gains, delays)

    def linear(level_db):
        return (10 ** (level_db / 10)).astype(np.float32)[:, None, None, None]

    def power(band, level_db):
        return tf.reshape(squared(response(band)), [links, -1, *band.shape]) * linear(level_db)

    def matrices():
        return tf.reshape(
            response(frequencies), [links, antennas, antennas, -1, *frequencies.shape]
        )

    def stream_sinrs():
        """Each stream's SINR [link, time, channel, subcarrier], if it had all of the power."""
        if antennas > 1:
            return [mode * linear(budget.snr_db) for mode in eigenvalues(matrices())]
        sinr = power(frequencies, budget.snr_db)
        if scenario.interferers.count:
            noise = [tf.ones_like(sinr[:, :, :1])] * channels
            for channel, inr_db in zip(budget.interferer_channel, budget.inr_db, strict=True):
                noise[channel] = noise[channel] + power(frequencies[channel : channel + 1], inr_db)
            sinr /= tf.concat(noise, axis=2)
        return [sinr]

    is_nr = scenario.rate.model == "nr"
    table = slot_schemes(scenario.radio, scenario.rate, antennas) if is_nr else None

    def samples():
        if is_nr:
            rate = nr_rate(stream_sinrs(), table, [links, slots, symbols, channels])
        else:
            if antennas > 2:
                nats = log_determinant(matrices(), linear(budget.snr_db) / antennas)
            else:
                nats = tf.add_n([tf.math.log(1 + sinr / antennas) for sinr in stream_sinrs()])
            rate = tf.reduce_mean(nats, axis=-1) / np.log(2)
        return tf.transpose(tf.cast(tf.minimum(rate * 16, 192), tf.uint8), [0, 2, 1])

    return samples


def squared(values):
    return tf.math.real(values) ** 2 + tf.math.imag(values) ** 2


def eigenvalues(h):
    """The eigenvalues of H^H H in closed form, larger first, for a 2 x 2 H [link, rx, tx, ...]."""
    half = tf.reduce_sum(squared(h), axis=[1, 2]) / 2
    product = squared(h[:, 0, 0] * h[:, 1, 1] - h[:, 0, 1] * h[:, 1, 0])
    larger = half + tf.sqrt(tf.nn.relu(half**2 - product))
    return [larger, product / larger]


def log_determinant(h, snr):
    """Compute ln det(I + snr H^H H) by elimination, entry by entry, so that XLA can fuse it."""
    columns = tf.unstack(h * np.sqrt(snr)[:, None, None].astype("c8"), axis=2)
    gram = {
        (i, j): float(i == j) + tf.reduce_sum(tf.math.conj(columns[i]) * columns[j], axis=1)
        for i, j in itertools.combinations_with_replacement(range(len(columns)), 2)
    }
    for k in range(len(columns)):
        for i, j in itertools.combinations_with_replacement(range(k + 1, len(columns)), 2):
            gram[i, j] -= tf.math.conj(gram[k, i]) * gram[k, j] / gram[k, k]
    return tf.add_n([tf.math.log(tf.math.real(gram[k, k])) for k in range(len(columns))])


def nr_rate(streams, table, slot_shape):
    curves, goodputs = information.curves()[: table.order_index.max() + 1], []
    for rank in range(1, len(streams) + 1):
        bits = tf.math.log(1 + tf.stack(streams[:rank]) / rank) / np.log(2)
        odds = []
        for order, (top, *terms) in zip(information.ORDERS, curves.tolist(), strict=False):
            each = tf.math.polyval(terms[::-1], tf.minimum(bits, top))
            carried = tf.reduce_mean(each, axis=0)
            if rank > 1:
                carried -= information.UNEVEN_LAYERS / order * tf.math.reduce_variance(each, axis=0)
            mean = tf.reduce_mean(tf.reshape(tf.reduce_mean(carried, -1), slot_shape), axis=2)
            odds.append(tf.math.log(mean / tf.maximum(order - mean, 1e-4)) / np.log(2))
        by_mcs = tf.gather(tf.stack(odds, axis=-1), table.order_index, axis=-1)
        margin = (by_mcs - table.middle[rank - 1]) / table.spread[rank - 1]
        chance = 0.5 * tf.math.erfc(-margin / np.sqrt(2))
        goodputs.append(tf.where(chance >= 0.9, chance * table.bps_hz[rank - 1], 0))
    return tf.reduce_max(tf.concat(goodputs, axis=-1), axis=-1)


def samples_per_second(scenario: phy.Scenario, path: Path) -> dict[str, float]:
    """Measure each TensorFlow mode at its best chunk size, without tracing and compiling."""
    best = dict.fromkeys(MODES, 0.0)
    # The channel gains of one subcarrier in one sample.
    gains = scenario.radio.symbols_per_slot * scenario.antennas.most[0] ** 2
    for mode, wrap in MODES.items():
        # Larger chunks only slow down the other modes.
        for slots in CHUNK_SLOTS if mode == "XLA" else CHUNK_SLOTS[:2]:
            samples = wrap(script(scenario, max(slots // gains, 2)))
            samples()
            with h5py.File(path, "w") as file:
                start, calls = time.perf_counter(), 0
                while calls < 2 or time.perf_counter() - start < amount(1.5, 0):
                    file[str(calls)] = qos = samples().numpy()
                    calls += 1
            best[mode] = max(best[mode], calls * qos.size / (time.perf_counter() - start))
    return best
