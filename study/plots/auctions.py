"""Plots of one auction, round by round."""

from __future__ import annotations

from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ...common.errors import unknown
from ...mac import Auction
from . import style

_MARKED_ROUNDS = 40


def plot_auction(
    auction: Auction,
    ax: Axes | None = None,
    *,
    show: Literal["bids", "back-offs", "assignments"] = "bids",
) -> Axes:
    """Draw each link's bid, its back-off, or its assigned channel, against the round.

    Args:
        auction: The result of `mac.auction`.
        ax: Where to draw. By default a new pyplot figure.
        show: "bids" (in the unit of the values), "back-offs" (in mini-slots) or "assignments".

    >>> from slotwave import mac, study
    >>> ax = study.plot_auction(mac.auction([[9, 5, 1], [8, 6, 1], [9, 6, 0]]), show="back-offs")
    >>> len(ax.lines), ax.get_ylabel()
    (3, 'Back-off [mini-slots]')
    """
    if show not in ("bids", "back-offs", "assignments"):
        raise unknown("view", show, ("bids", "back-offs", "assignments"))
    ax = style.axes(ax)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    links, channels = auction.values.shape
    if show == "assignments":
        shades = ["white", *map(style.colour, range(channels))]
        ax.imshow(
            np.where(auction.assigned, auction.channel + 1, 0).T,
            cmap=ListedColormap(shades),
            vmin=-0.5,
            vmax=channels + 0.5,
            aspect="auto",
            interpolation="nearest",
            extent=(0.5, auction.rounds + 0.5, links - 0.5, -0.5),
        )
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
        names = ["none", *(f"ch {channel}" for channel in range(channels))]
        style.label(ax, "Round", "Link, coloured by assigned channel", grid=False)
        patches = [
            Patch(facecolor=s, edgecolor="grey", label=n)
            for s, n in zip(shades, names, strict=True)
        ]
        style.legend_below(ax, 4, handles=patches[: len(style.PALETTE) + 1])
        return ax
    values = np.where(
        auction.channel >= 0, auction.bid if show == "bids" else auction.back_off, np.nan
    )
    marker = "o" if auction.rounds <= _MARKED_ROUNDS else ""
    for link in range(links):
        ax.plot(
            np.arange(auction.rounds) + 1,
            values[:, link],
            marker=marker,
            markersize=4,
            linewidth=1,
            color=style.colour(link),
            label=f"link {link}",
        )
    style.label(
        ax, "Round", "Bid [unit of the values]" if show == "bids" else "Back-off [mini-slots]"
    )
    if links <= len(style.PALETTE):
        style.legend_below(ax, 4)
    return ax
