"""The energy detector, after Urkowitz, "Energy Detection of Unknown Deterministic Signals"."""

import math

from ....common.kernels import inplace_kernel

_DEVIATIONS = 9  # beyond which a Poisson variable has no probability that matters


@inplace_kernel
def detection_chance(samples: float, snr: float, threshold: float) -> float:
    """Return the chance that the mean power of some complex samples exceeds 1 + `threshold`.

    All powers are linear, over the noise. With m samples, twice their energy is noncentral
    chi-squared, with 2 m degrees of freedom and a noncentrality of 2 m `snr`. It exceeds 2 t just
    as often as a Poisson variable of mean t lies below m plus one of mean m `snr`.
    """
    count = max(round(samples), 1)
    energy, limit = count * snr, count * (1 + threshold)
    spread = _DEVIATIONS * (math.sqrt(energy + limit) + 3)
    if abs(count + energy - limit) > spread:
        return 1.0 if count + energy > limit else 0.0
    first = max(int(energy - spread), 0)
    low = min(max(int(limit - spread), 0), count + first)
    below = chance = 0.0
    for added in range(low - count, int(energy + spread) + 1):
        if added >= first:
            chance += below * _poisson(added, energy)
        below += _poisson(count + added, limit)
    return min(chance, 1.0)


@inplace_kernel
def _poisson(count: int, mean: float) -> float:
    if mean == 0:
        return 0.0 if count else 1.0
    return math.exp(count * math.log(mean) - mean - math.lgamma(count + 1))
