"""A PDSCH transport block's size and coding: TS 38.214 section 5.1.3, TS 38.212 section 7.2."""

import functools
from typing import NamedTuple

from ...common.arrays import ceil_div
from ..backend import corrections
from ..backend.loading import sionna, tf
from ..scenario.keys import MCS_COUNT

CODE_BLOCK_CRC_BITS = 24
_MOST_CODE_BLOCK_BITS = {1: 8448, 2: 3840}  # by base graph
_MOST_CODE_RATE = 0.95  # above it a UE need not decode


class TransportBlock(NamedTuple):
    order: int  # bits per QAM symbol
    code_rate: float  # the nominal code rate of the MCS
    symbols: int  # QAM symbols: resource elements times layers
    bits: int  # data bits, without CRCs

    @property
    def crc_bits(self) -> int:
        return 24 if self.bits > 3824 else 16

    @property
    def base_graph(self) -> int:
        is_short = self.bits <= 292 or (self.bits <= 3824 and self.code_rate <= 0.67)
        return 2 if is_short or self.code_rate <= 0.25 else 1

    @property
    def code_blocks(self) -> int:
        bits, most = self.bits + self.crc_bits, _MOST_CODE_BLOCK_BITS[self.base_graph]
        return 1 if bits <= most else ceil_div(bits, most - CODE_BLOCK_CRC_BITS)

    @property
    def code_block_bits(self) -> int:
        """The number of bits that the LDPC encoder takes for one code block, including all CRCs."""
        own_crc_bits = CODE_BLOCK_CRC_BITS if self.code_blocks > 1 else 0
        return (self.bits + self.crc_bits) // self.code_blocks + own_crc_bits

    @property
    def effective_code_rate(self) -> float:
        """The code rate after rounding and CRCs, which is far from `code_rate` in a short block."""
        return self.code_blocks * self.code_block_bits / (self.order * self.symbols)

    @property
    def is_decodable(self) -> bool:
        return self.effective_code_rate <= _MOST_CODE_RATE


@functools.lru_cache(maxsize=256)
def transport_blocks(table: int, symbols: int) -> tuple[TransportBlock, ...]:
    """Return the transport block of each MCS of a table, for `symbols` QAM symbols."""
    index = tf.range(MCS_COUNT[table])
    order, code_rate = sionna.phy.nr.utils.decode_mcs_index(index, table, is_pusch=False)
    sizes = corrections.transport_block_bits(order, code_rate, symbols)
    return tuple(
        TransportBlock(int(bits_per_symbol), float(rate), symbols, int(bits))
        for bits_per_symbol, rate, bits in zip(order.numpy(), code_rate.numpy(), sizes, strict=True)
    )
