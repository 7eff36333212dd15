"""5G NR link adaptation from `sionna.sys`: EESM, the PDSCH BLER tables, and the choice of MCS."""

import functools
import importlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints
from ..sections import Rate
from . import corrections
from .runtime import seeded, sionna, tf

_sys = importlib.import_module("sionna.sys")
_PDSCH = 1
# Sionna's tables start here, and it reads any lower SINR as this one.
_SINR_GRID_DB = (-5, 30.01, 0.1)


class McsTable(NamedTuple):
    """The schemes that Sionna has error rates for, in rising order, at one allocation size."""

    mcs: Ints
    beta: Floats  # EESM's calibration
    bits_per_element: Floats  # transport block size over resource elements
    bler: Floats  # of a transport block [MCS, effective SINR]
    sinr_db: Floats  # the grid of effective SINR


@functools.lru_cache(maxsize=2)
def _abstraction(table: int) -> Any:
    path = Path(str(_sys.__file__)).with_name("bler_tables") / f"PDSCH_table{table}.json"
    return corrections.phy_abstraction(
        load_bler_tables_from=str(path),
        snr_db_interp_min_max_delta=_SINR_GRID_DB,
        precision="double",
    )


@functools.lru_cache(maxsize=64)
def mcs_table(table: int, elements: int) -> McsTable:
    """For a transport block over `elements` resource elements, all streams counted."""
    abstraction = _abstraction(table)
    index = np.array(sorted(abstraction.bler_table["category"][_PDSCH]["index"][table]["MCS"]))
    sinr_db = np.arange(*_SINR_GRID_DB)
    mcs, sinr = np.meshgrid(index.astype(np.int32), 10 ** (sinr_db / 10), indexing="ij")
    with seeded(0):  # Sionna also draws a HARQ outcome, which we do not use
        bler = abstraction(
            tf.constant(mcs),
            sinr_eff=tf.constant(sinr),
            num_allocated_re=tf.fill(mcs.shape, elements),
            mcs_table_index=table,
            mcs_category=_PDSCH,
        )[3]
    order, code_rate = sionna.phy.nr.utils.decode_mcs_index(mcs[:, 0], table, is_pusch=False)
    block_bits = corrections.transport_block_bits(order, code_rate, elements)
    beta = np.array(_sys.EESM().beta_table["index"][table])[index]
    return McsTable(index, beta, block_bits / elements, bler.numpy(), sinr_db)


def adapt_link(sinr: Any, rate: Rate, symbols_per_slot: int) -> Any:
    """Goodput [channel, slot] from SINR [channel, slot, symbol, subcarrier, stream]."""
    channels, slots, symbols, subcarriers, streams = sinr.shape
    # Sionna's axes, with cells as users. It takes a SINR of exactly 0 for an unused element.
    sinr = tf.transpose(tf.reshape(sinr, [-1, symbols, subcarriers, streams]), [1, 2, 0, 3])
    sinr = tf.maximum(tf.repeat(sinr, symbols_per_slot // symbols, axis=0), 1e-30)
    abstraction = _abstraction(rate.mcs_table)
    which = {"mcs_table_index": rate.mcs_table, "mcs_category": _PDSCH}
    with seeded(0):
        mcs = _sys.InnerLoopLinkAdaptation(abstraction, rate.bler_target)(sinr=sinr, **which)
        bler = abstraction(mcs, sinr=sinr, **which)[3]
    table = mcs_table(rate.mcs_table, symbols_per_slot * subcarriers * streams)
    bits = streams * tf.gather(table.bits_per_element, mcs - table.mcs[0])
    return tf.reshape(tf.where(bler <= rate.bler_target, bits * (1 - bler), 0), [channels, slots])
