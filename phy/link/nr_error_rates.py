"""The error rates of 5G NR's modulation and coding schemes, from `sionna.sys`'s PDSCH tables."""

import functools
import importlib
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints
from ..backend import corrections
from ..backend.loading import sionna, tf
from ..backend.sionna_generator import seeded
from ..backend.types import SionnaObject, Tensor

sionna_sys = importlib.import_module("sionna.sys")
PDSCH = 1
# Sionna's tables start here, and it reads any lower SINR as this one.
_SINR_GRID_DB = (-5, 30.01, 0.1)


class McsTable(NamedTuple):
    """The schemes that Sionna has error rates for, in rising order, at one allocation size."""

    mcs: Annotated[Ints, "mcs"]
    beta: Annotated[Floats, "mcs"]  # EESM's calibration
    bits_per_element: Annotated[Floats, "mcs"]  # transport block size over resource elements
    bler: Annotated[Floats, "mcs sinr"]  # of a transport block
    sinr_db: Annotated[Floats, "sinr"]  # the grid of effective SINR


@functools.lru_cache(maxsize=2)
def phy_abstraction(table: int) -> SionnaObject:
    path = Path(str(sionna_sys.__file__)).with_name("bler_tables") / f"PDSCH_table{table}.json"
    return corrections.phy_abstraction(
        load_bler_tables_from=str(path),
        snr_db_interp_min_max_delta=_SINR_GRID_DB,
        precision="double",
    )


def transport_bler(table: int, mcs: Tensor, **channel: Tensor) -> Tensor:
    """A transport block's error rate, from the SINR in either form that Sionna takes."""
    with seeded(0):  # Sionna also draws a HARQ outcome, which we do not use
        _bits, _harq, _sinr, bler, _code_block_bler = phy_abstraction(table)(
            mcs, mcs_table_index=table, mcs_category=PDSCH, **channel
        )
    return bler


@functools.lru_cache(maxsize=64)
def mcs_table(table: int, elements: int) -> McsTable:
    """For a transport block over `elements` resource elements, all streams counted."""
    abstraction = phy_abstraction(table)
    index = np.array(sorted(abstraction.bler_table["category"][PDSCH]["index"][table]["MCS"]))
    sinr_db = np.arange(*_SINR_GRID_DB)
    mcs, sinr = np.meshgrid(index.astype(np.int32), 10 ** (sinr_db / 10), indexing="ij")
    allocated = tf.fill(mcs.shape, elements)
    bler = transport_bler(
        table, tf.constant(mcs), sinr_eff=tf.constant(sinr), num_allocated_re=allocated
    )
    order, code_rate = sionna.phy.nr.utils.decode_mcs_index(mcs[:, 0], table, is_pusch=False)
    block_bits = corrections.transport_block_bits(order, code_rate, elements)
    beta = np.array(sionna_sys.EESM().beta_table["index"][table])[index]
    return McsTable(index, beta, block_bits / elements, bler.numpy(), sinr_db)
