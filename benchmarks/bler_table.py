"""Measure the NR rate's error table: `python benchmarks/bler_table.py`, in about 30 minutes.

For each MCS, code blocks of several sizes pass through Sionna's coding chain in white noise. Each
block has its own SNR near the waterfall. A probit fit then gives the SNR at a BLER of 0.5 and 0.1.
"""

import csv

import numpy as np
from measuring import ROOT, amount, output
from scipy import optimize, special

from slotwave.phy.link.coding import Coder
from slotwave.phy.link.transport_blocks import TransportBlock, transport_blocks

TABLE = ROOT / "phy" / "link" / "bler_table.csv"
# The sizes are close together where the base graph changes, and go up to the largest code block.
SIZES_BITS = (24, 64, 160, 400, 900, 1900, 3700, 3900, 8300)
FEWEST_SYMBOLS = 50
# The waterfall steepens with the square root of the length, so equal work gives equal precision.
SYMBOLS_A_ROUND, FEWEST_BLOCKS, ROUNDS = amount((60_000, 32, 6), (0, 32, 1))


def blocks_to_measure() -> list[TransportBlock]:
    blocks = set()
    for table in (1, 2):
        for mcs, scheme in enumerate(transport_blocks(table, 1000)):
            for bits in SIZES_BITS:
                symbols = round(bits / (scheme.order * scheme.code_rate))
                if symbols >= FEWEST_SYMBOLS:
                    blocks.add(transport_blocks(table, symbols)[mcs])
    return sorted(block for block in blocks if block.code_blocks == 1 and block.is_decodable)


def is_lost(coder: Coder, snr_db: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Send one block at each SNR, and return which blocks were lost."""
    bits = rng.integers(2, size=(len(snr_db), coder.block.bits))
    sent = coder.encode(bits)
    noise = np.broadcast_to(10 ** (-snr_db[:, None] / 10), sent.shape)
    received = sent + np.sqrt(noise / 2) * (rng.normal(size=(*sent.shape, 2)) @ [1, 1j])
    return ~coder.is_received(bits, received, noise)


def fit(snr_db: np.ndarray, lost: np.ndarray, guess: tuple[float, float]) -> tuple[float, float]:
    """Fit a normal CDF to the block errors, and return its mean and standard deviation in dB."""

    def negative_log_posterior(x: np.ndarray) -> float:
        z = (snr_db - x[0]) / np.exp(x[1])
        prior = (x[1] - np.log(guess[1])) ** 2  # keeps the first fit from being a step function
        return prior - special.log_ndtr(np.where(lost, -z, z)).sum()

    found = optimize.minimize(
        negative_log_posterior, [guess[0], np.log(guess[1])], method="Nelder-Mead"
    ).x
    return found[0], np.exp(found[1])


def measure(block: TransportBlock, rng: np.random.Generator) -> dict[str, float]:
    coder, count = Coder(block), max(FEWEST_BLOCKS, SYMBOLS_A_ROUND // block.symbols)
    shannon_db = 10 * np.log10(2 ** (block.order * block.effective_code_rate) - 1)
    guess = (shannon_db + 2, 7 / np.sqrt(block.symbols))
    snr_db = np.linspace(shannon_db + 0.5, shannon_db + 5, count)
    lost = is_lost(coder, snr_db, rng)
    for _ in range(ROUNDS):
        middle_db, spread_db = fit(snr_db, lost, guess)
        more_db = middle_db + spread_db * rng.uniform(-1, 2.2, count)
        snr_db, lost = np.append(snr_db, more_db), np.append(lost, is_lost(coder, more_db, rng))
    middle_db, spread_db = fit(snr_db, lost, guess)
    return block._asdict() | {
        "blocks": len(lost),
        "snr_db_at_0.5": round(middle_db, 3),
        "snr_db_at_0.1": round(middle_db + spread_db * special.ndtri(0.9), 3),
    }


def main() -> None:
    rows = []
    for index, block in enumerate(blocks_to_measure()[: amount(None, 1)]):
        rows.append(measure(block, np.random.default_rng(index)))
        print(*rows[-1].values(), flush=True)
    with output(TABLE).open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


if __name__ == "__main__":
    main()
