"""Link adaptation: the rate of a block, the outer loop that corrects it, and HARQ.

A block arrives if the information that the channel carried in all its transmissions reaches its
size. This is incremental redundancy with an ideal code.
"""

import math
from typing import Annotated

import numpy as np

from ....common.arrays import Floats
from ....common.kernels import inlined
from ....common.packed import Packed
from ....common.structs import Struct
from .keys import Transceiver

UNCHOSEN = -1.0  # the rate of a frame whose policy leaves the choice to the radio
_MOST_FACTOR = 100.0  # the outer loop's margin stays within 20 dB
_ROUNDING = 1e-6  # exceeds the share of a frame that rounding to ticks can take


class Sender(Packed):
    """One link's outer loop, and its present block. Sizes are in the trace's unit times slots."""

    factor: float  # by which the outer loop scales a reading's SNR
    rate: float  # of the present frame, or UNCHOSEN if it gets what the channel carries
    can_rise: bool  # whether an ACK moves the outer loop
    can_fall: bool  # whether a NACK does
    block_size: float
    information: float  # that the block's transmissions have carried
    failures: int  # of the block. It is 0 if the next frame starts a new one
    block_start: float  # when its first transmission began, on the clock of the queues
    blocks: int  # whose first transmission did not collide
    block_errors: int  # those of them that got a NACK


class Adaptation(Struct):
    """The rule by which all links choose their rates."""

    fixed_rate: float  # or UNCHOSEN
    has_outer_loop: bool
    rise: float  # of `Sender.factor`, at an ACK
    fall: float  # at a NACK
    most_transmissions: int
    rates: Annotated[Floats, "_level"]  # the QoS levels above 0
    least_snrs: Annotated[Floats, "_threshold"]  # from which each is chosen, but for the first

    @classmethod
    def of(cls, keys: Transceiver, levels: Annotated[Floats, "_all"]) -> "Adaptation":
        has_outer_loop = keys.rate == "outer-loop"
        rates = np.array(levels[levels > 0] if has_outer_loop else [], float)
        return cls(
            fixed_rate=UNCHOSEN if isinstance(keys.rate, str) else float(keys.rate),
            has_outer_loop=has_outer_loop,
            # The two steps balance where the share of NACKs is the target.
            rise=10 ** (keys.step_db / 10 * keys.target_bler / (1 - keys.target_bler)),
            fall=10 ** (-keys.step_db / 10),
            most_transmissions=keys.harq_transmissions,
            rates=rates,
            least_snrs=np.exp2(rates[1:] * (1 - _ROUNDING)) - 1,
        )


@inlined
def choose_rate(rule: Adaptation, sender: Sender, chosen: float, snr: float) -> None:
    """Set the rate of a frame: the fixed one, the policy's, or the outer loop's for a reading.

    Without a reading, `snr` is NaN, and the outer loop takes the lowest rate. At either end of the
    rates it does not move on, since it would take long to come back.
    """
    sender.rate = chosen if rule.fixed_rate == UNCHOSEN else rule.fixed_rate
    sender.can_rise = sender.can_fall = False
    if sender.rate == UNCHOSEN and rule.has_outer_loop:
        level, span, expected = 0, len(rule.rates), snr * sender.factor
        while span > 1:  # a binary search without a branch that is hard to predict
            half = span // 2
            level += half * (rule.least_snrs[level + half - 1] <= expected)
            span -= half
        sender.rate = rule.rates[level]
        sender.can_rise = level < len(rule.rates) - 1 and not math.isnan(snr)
        sender.can_fall = level > 0


@inlined
def receive_block(rule: Adaptation, sender: Sender, carried: float, slots: float) -> float:
    """End a frame that did not collide. Returns the size of the block if it arrives, and else 0.

    The frame was on the air for `slots`, and its channel `carried` so much information.
    """
    is_new = not sender.failures
    if is_new:
        if sender.rate == UNCHOSEN:
            return carried
        sender.block_size, sender.information = sender.rate * slots, 0.0
    sender.information += carried
    arrives = sender.information >= sender.block_size * (1 - _ROUNDING)
    if is_new:
        sender.blocks += 1
        sender.block_errors += not arrives
        if sender.can_rise if arrives else sender.can_fall:
            factor = sender.factor * (rule.rise if arrives else rule.fall)
            sender.factor = min(max(factor, 1 / _MOST_FACTOR), _MOST_FACTOR)
    goes_on = not arrives and sender.failures + 1 < rule.most_transmissions
    sender.failures = (sender.failures + 1) * goes_on
    return sender.block_size * arrives
