"""Fading as rays: each has a complex gain, a delay and a Doppler shift.

Sionna's delay lines and clusters are sums of such sinusoids. Rays of one delay form a tap:

    tap(t) = sum over its rays of gain * exp(j 2 pi shift t)

If the ends of a path move, each ray is a plane wave, and the motion gives its Doppler shift:

    tap(t) = sum over its rays of gain * exp(j 2 pi directions . moved(t) / wavelength)
"""

from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Array, Complexes, Floats
from .taps import Taps


class Rays(NamedTuple):
    """The rays of some paths, grouped into taps. Gains of 0 pad the tap and ray axes.

    Under a flat profile, tap k belongs to the k-th channel.
    """

    gains: Annotated[Complexes, "*path rx tx tap ray"]
    shifts_hz: Annotated[Floats, "*path rx tx tap ray"]
    delays_s: Annotated[Floats, "*path tap"]
    # Under motion these replace the shifts: an array like `gains` for each trajectory coordinate.
    directions: tuple[Floats, ...] = ()

    def of(self, path: int, rx: int, tx: int) -> "Rays":
        """Select the rays of one path, between its first `rx` and `tx` antennas."""
        return _each(lambda values: values[path, :rx, :tx], self.delays_s[path], self)


def _each(change: Callable[..., Array], delays_s: Floats, *rays: Rays) -> Rays:
    """Apply `change` to the gains, the Doppler shifts and each array of directions."""
    fields = zip(*((one.gains, one.shifts_hz, *one.directions) for one in rays), strict=True)
    gains, shifts_hz, *directions = (change(*values) for values in fields)
    return Rays(gains, shifts_hz, delays_s, tuple(directions))


def steering(
    frequencies_hz: Annotated[Floats, "*grid"], delays_s: Annotated[Floats, "tap"]
) -> Annotated[Complexes, "*grid tap"]:
    """Return the matrix that converts taps to a frequency response."""
    return np.exp(-2j * np.pi * frequencies_hz[..., None] * delays_s)


def still(taps: Taps, coordinates: int = 0) -> Rays:
    """Convert the taps of one instant to rays that never change."""
    zeros = np.zeros(taps.gains.shape)
    return Rays(taps.gains, zeros, taps.delays_s, (zeros,) * coordinates)


def joined(first: Rays, second: Rays) -> Rays:
    """Return the rays of the sum of two channels."""
    if np.array_equal(first.delays_s, second.delays_s):
        return _each(lambda *both: np.concatenate(both, axis=-1), first.delays_s, first, second)
    most = max(first.gains.shape[-1], second.gains.shape[-1])
    first, second = (padded(rays, rays.gains.shape[-2], most) for rays in (first, second))
    delays_s = np.concatenate([first.delays_s, second.delays_s], axis=-1)
    return _each(lambda *both: np.concatenate(both, axis=-2), delays_s, first, second)


def padded(rays: Rays, taps: int, each: int) -> Rays:
    """Pad the rays with zeros, to `taps` taps of `each` rays."""
    *outer, has_taps, has_each = rays.gains.shape
    if (has_taps, has_each) == (taps, each):
        return rays
    more = [(0, 0)] * len(outer) + [(0, taps - has_taps), (0, each - has_each)]
    return _each(lambda values: np.pad(values, more), np.pad(rays.delays_s, more[2:-1]), rays)


def by_delay(
    gains: Annotated[Complexes, "path rx tx ray"],
    shifts_hz: Annotated[Floats, "path ray"],
    delays_s: Annotated[Floats, "path ray"],
    directions: tuple[Floats, ...] = (),
) -> Rays:
    """Group a list of rays into taps by their delay, and drop the rays that have no power."""
    places = []
    for path, delays in enumerate(delays_s):
        kept = np.flatnonzero(gains[path].any(axis=(0, 1)))
        kept = kept[np.argsort(delays[kept], kind="stable")]
        _, firsts, tap = np.unique(delays[kept], return_index=True, return_inverse=True)
        places.append([np.full(len(kept), path), kept, tap, np.arange(len(kept)) - firsts[tap]])
    path, ray, tap, place = np.concatenate(places, axis=1)
    shape = (*gains.shape[:3], tap.max() + 1, place.max() + 1)

    def gathered(values: Array) -> Array:
        by_tap = np.zeros(shape, values.dtype)
        by_tap[path, :, :, tap, place] = values[path, :, :, ray]
        return by_tap

    tap_delays_s = np.zeros((len(gains), shape[3]))
    tap_delays_s[path, tap] = delays_s[path, ray]
    shifts_hz, *each = (gathered(values[:, None, None]) for values in (shifts_hz, *directions))
    return Rays(gathered(gains), shifts_hz, tap_delays_s, tuple(each))
