"""The hexagonal layout: its sites, its UEs, and wrap-around.

Points here are x + jy, in m.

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
_TRIES = 64  # to find a position that is far enough from the base station


@functools.lru_cache(maxsize=8)
def sites(network: Network) -> Annotated[Complexes, "site"]:
    """Return the site positions: the centre first, then ring after ring, anticlockwise.

    Under wrap-around a position is skipped if it is a copy of an earlier one.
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
    """Draw the UE positions.

    UE n is uniform in the hexagon of site n mod sites, at least `min_distance_m` from the site.
    """
    draws = rng.random((network.links, _TRIES, 3))  # adding links changes no earlier row
    # A hexagon is three rhombi.
    in_rhombus = draws[..., 0] + draws[..., 1] * SIXTH**2
    tries = network.cell_radius_m * in_rhombus * SIXTH ** (2 * np.floor(3 * draws[..., 2]))
    first_fit = (np.abs(tries) >= network.min_distance_m).argmax(axis=1)
    links = np.arange(network.links)
    return np.asarray(sites(network)[links % network.sites] + tries[links, first_fit])


def shortest(
    network: Network, offsets: Annotated[Complexes, "*path"]
) -> Annotated[Complexes, "*path"]:
    """Return each offset from a site, measured from the site's nearest copy under wrap-around."""
    shift = cluster_shift(network.sites) if network.wrap_around else None
    if shift is None:
        return offsets
    period = network.site_distance_m * _FIRST_NEIGHBOUR * (shift[0] + shift[1] * SIXTH)
    # The copies form a lattice of rhombi. The nearest is a corner of the rhombus around the point.
    scaled = offsets / period
    up = np.floor(scaled.imag / SIXTH.imag)
    across = np.floor(scaled.real - scaled.imag / SIXTH.imag * SIXTH.real)
    corners = np.array([across + i + (up + j) * SIXTH for i in (0, 1) for j in (0, 1)])
    candidates = offsets - period * corners
    nearest = np.abs(candidates).argmin(axis=0)
    return np.asarray(np.take_along_axis(candidates, nearest[None], axis=0)[0])
