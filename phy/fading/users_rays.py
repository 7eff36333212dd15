"""Checking the user's own rays or impulse responses, and arranging them by link."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ...common.arrays import Array, Bools, Complexes, Floats, Ints
from ...common.errors import InputError, warn
from ...common.named_axes import axis_names, in_order
from ..backend.types import SionnaObject
from ..scenario.checks import MAX_LINK_TAPS
from ..scenario.keys import MAX_ANTENNAS

AXES = ("realization", "link", "transmitter", "rx", "tx", "ray", "slot")
_PER_RAY = ("realization", "link", "transmitter", "ray")  # the axes that a delay may have
_LONGEST_DELAY_S, _WIDEST_DELAYS_S, _LARGEST_SHIFT_HZ = 1, 1e-3, 1e6
_COPY_S, _COPY_RAD = 3.3e-11, 1e-3  # tolerances for duplicates; the delay is that of 1 cm
_DIFFUSE = 2  # Sionna's type of interaction


class UsersRays(NamedTuple):
    gains: Annotated[Complexes, "realization link transmitter rx tx ray slot"]
    delays_s: Annotated[Floats, "realization link transmitter ray"]
    shifts_hz: Annotated[Floats, "realization link transmitter ray"]
    is_sampled: bool = False  # the slot axis was given
    carrier_ghz: float | None = None


def from_arrays(
    gains: ArrayLike, axes: str, delays_s: ArrayLike | None, shifts_hz: ArrayLike | None
) -> UsersRays:
    values = _numbers("gains", gains, "biufc")
    names = axis_names(axes, AXES, values.shape, "axes")
    if "link" not in names:
        raise InputError("axes must name one axis as link")
    ordered = in_order(values, names, AXES).astype(complex, copy=False)
    if "slot" in names and shifts_hz is not None:
        raise InputError("gains for each slot already include the Doppler: leave out shifts_hz")
    if delays_s is None and shifts_hz is None and ordered.shape[5] > 1:
        raise InputError("several rays need delays_s, or shifts_hz")
    own = [name for name in names if name in _PER_RAY]
    shape = tuple(values.shape[names.index(name)] for name in own)
    delays_s, shifts_hz = (
        in_order(_broadcast(name, given, own, shape), own, _PER_RAY)
        for name, given in (("delays_s", delays_s), ("shifts_hz", shifts_hz))
    )
    return _checked(UsersRays(ordered, delays_s, shifts_hz, "slot" in names))


def is_sionna_paths(value: object) -> bool:
    return type(value).__name__ == "Paths" and hasattr(value, "doppler")


def from_sionna(paths: SionnaObject) -> UsersRays:
    """Convert the `Paths` of Sionna's ray tracer.

    Receiver n becomes link n, in the order in which the receivers were added to the scene.
    """
    if not paths.synthetic_array:
        raise InputError("the antennas of a link must share its rays: use synthetic_array=True")
    if not paths.tau.shape[-1]:
        raise InputError("the ray tracer found no path for any link")
    delays_s, carrier_hz = np.array(paths.tau, float), float(np.array(paths._frequency).item())
    is_there = np.array(paths.valid, bool)
    if (is_copy := _copies(paths, is_there, delays_s)).any():
        is_there &= ~is_copy
        warn(
            f"Sionna found {is_copy.sum():,} of its paths a second time, and these copies are left "
            "out. Its paths may have other faults, which ray_tracing.scene corrects"
        )
    turned = is_there * np.exp(-2j * np.pi * carrier_hz * delays_s)
    gains = (np.array(paths.a[0]) + 1j * np.array(paths.a[1])).swapaxes(1, 2)
    gains = np.nan_to_num(gains) * turned[:, :, None, None]
    shifts_hz, carrier_ghz = np.array(paths.doppler, float), carrier_hz / 1e9
    rays = UsersRays(gains[None, ..., None], delays_s[None], shifts_hz[None], False, carrier_ghz)
    return _checked(rays)


def _copies(paths: SionnaObject, is_there: Bools, delays_s: Floats) -> Bools:
    """Mark each path [rx, tx, path] that repeats an earlier one in kind, length and directions."""
    types = np.array(paths.interactions, int)
    kind, is_exact = (types**4).sum(axis=0), is_there & (types != _DIFFUSE).all(axis=0)
    ways = []
    for zenith, azimuth in ((paths.theta_t, paths.phi_t), (paths.theta_r, paths.phi_r)):
        theta, phi = np.array(zenith, float), np.array(azimuth, float)
        ways += [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    rx, tx, _ = np.indices(is_there.shape)
    # In these units, copies are within 1 of each other in every column.
    columns = [2 * rx, 2 * tx, 2 * kind, delays_s / _COPY_S, *np.divide(ways, _COPY_RAD)]
    pairs = KDTree(np.stack(columns, axis=-1)[is_exact]).query_pairs(
        1, np.inf, output_type="ndarray"
    )
    is_copy = np.zeros(is_there.shape, bool)
    is_copy.flat[np.flatnonzero(is_exact)[pairs[:, 1]]] = True
    return is_copy


def own_transmitters(rays: UsersRays, given: Sequence[int] | None) -> Annotated[Ints, "link"]:
    """Return the index of each link's transmitter.

    Without the list `given`, there must be one transmitter for all links, or one for each link.
    """
    links, count = rays.gains.shape[1:3]
    if given is None:
        if count not in (1, links):
            raise InputError(
                f"there are {links} receivers and {count} transmitters: say which serves each "
                "link, as in transmitters=[0, 0, 1]"
            )
        return np.asarray(np.arange(links) % count)
    chosen = np.asarray(given)
    fits = chosen.shape == (links,) and chosen.dtype.kind in "iu"
    if not (fits and 0 <= chosen.min() <= chosen.max() < count):
        raise InputError(f"transmitters must hold a number from 0 to {count - 1} for each link")
    if unused := sorted(set(range(count)) - set(chosen.tolist())):
        warn(f"no link is served by the transmitters {unused}, so they are silent")
    return chosen


def _numbers(name: str, values: ArrayLike, kinds: str) -> Array:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(
            f"{name} is ragged: pad it with rays of gain 0; of Sionna's, pass the Paths themselves"
        ) from None
    if array.dtype.kind not in kinds or not array.size or not np.isfinite(array).all():
        raise InputError(f"{name} must be an array of finite {'real ' * ('c' not in kinds)}numbers")
    return array


def _broadcast(
    name: str, given: ArrayLike | None, axes: list[str], shape: tuple[int, ...]
) -> Floats:
    """Broadcast delays or Doppler shifts to `shape`, and refuse an array with too few axes.

    Such an array could match the wrong axis. The exceptions are a single number, and a list with
    one value for each ray, which all links share.
    """
    values = _numbers(name, 0 if given is None else given, "iuf").astype(float)
    if values.ndim == 1 and "ray" in axes:
        values = values.reshape([-1 if axis == "ray" else 1 for axis in axes])
    fits = values.ndim == len(shape) and all(
        has in (1, size) for has, size in zip(values.shape, shape, strict=True)
    )
    if values.ndim and not fits:
        raise InputError(f"{name} must have the axes {','.join(axes)}, and so the shape {shape}")
    return np.broadcast_to(values, shape)


def _checked(rays: UsersRays) -> UsersRays:
    rx, tx, count = rays.gains.shape[3:6]
    if max(rx, tx) > MAX_ANTENNAS or rx * tx * count > MAX_LINK_TAPS:
        raise InputError(
            f"{rx} x {tx} antennas with {count:,} rays are past the limits of {MAX_ANTENNAS} "
            f"antennas at an end, and {MAX_LINK_TAPS:,} rays x antenna pairs"
        )
    # Sionna pads with a delay of -1 where the gain is 0.
    is_there = rays.gains.any(axis=(3, 4, 6))
    delays_s, shifts_hz = (np.where(is_there, x, 0) for x in (rays.delays_s, rays.shifts_hz))
    apart_s = np.ma.masked_where(~is_there, delays_s).ptp(axis=3).filled(0).max()
    if np.abs(delays_s).max() > _LONGEST_DELAY_S or apart_s > _WIDEST_DELAYS_S:
        raise InputError(f"delays_s reaches {np.abs(delays_s).max():g}: give it in seconds")
    if np.abs(shifts_hz).max() > _LARGEST_SHIFT_HZ:
        raise InputError(f"shifts_hz reaches {np.abs(shifts_hz).max():g}: give it in Hz")
    return rays._replace(delays_s=delays_s, shifts_hz=shifts_hz)
