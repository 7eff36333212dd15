"""The NR rate of a `LinkChannel`. `link/nr_adaptation.py` computes the same in plain NumPy."""

import functools
from typing import Annotated

import numpy as np

from ....common.arrays import Floats, ceil_div
from ....common.kernels import inlined, kernel
from ....common.lanes import LANES, Lanes, aligned, full, if_less, load, store
from ...link import information
from ...link.information import LEAST_BITS
from ...link.nr_adaptation import SURE, slot_schemes
from ...link.nr_error_rates import Schemes
from ...link.slot_format import data_symbols
from ...scenario.keys import RadioSettings, Rate
from ...scenario.scenario import Scenario
from ...scenario.settings import samples_per_slot
from .functions import log2, maximum, minimum, normal_cdf
from .link_channels import LinkChannelOf
from .nr_information import Layout, antenna_arrays, information_buffers, single_antennas
from .receiver import SPOT_SUBCARRIERS, scratch


def nr_rate(
    scenario: Scenario, link_channel_of: LinkChannelOf, piece: range
) -> tuple[Annotated[Floats, "channel padded_slot"], int]:
    """Return the NR goodput in bit/s/Hz, and the index in that array of the piece's first slot."""
    rate, now = scenario.rate, link_channel_of(piece, 0)
    seen = [link_channel_of(piece, rate.csi_delay_slots), now] if rate.csi_delay_slots else [now]
    ranks = min(now.rx, now.tx) if scenario.antennas.mode == "multiplexing" else 1
    table = slot_schemes(scenario.radio, rate, ranks)
    layout = _layout(scenario.radio, rate, ranks, samples_per_slot(scenario), len(piece))
    channels, padded = len(now.own.left), LANES * ceil_div(len(piece), LANES)
    shape = (len(seen), channels, ranks, len(layout.curves), len(table.edges) - 1, padded)
    carried, bps_hz = np.zeros(shape, np.float32), aligned((channels, padded))
    if now.rx * now.tx == 1:
        width = now.own.right.shape[4]
        work = aligned((3, SPOT_SUBCARRIERS, width))
        sums = np.zeros((width // LANES, 1, len(layout.curves), LANES), np.float32)
        for link_channel, out in zip(seen, carried, strict=True):
            single_antennas(link_channel, layout, work, sums, out)
    else:
        buffers = information_buffers(len(seen), ranks, len(layout.curves))
        antenna_arrays(seen[0], now, layout, scratch(now), scratch(now), buffers, carried)
    _adapt(carried, table, 1 - rate.bler_target, bps_hz)
    return bps_hz, 0


@functools.lru_cache(maxsize=16)
def _layout(radio: RadioSettings, rate: Rate, ranks: int, samples: int, slots: int) -> Layout:
    table, data = slot_schemes(radio, rate, ranks), data_symbols(rate, radio.symbols_per_slot)
    starts = np.unique(table.edges % radio.subcarriers)  # of the parts of a symbol
    ends = np.arange(0, radio.subcarriers, SPOT_SUBCARRIERS) + SPOT_SUBCARRIERS
    ends_part = (np.isin(ends, starts) | (ends >= radio.subcarriers)).astype(np.int64)
    runs, first_run = [], [0]
    for start in starts:
        elements = start + radio.subcarriers * np.arange(len(data))
        sections = np.searchsorted(table.edges, elements, side="right") - 1
        breaks = np.flatnonzero((np.diff(sections) > 0) | (np.diff(data) > 1)) + 1
        for run in np.split(np.arange(len(data)), breaks):
            if samples > 1:
                runs.append((data[run[0]], data[run[-1]] + 1, sections[run[0]], 1))
            else:  # one i.i.d. draw applies to the whole slot
                runs.append((0, 1, sections[run[0]], len(run)))
        first_run.append(len(runs))
    curves = information.curves()[: table.order_index.max() + 1].astype(np.float32)
    return Layout(slots, samples, ends_part, np.array(first_run), np.array(runs), curves)


@kernel
def _adapt(
    carried: Annotated[Floats, "when channel rank order section padded_slot"],
    table: Schemes,
    least_chance: float,
    out: Annotated[Floats, "channel padded_slot"],
) -> None:
    """Write to `out` the actual goodput of the scheme that is best on the reported channel.

    The first entry of the `when` axis is the reported channel, and the last is the actual channel.
    """
    whens, channels, ranks, orders, sections, slots = carried.shape
    before = aligned((whens, ranks, orders, sections + 1, LANES))
    whole = aligned((whens, ranks, orders, LANES))
    for channel in range(channels):
        for slot in range(0, slots, LANES):
            for when in range(whens):
                _add_up(carried[when, channel], slot, table, before[when], whole[when])
            best = goodput = full(0)
            for rank in range(ranks):
                for mcs in range(len(table.order_index)):
                    chance = actual = _chance(before[0], whole[0], table, rank, mcs)
                    if whens > 1:
                        actual = _chance(before[1], whole[1], table, rank, mcs)
                    bps_hz = full(table.bps_hz[rank, mcs])
                    predicted = if_less(chance, least_chance, 0, bps_hz * minimum(chance, SURE))
                    goodput = if_less(best, predicted, bps_hz * actual, goodput)
                    best = maximum(predicted, best)
            store(out, (channel, slot), goodput)


@inlined
def _add_up(carried: Floats, slot: int, table: Schemes, before: Floats, whole: Floats) -> None:
    """Compute a layer's cumulative information up to each edge, and the whole slot's log odds."""
    for rank in range(len(carried)):
        for order in range(carried.shape[1]):
            total = full(0)
            store(before, (rank, order, 0, 0), total)
            for section in range(carried.shape[2]):
                total = total + load(carried, (rank, order, section, slot)) * (1 / (rank + 1))
                store(before, (rank, order, section + 1, 0), total)
            store(whole, (rank, order, 0), _log_odds(total * (1 / table.edges[-1]), order))


@inlined
def _log_odds(bits: Lanes, order_index: int) -> Lanes:
    missing = maximum(2 * (order_index + 1) - bits, LEAST_BITS)
    return log2(maximum(bits, LEAST_BITS) / missing)


@inlined
def _chance(before: Floats, whole: Floats, table: Schemes, rank: int, mcs: int) -> Lanes:
    """Return the probability that all of a scheme's code blocks are received."""
    order, count = table.order_index[mcs], table.code_blocks[rank, mcs]
    chance, odds = full(1), load(whole, (rank, order, 0))
    for block in range(count):
        if count > 1:
            first, stop = table.cuts[rank, mcs, block], table.cuts[rank, mcs, block + 1]
            bits = load(before, (rank, order, stop, 0)) - load(before, (rank, order, first, 0))
            odds = _log_odds(bits * (1 / (table.edges[stop] - table.edges[first])), order)
        margin = (odds - table.middle[rank, mcs]) * (1 / table.spread[rank, mcs])
        chance = if_less(chance, 1e-12, 0, chance) * normal_cdf(margin)  # denormals are slow
    return chance
