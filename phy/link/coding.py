"""Encoding a transport block's bits as QAM symbols, and decoding them, with Sionna's components.

Sionna's own `TBEncoder` has no code rate below 1/5, and so lacks the lowest modulation and coding
schemes (MCSs). This module joins Sionna's CRC, LDPC code, scrambler and mapper with the circular
buffer of TS 38.212 section 5.4.2.
"""

import functools
from typing import Annotated

import numpy as np
from scipy import sparse

from ...common.arrays import Bools, Complexes, Floats, Ints
from ..backend import corrections
from ..backend.loading import sionna, tf
from .transport_blocks import CODE_BLOCK_CRC_BITS, TransportBlock

DECODER_ITERATIONS = 20
_fec = sionna.phy.fec


class Coder:
    """The transmitter's and the receiver's chain for one kind of transport block."""

    def __init__(self, block: TransportBlock, layers: int = 1) -> None:
        self.block = block
        lengths = _code_word_lengths(block, layers)
        self._ldpc, decoder = corrections.ldpc_code(
            block.code_block_bits, max(lengths), block.base_graph, DECODER_ITERATIONS
        )
        soft_bits = tf.TensorSpec([None, self._ldpc.n])
        self._decode = tf.function(decoder.call, autograph=False).get_concrete_function(soft_bits)
        self._sent = _rate_matching(lengths, self._ldpc.n, block.order)
        count = len(self._sent)
        self._combine = sparse.csr_array(
            (np.ones(count, np.float32), (np.arange(count), self._sent)),
            shape=(count, block.code_blocks * self._ldpc.n),
        )
        self._crc = _fec.crc.CRCEncoder("CRC16" if block.crc_bits == 16 else "CRC24A")
        self._code_block_crc = _fec.crc.CRCEncoder("CRC24B")
        scrambler = _fec.scrambling.TB5GScrambler(channel_type="PDSCH")
        self._flipped = scrambler(tf.zeros([1, count])).numpy()[0] == 1
        self._mapper = sionna.phy.mapping.Mapper("qam", block.order)
        # Gray-coded QAM is two PAM signals, and demapping them separately is exact and far cheaper.
        self._demapper = sionna.phy.mapping.Demapper("app", "pam", block.order // 2)

    def encode(self, bits: Annotated[Ints, "block bit"]) -> Annotated[Complexes, "block symbol"]:
        """Encode blocks of bits as QAM symbols of unit mean power."""
        protected = self._crc(tf.cast(bits, tf.float32))
        parts = tf.reshape(protected, [len(bits) * self.block.code_blocks, -1])
        if self.block.code_blocks > 1:
            parts = self._code_block_crc(parts)
        coded = self._ldpc(parts).numpy().reshape(len(bits), -1)[:, self._sent]
        return np.asarray(self._mapper(tf.cast((coded == 1) != self._flipped, tf.float32)))

    def is_received(
        self,
        bits: Annotated[Ints, "block bit"],
        symbols: Annotated[Complexes, "block symbol"],
        noise: Annotated[Floats, "block symbol"],
    ) -> Annotated[Bools, "block"]:
        """Return whether the equalized `symbols` of each block pass the CRC and decode to `bits`.

        `noise` is the noise variance of each symbol.
        """
        axes = np.sqrt(2) * np.stack([symbols.real, symbols.imag], axis=-1)
        variance = np.repeat(2 * noise[..., None], 2, axis=-1)
        by_axis = self._demapper(tf.cast(axes, tf.complex64), tf.cast(variance, tf.float32)).numpy()
        soft = by_axis.reshape(*axes.shape, -1).swapaxes(2, 3).reshape(len(bits), -1)
        combined = np.where(self._flipped, -soft, soft) @ self._combine
        decoded = self._decode(tf.reshape(combined, [-1, self._ldpc.n])).numpy()
        if self.block.code_blocks > 1:
            decoded = decoded[:, :-CODE_BLOCK_CRC_BITS]
        data, passes = _fec.crc.CRCDecoder(self._crc)(decoded.reshape(len(bits), -1))
        return np.asarray(passes.numpy()[:, 0] & (data.numpy() == bits).all(axis=1))


@functools.lru_cache(maxsize=128)
def coder(block: TransportBlock, layers: int) -> Coder:
    """Return a cached `Coder`. Building one and calling it for the first time takes about 1 s."""
    return Coder(block, layers)


def _code_word_lengths(block: TransportBlock, layers: int) -> list[int]:
    """Return E of TS 38.212 section 5.4.2.1: the bits sent of each code block.

    Each code block gets a whole number of resource elements.
    """
    each, longer = divmod(block.symbols // layers, block.code_blocks)
    elements = [each] * (block.code_blocks - longer) + [each + 1] * longer
    return [count * layers * block.order for count in elements]


def _rate_matching(lengths: list[int], buffer_bits: int, order: int) -> Annotated[Ints, "sent_bit"]:
    """Return the index of each transmitted bit in the code blocks' concatenated buffers."""
    parts = []
    for index, length in enumerate(lengths):
        selected = index * buffer_bits + np.arange(length) % buffer_bits
        parts.append(selected.reshape(order, -1).T.ravel())  # section 5.4.2.2
    return np.concatenate(parts)
