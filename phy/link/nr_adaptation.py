"""5G NR link adaptation: the rank and MCS that a CSI report selects, and the resulting goodput."""

from typing import Annotated, NamedTuple

import numpy as np
from scipy.special import ndtr

from ...common.arrays import Array, Complexes, Floats, Ints
from ..scenario.keys import RadioSettings, Rate
from .information import ORDERS, layer_information, log_odds
from .nr_error_rates import Schemes, schemes
from .slot_format import data_symbols

# Success probabilities above this count as equal. Between two such blocks of one size, the lower
# rank is then chosen, whatever the rounding errors are.
SURE = 1 - 1e-6


class Choice(NamedTuple):
    rank: Annotated[Ints, "*batch"]  # 0 where nothing meets the BLER target, and nothing is sent
    mcs: Annotated[Ints, "*batch"]


def slot_schemes(radio: RadioSettings, rate: Rate, ranks: int) -> Schemes:
    symbols = radio.symbols_per_slot
    data = len(data_symbols(rate, symbols))
    return schemes(rate.mcs_table, radio.subcarriers, data, symbols, ranks)


def mode_information(
    modes: Annotated[Array, "*batch element rank"],
) -> Annotated[Floats, "*batch element rank order"]:
    """Return a symbol's mutual information at each rank, if the strongest modes share the power.

    `modes` holds the SINR that each eigenmode would have with all the power, strongest first.
    """
    ranks = range(1, modes.shape[-1] + 1)
    by_rank = [layer_information(modes[..., :rank] / rank) for rank in ranks]
    return np.stack(by_rank, axis=-2)


def precoded_information(
    precoded: Annotated[Complexes, "*batch element rx rank"],
) -> Annotated[Floats, "*batch element rank order"]:
    """Return a symbol's mutual information at each rank, after an LMMSE receiver.

    `precoded` is the whitened channel times any precoders of unit norm.
    """
    by_rank = []
    for rank in range(1, precoded.shape[-1] + 1):
        layers = precoded[..., :rank]
        error = np.linalg.inv(np.eye(rank) + layers.conj().swapaxes(-1, -2) @ layers / rank)
        sinr = np.maximum(1 / np.diagonal(error, axis1=-2, axis2=-1).real - 1, 0)
        by_rank.append(layer_information(sinr))
    return np.stack(by_rank, axis=-2)


def slot_information(
    old: Annotated[Complexes, "*batch element rx tx"],
    now: Annotated[Complexes, "*batch element rx tx"],
    ranks: int,
) -> tuple[
    Annotated[Floats, "*batch element rank order"],
    Annotated[Floats, "*batch element rank order"],
    Annotated[Complexes, "*batch element tx rank"],
]:
    """Return the reported information, the actual information, and the precoders.

    The report and the precoders come from the whitened channel `old`. The actual information is
    that of the whitened channel `now` with those precoders.
    """
    _, strengths, directions = np.linalg.svd(old, full_matrices=False)
    precoders = directions[..., :ranks, :].conj().swapaxes(-1, -2)
    reported = mode_information(strengths[..., :ranks] ** 2)
    return reported, precoded_information(now @ precoders), precoders


def success(
    carried: Annotated[Floats, "*batch element rank order"], table: Schemes
) -> Annotated[Floats, "*batch rank mcs"]:
    """Return the probability that all of a block's code blocks are received, which is 1 - BLER.

    If `carried` has fewer resource elements than the block, they are repeated.
    """
    before = np.cumsum(np.moveaxis(carried, -3, -1), axis=-1)
    repeats, last = np.divmod(table.edges - 1, before.shape[-1])
    at_edges = repeats * before[..., -1:] + before[..., last]  # [..., rank, order, edge]
    chance = np.empty((*carried.shape[:-3], *table.middle.shape))
    for (rank, mcs), count in np.ndenumerate(table.code_blocks):
        cuts, order = table.cuts[rank, mcs, : count + 1], table.order_index[mcs]
        means = np.diff(at_edges[..., rank, order, cuts]) / np.diff(table.edges[cuts])
        margins = log_odds(means, np.array(ORDERS[order])) - table.middle[rank, mcs]
        chance[..., rank, mcs] = ndtr(margins / table.spread[rank, mcs]).prod(axis=-1)
    return chance


def choose(
    reported: Annotated[Floats, "*batch element rank order"], table: Schemes, bler_target: float
) -> Choice:
    """Choose the rank and MCS with the highest goodput among those that meet the BLER target.

    A higher SINR therefore never gives a lower goodput.
    """
    chance = success(reported, table)
    goodput = np.where(chance >= 1 - bler_target, np.minimum(chance, SURE) * table.bps_hz, 0)
    goodput = goodput.reshape(*goodput.shape[:-2], -1)
    rank, mcs = np.divmod(goodput.argmax(axis=-1), table.bps_hz.shape[1])
    return Choice(np.where(goodput.any(axis=-1), rank + 1, 0), mcs)


def chance_of(
    choice: Choice, actual: Annotated[Floats, "*batch element rank order"], table: Schemes
) -> Annotated[Floats, "*batch"]:
    """Return the probability that the chosen block is received on the actual channel.

    The probability is 0 if no block is sent.
    """
    chance = success(actual, table)
    which = np.maximum(choice.rank - 1, 0) * chance.shape[-1] + choice.mcs
    chosen = np.take_along_axis(chance.reshape(*which.shape, -1), which[..., None], axis=-1)
    return np.where(choice.rank > 0, chosen[..., 0], 0)


def goodput_bps_hz(
    reported: Annotated[Floats, "*batch element rank order"],
    actual: Annotated[Floats, "*batch element rank order"],
    table: Schemes,
    bler_target: float,
) -> Annotated[Floats, "*batch"]:
    """Return the expected goodput on the `actual` channel of a block chosen from the report."""
    choice = choose(reported, table, bler_target)
    return np.asarray(table.bps_hz[choice.rank - 1, choice.mcs] * chance_of(choice, actual, table))
