"""The NR rate against a real link in Sionna: `python benchmarks/nr_link.py`.

For each slot of a TDL-A channel, slotwave picks the MCS and predicts the goodput. The same slot
then carries a real transport block: CRC, LDPC, QAM, OFDM with a cyclic prefix, noise in the time
domain, demapping with known channel, and 20 decoder iterations.
"""

from typing import NamedTuple

import numpy as np

from slotwave import phy
from slotwave.phy.backend.loading import sionna, tf
from slotwave.phy.backend.sionna_generator import seeded
from slotwave.phy.link.nr_adaptation import nr_link
from slotwave.phy.scenario.keys import Rate

SYMBOLS, SUBCARRIERS, PREFIX = 14, 48, 4


class Comparison(NamedTuple):
    predicted_bps_hz: float
    measured_bps_hz: float
    standard_error: float
    bler: float
    shannon_bps_hz: float


def compare(snr_db: float, slots: int) -> Comparison:
    scenario = phy.Scenario(
        slots=slots,
        network={"links": 1, "channels": 1},
        radio={"subcarriers": SUBCARRIERS, "subcarrier_spacing_khz": 30},
        fading={"profile": "tdl-a", "delay_spread_ns": 300},
    )
    h = phy.frequency_response(scenario)[0]
    sinr = phy.sinr(h, snr_db)
    predicted, chosen = nr_link(sinr, Rate(model="nr"), repeats=SYMBOLS)
    measured = np.zeros(slots)
    with seeded(1):
        for mcs in np.unique(chosen[chosen >= 0]):
            measured[chosen == mcs] = transmit(h[chosen == mcs, :, 0, 0], int(mcs), snr_db)
    error = np.std(measured - predicted, ddof=1) / np.sqrt(slots)
    bler = np.mean(measured[chosen >= 0] == 0)
    return Comparison(
        predicted.mean(), measured.mean(), error, bler, phy.spectral_efficiency(sinr).mean()
    )


def transmit(h: np.ndarray, mcs: int, snr_db: float) -> np.ndarray:
    """Bits delivered per resource element, over each of the channels h [slot, subcarrier]."""
    lib, elements = sionna.phy, SYMBOLS * SUBCARRIERS
    order, code_rate = (
        x.numpy().item() for x in lib.nr.utils.decode_mcs_index(mcs, 1, is_pusch=False)
    )
    coded = order * elements
    size = int(lib.nr.utils.calculate_tb_size(order, code_rate, num_coded_bits=coded)[0])
    encoder = lib.nr.TBEncoder(size, coded, code_rate, order, channel_type="PDSCH")
    bits = lib.mapping.BinarySource()([len(h), encoder.k])
    grid = tf.reshape(
        lib.mapping.Mapper("qam", order)(encoder(bits)), [len(h), SYMBOLS, SUBCARRIERS]
    )

    # The prefix covers the delay spread, so the channel acts on each subcarrier alone.
    gains, noise = tf.constant(h[:, None], tf.complex64), 10 ** (-snr_db / 10)
    received = lib.channel.AWGN()(lib.ofdm.OFDMModulator(PREFIX)(grid * gains), noise)
    equalized = lib.ofdm.OFDMDemodulator(SUBCARRIERS, 0, PREFIX)(received) / gains
    variance = tf.broadcast_to(noise / tf.abs(gains) ** 2, equalized.shape)
    flat = [len(h), elements]
    llr = lib.mapping.Demapper("app", "qam", order)(
        tf.reshape(equalized, flat), tf.reshape(variance, flat)
    )
    decoded, _ = lib.nr.TBDecoder(encoder, num_bp_iter=20)(llr)
    return (decoded.numpy() == bits.numpy()).all(axis=1) * encoder.k / elements


def main() -> None:
    print(
        "| SNR [dB] | Shannon | NR rate | Real link | Gap | Its BLER |\n|---|---|---|---|---|---|"
    )
    for snr_db in (0, 5, 10, 15, 20, 25):
        c = compare(snr_db, 1000)
        half_width = 1.96 * c.standard_error / c.measured_bps_hz
        gap = f"{c.predicted_bps_hz / c.measured_bps_hz - 1:+.1%} ± {half_width:.1%}"
        rates = f"{c.shannon_bps_hz:.2f} | {c.predicted_bps_hz:.2f} | {c.measured_bps_hz:.2f}"
        print(f"| {snr_db} | {rates} | {gap} | {c.bler:.3f} |", flush=True)


if __name__ == "__main__":
    main()
