"""5G NR link adaptation: EESM, and the highest MCS that meets the BLER target."""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Array, Floats, Ints
from ..scenario.keys import Rate


class Adapted(NamedTuple):
    goodput_bps_hz: Annotated[Floats, "*batch"]
    mcs: Annotated[Ints, "*batch"]


def nr_link(
    sinr: Annotated[Array, "*batch element stream"], rate: Rate, repeats: int = 1
) -> Adapted:
    """The goodput and index of the highest MCS that meets the BLER target, or 0 and -1."""
    from .nr_error_rates import mcs_table

    elements, streams = sinr.shape[-2:]
    table = mcs_table(rate.mcs_table, repeats * elements * streams)
    sinr = sinr.reshape(*sinr.shape[:-2], -1)
    weakest = sinr.min(axis=-1)
    excess = weakest[..., None] - sinr  # factoring the weakest out keeps exp() from underflowing
    goodput, chosen = np.zeros(weakest.shape), np.full(weakest.shape, -1)
    low_db, step_db = table.sinr_db[0], table.sinr_db[1] - table.sinr_db[0]
    schemes = zip(table.mcs, table.beta, table.bits_per_element, table.bler, strict=True)
    for index, beta, bits, curve in schemes:
        effective = weakest - beta * np.log(np.exp(excess / float(beta)).mean(axis=-1))
        position = (10 * np.log10(np.maximum(effective, 1e-30)) - low_db) / step_db
        bler = curve[np.clip(np.round(position), 0, len(curve) - 1).astype(int)]
        meets = bler <= rate.bler_target
        goodput = np.where(meets, streams * bits * (1 - bler), goodput)
        chosen = np.where(meets, index, chosen)
    return Adapted(goodput, chosen)
