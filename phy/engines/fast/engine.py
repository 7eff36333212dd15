"""The `fast` engine's four functions, and its choice between Shannon's rate and the NR rate."""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np

from ....common.abandoning import stop_if_abandoned
from ....common.arrays import Complexes, Floats, Ints, as_slice, power_of_two, split
from ....common.lanes import aligned
from ....datasets.layout import WINDOW_SAMPLES, index_type, uniform_step
from ....datasets.quantizer import quantize
from ...fading.radio_paths import GROUP_LINKS, Paths
from ...scenario.scenario import Scenario
from ...scenario.settings import samples_per_slot
from . import response, shannon
from .link_channels import Group, LinkChannelOf
from .nr import nr_rate
from .quantizer import round_down
from .receiver import SPOT_SUBCARRIERS, scratch
from .response import piece_slots as piece_slots
from .tiles import multiply_out

# A rate held at its cap must not fall a level short through rounding in single precision.
_CAP_MARGIN = 1 + 2e-6
_BLOCK_GAINS = 2**31  # about a second's work


def block_slots(scenario: Scenario) -> int:
    """Return how many slots to request at a time.

    A block is long enough to need few calls to Sionna, and short enough to show progress and to
    resume.
    """
    per_slot = min(scenario.network.links, GROUP_LINKS) * scenario.network.channels
    gains = (
        samples_per_slot(scenario) * scenario.radio.subcarriers * math.prod(scenario.antennas.most)
    )
    slots = min(WINDOW_SAMPLES, _BLOCK_GAINS / gains) / per_slot
    return power_of_two(slots, piece_slots(scenario), 2**17)


def level_indices(own: Paths, slots: range) -> Annotated[Ints, "link channel slot"]:
    """Return the QoS level indices of a group of links, with external interference included."""
    scenario, group = own.scenario, Group(own, slots)
    levels, pieces = scenario.qos.levels, list(split(slots, piece_slots(scenario)))
    step, top = uniform_step(levels), len(levels) - 1
    rate = nr_rate if scenario.rate.model == "nr" else _shannon_rate
    qos = np.empty((len(own.links), len(own.channels), len(slots)), index_type(levels))
    for row, link in enumerate(own.links):
        for channels in split(own.channels, response.group_channels(scenario)):
            link_channel_of, out = (
                group.link_channel_of(link, channels),
                qos[row, as_slice(channels)],
            )
            for piece in pieces:
                stop_if_abandoned()
                bps_hz, first = rate(scenario, link_channel_of, piece)
                here = as_slice(piece, slots.start)
                if step is None:
                    out[:, here] = quantize(bps_hz[:, first : first + len(piece)], levels)
                else:
                    round_down(bps_hz, first, step, top, out, here.start, len(piece))
    return qos


def link_responses(
    paths: Paths, links: range, slots: range, subcarriers: Annotated[Ints, "subcarrier"]
) -> Iterator[tuple[int, range, Annotated[Complexes, "channel _sample subcarrier _rx _tx"]]]:
    """Yield (link, piece, H on `subcarriers`) for each of `links` and each piece of `slots`."""
    scenario, drawn = paths.scenario, response.Channels(paths)
    groups = list(split(paths.channels, response.group_channels(scenario)))
    rows = np.add.outer(2 * subcarriers, [0, 1]).ravel()
    for link in links:
        rx, tx = paths.antennas_of(link)
        sources = [
            response.source([drawn], [drawn.plain_view(channels, 1.0)], link, slots)
            for channels in groups
        ]
        for piece in split(slots, piece_slots(scenario)):
            samples = len(piece) * samples_per_slot(scenario)
            shape = (len(paths.channels), samples, len(subcarriers))
            h = np.empty((*shape, tx * rx), np.complex64)
            for channels, source in zip(groups, sources, strict=True):
                factors = source(piece, 0)
                wanted = factors._replace(left=factors.left.take(rows, axis=2))
                multiply_out(wanted, h[as_slice(channels, paths.channels.start)])
            yield link, piece, h.reshape(*shape, tx, rx).swapaxes(-1, -2)


def _shannon_rate(
    scenario: Scenario, link_channel_of: LinkChannelOf, piece: range
) -> tuple[Annotated[Floats, "channel padded_slot"], int]:
    """Return Shannon's rate in bit/s/Hz, and the index in that array of the piece's first slot."""
    link_channel, rate, samples = (
        link_channel_of(piece, 0),
        scenario.rate,
        samples_per_slot(scenario),
    )
    is_multiplexed = scenario.antennas.mode == "multiplexing"
    streams = min(link_channel.rx, link_channel.tx) if is_multiplexed else 1
    scale = 10 ** (-rate.gap_db / 10) / (link_channel.tx if is_multiplexed else 1)
    formula = shannon.Formula(
        streams,
        scale,
        most=2.0 ** (rate.cap_bps_hz * _CAP_MARGIN if rate.cap_bps_hz else shannon.MAX_BITS),
        root_noise=scale**-0.5,
        is_determinant=streams == min(link_channel.rx, link_channel.tx) and not rate.cap_bps_hz,
    )
    own, width = link_channel.own, link_channel.own.right.shape[4]
    out = aligned((len(own.left), own.tiles * width))
    if link_channel.rx * link_channel.tx == 1:
        shannon.single_antennas(link_channel, formula, aligned((4, SPOT_SUBCARRIERS, width)), out)
    else:
        shannon.antenna_arrays(link_channel, formula, scratch(link_channel), out)
    if samples == 1:
        return out, own.skip
    by_slot = out[:, own.skip :][:, : len(piece) * samples].reshape(len(out), -1, samples)
    return by_slot.mean(axis=2), 0
