"""The error rates of 5G NR's modulation and coding schemes (MCSs), measured with Sionna's coding.

A code block is received with the probability Phi((x - middle) / spread), where x is the `log_odds`
of its symbols' mean information. benchmarks/bler_table.py measured the middle and the spread of
each MCS at several block sizes, for our own table. For other sizes, the middle is interpolated as
its distance from the log odds of the block's own code rate.
"""

import functools
from importlib import resources
from typing import Annotated, NamedTuple

import numpy as np
from scipy.special import ndtri

from ...common.arrays import Floats, Ints
from .information import ORDERS, information, log_odds
from .transport_blocks import TransportBlock, transport_blocks

RESOURCE_BLOCK = 12  # subcarriers
_TENTH = float(ndtri(0.9))  # spreads from the middle to a BLER of 0.1


class Schemes(NamedTuple):
    """The rates and error curves of every MCS of a table, at every rank from 1, for one allocation.

    Code blocks fill the data resource elements in turn, symbol by symbol. Code block c of a scheme
    lies between `edges[cuts[rank, mcs, c]]` and `edges[cuts[rank, mcs, c + 1]]`.
    """

    order_index: Annotated[Ints, "mcs"]  # in `ORDERS`
    bps_hz: Annotated[Floats, "rank mcs"]  # 0 where the code rate is too high to decode
    middle: Annotated[Floats, "rank mcs"]
    spread: Annotated[Floats, "rank mcs"]
    code_blocks: Annotated[Ints, "rank mcs"]
    cuts: Annotated[Ints, "rank mcs cut"]
    edges: Annotated[Ints, "edge"]  # from 0 to all data elements, at borders of resource blocks


@functools.lru_cache(maxsize=64)
def schemes(table: int, subcarriers: int, data_symbols: int, symbols: int, ranks: int) -> Schemes:
    """Build the `Schemes` for blocks that occupy `data_symbols` of a slot's `symbols`."""
    elements = subcarriers * data_symbols
    by_rank = [transport_blocks(table, rank * elements) for rank in range(1, ranks + 1)]
    bits = np.array([[block.bits * block.is_decodable for block in row] for row in by_rank])
    waterfalls = np.array([[_waterfall(block) for block in row] for row in by_rank])
    counts = np.array([[block.code_blocks for block in row] for row in by_rank])
    shares = np.minimum(np.arange(counts.max() + 1) / counts[..., None], 1)
    symbol, within = np.divmod(np.rint(shares * elements).astype(int), subcarriers)
    within = np.minimum(RESOURCE_BLOCK * np.rint(within / RESOURCE_BLOCK).astype(int), subcarriers)
    edges, cuts = np.unique(symbol * subcarriers + within, return_inverse=True)
    return Schemes(
        order_index=np.array([ORDERS.index(block.order) for block in by_rank[0]]),
        bps_hz=bits / (subcarriers * symbols),
        middle=waterfalls[..., 0].copy(),
        spread=waterfalls[..., 1].copy(),
        code_blocks=counts,
        cuts=cuts.reshape(shares.shape),
        edges=edges,
    )


def _waterfall(block: TransportBlock) -> tuple[float, float]:
    """Return the middle and the spread of the error curve of one code block of `block`."""
    sizes, gaps, log_spreads = _measured()[block.order, block.code_rate, block.base_graph].T
    size = np.log(block.code_block_bits)
    middle = _least_odds(block) + np.interp(size, sizes, gaps)
    return float(middle), float(np.exp(np.interp(size, sizes, log_spreads)))


def _least_odds(block: TransportBlock) -> float:
    """Return the log odds that a perfect code would need at the block's effective code rate."""
    return float(log_odds(np.array(block.effective_code_rate), np.array(1)))


@functools.cache
def _measured() -> dict[tuple[int, float, int], Annotated[Floats, "_size 3"]]:
    """Read the measured error curves, keyed by modulation order, code rate and base graph.

    Each row holds ln(code block bits), the middle's distance from `_least_odds`, and ln(spread).
    """
    with (resources.files(__package__) / "bler_table.csv").open() as file:
        rows = np.loadtxt(file, delimiter=",", skiprows=1)
    found: dict[tuple[int, float, int], list[tuple[float, float, float]]] = {}
    for order, code_rate, symbols, bits, _blocks, *snr_db in rows:
        block = TransportBlock(int(order), float(code_rate), int(symbols), int(bits))
        carried = information(10 ** (np.array(snr_db) / 10))[:, ORDERS.index(block.order)]
        middle, tenth = log_odds(carried, order)
        gap, spread = middle - _least_odds(block), (tenth - middle) / _TENTH
        entry = (np.log(block.code_block_bits), gap, np.log(spread))
        found.setdefault((block.order, block.code_rate, block.base_graph), []).append(entry)
    return {key: np.array(sorted(entries)) for key, entries in found.items()}
