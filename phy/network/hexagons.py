"""The hexagonal layout: its sites, its users, and wrap-around. Points here are x + jy, in m.

As in TR 38.901, a site's neighbours lie at 30 degrees and every 60 from there, and sectors face
three of them.
"""

import functools
import itertools
from typing import Annotated

import numpy as np

from ...common.arrays import Complexes
from ..scenario.network_keys import Network, cluster_shift

SIXTH = np.exp(1j * np.pi / 3)  # of a turn
_FIRST_NEIGHBOUR = np.exp(1j * np.pi / 6)
_TRIES = 64  # to find a place that is far enough from the mast


@functools.lru_cache(maxsize=8)
def sites(network: Network) -> Annotated[Complexes, "site"]:
    """The centre first, and then ring after ring, anticlockwise.

    Under wrap-around a place is left out if it is a copy of an earlier one.
    """
    spiral = (
        network.site_distance_m * _FIRST_NEIGHBOUR * SIXTH**side * (ring + along * SIXTH**2)
        for ring in itertools.count(1)
        for side, along in itertools.product(range(6), range(ring))
    )
    chosen = np.zeros(1, complex)
    while len(chosen) < network.sites:
        place = next(spiral)
        if np.abs(shortest(network, place - chosen)).min() > 1:
            chosen = np.append(chosen, place)
    return chosen


def users(network: Network, rng: np.random.Generator) -> Annotated[Complexes, "link"]:
    """User n is uniform in the hexagon of site n mod sites, beyond the shortest distance."""
    draws = rng.random((network.links, _TRIES, 3))  # a row a link: more links move none
    # A hexagon is three rhombi.
    in_rhombus = draws[..., 0] + draws[..., 1] * SIXTH**2
    tries = network.cell_radius_m * in_rhombus * SIXTH ** (2 * np.floor(3 * draws[..., 2]))
    first_fit = (np.abs(tries) >= network.min_distance_m).argmax(axis=1)
    links = np.arange(network.links)
    return np.asarray(sites(network)[links % network.sites] + tries[links, first_fit])


def shortest(
    network: Network, offsets: Annotated[Complexes, "*path"]
) -> Annotated[Complexes, "*path"]:
    """Each offset from a site, taken from that site's nearest copy if the layout wraps around."""
    shift = cluster_shift(network.sites) if network.wrap_around else None
    if shift is None:
        return offsets
    period = network.site_distance_m * _FIRST_NEIGHBOUR * (shift[0] + shift[1] * SIXTH)
    # The copies form a lattice of rhombi, and the nearest is a corner of the one that we are in.
    scaled = offsets / period
    up = np.floor(scaled.imag / SIXTH.imag)
    across = np.floor(scaled.real - scaled.imag / SIXTH.imag * SIXTH.real)
    corners = np.array([across + i + (up + j) * SIXTH for i in (0, 1) for j in (0, 1)])
    candidates = offsets - period * corners
    nearest = np.abs(candidates).argmin(axis=0)
    return np.asarray(np.take_along_axis(candidates, nearest[None], axis=0)[0])
