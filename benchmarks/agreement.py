"""Compare the NR rate with coded transport blocks: `python benchmarks/agreement.py`.

It takes about 20 minutes, and prints two Markdown tables. Neither the error table nor any constant
was fitted on these random draws.
"""

import numpy as np
from measuring import amount
from scipy import optimize, special

from slotwave import phy
from slotwave.phy.link.nr_adaptation import mode_information, slot_schemes, success

SEED, SLOTS = 2718, amount(500, 10)
NR = phy.Scenario.preset("nr").replace(seed=SEED)
ONE = {"antennas": {"tx": 1, "rx": 1}}
UNFADED = {"fading.profile": "none"}
SMALL = {"radio.subcarriers": 12, "rate.mcs_table": 1}
STRONG_ICI = {
    "fading.speed_kmh": 500,
    "radio.subcarrier_spacing_khz": 15,
    "rate.csi_delay_slots": 0,
}
WITHOUT_FADING = {
    "1 x 1, 12 subcarriers, table 1": (UNFADED | ONE | SMALL, (0, 2, 9, 14, 20, 27)),
    "1 x 1, 48 subcarriers, table 2": (UNFADED | ONE, (0, 5, 12, 20, 27)),
    "1 x 1, 300 subcarriers, table 2": (UNFADED | ONE | {"radio.subcarriers": 300}, (3, 19)),
    "2 x 2, 48 subcarriers, table 2": (UNFADED, (4, 14, 25)),
}
WITH_FADING = {
    "`nr`": {},
    "1 x 1": ONE,
    "12 subcarriers, table 1": SMALL,
    "60 km/h": {"fading.speed_kmh": 60},
    "CDL-C": {"fading.profile": "cdl-c"},
    "High correlation": {"antennas.correlation": "high"},
    "1 x 1, 300 subcarriers": ONE | {"radio.subcarriers": 300},
    "144 subcarriers": {"radio.subcarriers": 144},
    "1000 ns, high correlation": {"fading.delay_spread_ns": 1000, "antennas.correlation": "high"},
    "500 km/h, 15 kHz, no CSI delay, 1 x 1": STRONG_ICI | ONE,
    "500 km/h, 15 kHz, no CSI delay, 2 x 2 beamforming": STRONG_ICI
    | {"antennas.mode": "beamforming"},
}
SNRS_DB = amount((0, 10, 20, 30), (10,))


def predicted_tenth_db(scenario: phy.Scenario, mcs: int) -> float:
    """Find the SNR at which the NR rate predicts a BLER of 0.1.

    Without fading, each layer has the link's SNR.
    """
    rank = scenario.antennas.most[0]
    table = slot_schemes(scenario.radio, scenario.rate, rank)

    def excess(snr_db: float) -> float:
        carried = mode_information(np.full((1, rank), rank * 10 ** (snr_db / 10)))
        return success(carried, table)[-1, mcs] - 0.9

    return optimize.brentq(excess, -15, 40)


def gap_db(scenario: phy.Scenario, mcs: int) -> float:
    """The coded link's SNR at a BLER of 0.1, by a probit fit, minus the NR rate's prediction."""
    span_db = 12 / np.sqrt(11 * scenario.radio.subcarriers * scenario.antennas.most[0])
    offsets_db, tenth_db = (
        span_db * np.array([-1, -0.5, 0, 0.5]),
        predicted_tenth_db(scenario, mcs),
    )
    table = phy.simulate_link(
        scenario, tenth_db + offsets_db, mcs, max_slots=amount(200, 2), progress=False
    )
    lost, kept = table["errors"], table["blocks"] - table["errors"]

    def negative_log_likelihood(x: np.ndarray) -> float:
        z = special.ndtri(0.9) + (offsets_db - x[0]) / np.exp(x[1])
        return -(kept * special.log_ndtr(z) + lost * special.log_ndtr(-z)).sum()

    return optimize.minimize(negative_log_likelihood, [0, np.log(span_db)], method="Nelder-Mead").x[
        0
    ]


def main() -> None:
    print(
        "| Without fading | MCS: extra SNR that the coded link needs for a BLER of 0.1 [dB] |\n"
        "|---|---|"
    )
    for name, (changes, indices) in WITHOUT_FADING.items():
        gaps = (
            f"{mcs}: {gap_db(NR.replace(changes), mcs):+.2f}"
            for mcs in amount(indices, indices[:1])
        )
        print(f"| {name} | {', '.join(gaps)} |", flush=True)
    print("\n| With fading |", *(f"{snr_db} dB |" for snr_db in SNRS_DB))
    print("|---|" + "--:|" * len(SNRS_DB))
    for name, changes in WITH_FADING.items():
        table = phy.simulate_link(
            NR.replace(changes), SNRS_DB, max_slots=SLOTS, max_errors=SLOTS, progress=False
        )
        pairs = zip(table["bps_hz"], table["trace_bps_hz"], strict=True)
        entries = (f"{real:.2f} ({100 * (ours / real - 1):+.1f} %) |" for real, ours in pairs)
        print(f"| {name} |", *entries, flush=True)


if __name__ == "__main__":
    main()
