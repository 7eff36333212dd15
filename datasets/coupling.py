"""The `/coupling` group of format version 2, from which a replay computes any SINR.

Every pair of a transmitter and a receiver has a mean gain and the index of a fading series. Each
link's row of `/coupling/fading` starts with the series of its own path. Then comes its part of the
pool of series that the cross paths use. If there are external interferers (the paper's "alien"
interferers), the last series is their power over the noise.
"""

import functools
import math
from typing import Annotated, NamedTuple

import h5py
import numpy as np

from ..common import hdf5
from ..common.arrays import Floats, Ints, axes_of_fields, power_of_two
from ..common.errors import InputError
from .layout import WINDOW_SAMPLES, Shape, chunk_slots

FADING_AXES = ("realization", "link", "series", "channel", "point", "slot")
STEP_DB = 0.01  # resolution of the 16-bit fading values
MAX_SLOT_VALUES = WINDOW_SAMPLES
MAX_TRANSMITTERS = 1200
_MOST_DB = 300  # past this a power would not fit single precision


class CrossGains(NamedTuple):
    """One realization's mean powers, in dB over the noise, with a link at its full power."""

    transmitter: Annotated[Ints, "link"]  # its serving cell; in a disk layout, its own transmitter
    snr_db: Annotated[Floats, "link"]  # of the wanted signal
    inr_db: Annotated[Floats, "transmitter link"]  # of any other signal, at each receiver
    series: Annotated[Ints, "transmitter link"]  # link * series per link + offset; -1 if idle
    heard_db: Annotated[Floats, "transmitter listener"]  # received at each other transmitter

    def full_load_sinr_db(self) -> Annotated[Floats, "link"]:
        """3GPP's geometry SINR: without fading, while every other transmitter sends one signal."""
        is_other = np.arange(len(self.inr_db))[:, None] != self.transmitter
        others = (10 ** (self.inr_db.astype(float) / 10) * is_other).sum(axis=0)
        return np.asarray(self.snr_db - 10 * np.log10(1 + others))


class Coupling(NamedTuple):
    """The sizes and rate parameters of an SINR-coupled trace, common to all realizations."""

    transmitters: int
    series: int  # fading series per link
    points: int  # time-frequency points per sample at which the fading is stored
    has_interferers: bool
    gap_db: float
    cap_bps_hz: float

    @property
    def pool_series(self) -> int:
        """The number of series that each link's row contributes to the pool for cross paths."""
        return self.series - 1 - self.has_interferers

    def fading_shape(self, shape: Shape) -> tuple[int, ...]:
        realizations, links, channels, slots = shape
        return realizations, links, self.series, channels, self.points, slots

    def slot_values(self, shape: Shape) -> int:
        return math.prod(self.fading_shape(shape)[1:-1])

    def window_slots(self, shape: Shape) -> int:
        """The number of slots of one realization that are held in memory at a time."""
        return power_of_two(WINDOW_SAMPLES / self.slot_values(shape), 1, shape.window_slots)

    def size_bytes(self, shape: Shape) -> int:
        gains = 4 * self.transmitters * (2 * shape.links + self.transmitters)
        return 2 * math.prod(self.fading_shape(shape)) + shape.realizations * gains

    def check(self, shape: Shape) -> None:
        if self.slot_values(shape) > MAX_SLOT_VALUES:
            raise InputError(
                f"{shape.links} links x {self.series} fading series x {shape.channels} channels x "
                f"{self.points} points in each is past the limit of {MAX_SLOT_VALUES:,} for a "
                "coupled trace: take fewer or narrower channels, or a smaller network.fading_pool"
            )


def encode(power: Annotated[Floats, "*shape"]) -> Annotated[Ints, "*shape"]:
    """Convert linear powers to the stored form: 16-bit integers in steps of `STEP_DB`."""
    in_db = 10 * np.log10(np.maximum(power, 10 ** (-_MOST_DB / 10)))
    return np.asarray(np.rint(np.minimum(in_db, _MOST_DB) / STEP_DB), dtype=np.int16)


@functools.cache
def decoding_table() -> Annotated[Floats, "65536"]:
    """The linear power of each stored value. A negative value indexes from the table's end."""
    in_db = STEP_DB * np.arange(2**16).astype(np.int16)
    return np.asarray(10 ** (np.clip(in_db, -_MOST_DB, _MOST_DB) / 10), np.float32)


def lay_out_coupling(
    file: h5py.File, shape: Shape, coupling: Coupling, chunk: int, compress: bool
) -> None:
    group = file.create_group("coupling")
    group.attrs.update(
        has_interferers=int(coupling.has_interferers),
        gap_db=coupling.gap_db,
        cap_bps_hz=coupling.cap_bps_hz,
    )
    size = coupling.fading_shape(shape)
    chunks = (1, 1, *size[2:-1], chunk_slots(shape, chunk))
    hdf5.create(
        group, "fading", FADING_AXES, size, np.int16, chunks=chunks, large=True, compress=compress
    )
    for name, axes in axes_of_fields(CrossGains).items():
        dtype = np.float32 if name.endswith("_db") else np.int32
        size = _size(axes, shape, coupling)
        hdf5.create(group, name, ("realization", *axes), size, dtype, chunks=(1, *size[1:]))


def store_gains(file: h5py.File, realization: int, gains: CrossGains) -> None:
    for name, values in gains._asdict().items():
        file["coupling"][name][realization] = values


def read_header(file: h5py.File, shape: Shape) -> Coupling:
    if "coupling" not in file or not isinstance(file["coupling"], h5py.Group):
        raise InputError("it has format version 2, but lacks /coupling and /motion")
    group = file["coupling"]
    fading, heard = hdf5.dataset(group, "fading"), hdf5.dataset(group, "heard_db")
    if fading.ndim != len(FADING_AXES) or fading.dtype.str[1:] != "i2" or heard.ndim != 3:
        raise InputError(f"/coupling/fading must be int16 [{', '.join(FADING_AXES)}]")
    gap_db, cap = (hdf5.attribute(group, *key) for key in (("gap_db", 0), ("cap_bps_hz", math.inf)))
    if not (isinstance(gap_db, int | float) and isinstance(cap, int | float)):
        raise InputError("/coupling's gap_db and cap_bps_hz must be numbers")
    has_interferers = bool(hdf5.attribute(group, "has_interferers", 0))
    coupling = Coupling(
        heard.shape[1], fading.shape[2], fading.shape[4], has_interferers, float(gap_db), float(cap)
    )
    is_in_range = (
        0 <= gap_db <= _MOST_DB
        and cap > 0
        and 1 <= coupling.transmitters <= MAX_TRANSMITTERS
        and coupling.pool_series >= 0
        and coupling.points >= 1
    )
    if not is_in_range:
        raise InputError("/coupling has a gap, a cap or a size that is out of range")
    coupling.check(shape)
    sizes = {
        name: _size(axes, shape, coupling) for name, axes in axes_of_fields(CrossGains).items()
    }
    for name, size in (sizes | {"fading": coupling.fading_shape(shape)}).items():
        if hdf5.dataset(group, name).shape != size:
            raise InputError(f"/coupling/{name} must have the shape {size}, to fit /qos")
        hdf5.check_chunks(group[name])
    return coupling


def read_gains(file: h5py.File, realization: int, coupling: Coupling) -> CrossGains:
    stored = (file["coupling"][name] for name in CrossGains._fields)
    gains = CrossGains(*(hdf5.read_part(item, (realization,)) for item in stored))
    transmitter, series = gains.transmitter, gains.series
    fits = (
        transmitter.dtype.kind in "iu"
        and series.dtype.kind in "iu"
        and 0 <= transmitter.min() <= transmitter.max() < coupling.transmitters
        and 0 <= series[transmitter].min() <= series.max() < len(transmitter) * coupling.series
        and all((db <= _MOST_DB).all() for db in (gains.snr_db, gains.inr_db, gains.heard_db))
    )
    if not fits:
        raise InputError(
            f"{file.filename}: realization {realization} of /coupling has an index out of range, "
            f"or a gain that is NaN or past {_MOST_DB} dB"
        )
    return gains


def _size(axes: tuple[str, ...], shape: Shape, coupling: Coupling) -> tuple[int, ...]:
    lengths = (shape.links if axis == "link" else coupling.transmitters for axis in axes)
    return shape.realizations, *lengths
