"""The `sionna` engine's NR rate, through Sionna's own link adaptation."""

from typing import Annotated

from ..backend.loading import tf
from ..backend.sionna_generator import seeded
from ..backend.types import Tensor
from ..link.nr_error_rates import PDSCH, mcs_table, phy_abstraction, sionna_sys, transport_bler
from ..scenario.keys import Rate


def adapt_link(
    sinr: Annotated[Tensor, "channel slot symbol subcarrier stream"],
    rate: Rate,
    symbols_per_slot: int,
) -> Annotated[Tensor, "channel slot"]:
    """The goodput in bit/s/Hz."""
    channels, slots, symbols, subcarriers, streams = sinr.shape
    # Sionna's axes, with cells as users. It takes a SINR of exactly 0 for an unused element.
    sinr = tf.transpose(tf.reshape(sinr, [-1, symbols, subcarriers, streams]), [1, 2, 0, 3])
    sinr = tf.maximum(tf.repeat(sinr, symbols_per_slot // symbols, axis=0), 1e-30)
    with seeded(0):
        choose = sionna_sys.InnerLoopLinkAdaptation(
            phy_abstraction(rate.mcs_table), rate.bler_target
        )
        mcs = choose(sinr=sinr, mcs_table_index=rate.mcs_table, mcs_category=PDSCH)
    bler = transport_bler(rate.mcs_table, mcs, sinr=sinr)
    table = mcs_table(rate.mcs_table, symbols_per_slot * subcarriers * streams)
    bits = streams * tf.gather(table.bits_per_element, mcs - table.mcs[0])
    return tf.reshape(tf.where(bler <= rate.bler_target, bits * (1 - bler), 0), [channels, slots])
