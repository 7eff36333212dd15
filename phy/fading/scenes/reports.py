"""What a user must be told of a scene's solves."""

import numpy as np

from ....common.errors import warn
from .store import Kept

_NAMED = 3


def warn_of_lost_links(each: list[Kept]) -> None:
    """Of those whose own transmitter reaches them by no path, at some fix or at all."""
    is_lost = np.array([~kept.read().rays.gain[:, 0].any(axis=-1) for kept in each])
    shares = is_lost.mean(axis=1)  # [realization, link]
    worst = sorted(zip(*np.nonzero(shares), strict=True), key=lambda place: -shares[place])
    if not worst:
        return
    named = [
        f"link {link} of realization {realization}"
        + ("" if (share := shares[realization, link]) == 1 else f" for {share:.0%} of its way")
        for realization, link in worst[:_NAMED]
    ]
    warn(
        f"the ray tracer finds no path for {len(worst):,} of {shares.size:,} links, which then "
        f"earn nothing: {', '.join(named)}{', and more' * (len(worst) > _NAMED)}. An end may be "
        "indoors, or need more ray_tracing.samples or max_depth, or refraction"
    )
