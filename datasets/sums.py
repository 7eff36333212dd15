"""Check `/qos` against `/mean_qos`, and `/coupling/fading` against its stored sum.

The sums detect what checksums miss: a chunk that became all zeros, and a manual edit. A user
deletes a sum to show that an edit was intended.
"""

from typing import Annotated

import h5py
import numpy as np

from ..common import hdf5
from ..common.arrays import Floats, split
from ..common.errors import InputError, warn
from .blocks import tally
from .layout import WINDOW_SAMPLES


def require_means(found: Floats, stored: Floats, levels: Floats, name: str, ours: bool) -> None:
    """Compare the means computed from `/qos` with those stored in the file `name`.

    A mismatch is an error if slotwave wrote the file, and a warning if another program did.
    """
    # Another program may have stored its means in single precision.
    if np.abs(found - stored).max() <= (1e-9 if ours else 1e-5) * np.abs(levels).max():
        return
    mismatch = f"{name}: /mean_qos is not the time average of /qos"
    if ours:
        raise InputError(
            f"{mismatch}, so the file is damaged; copy or generate it again "
            "(after an edit of your own, delete /mean_qos)"
        )
    warn(f"{mismatch}; the optimum and the regret follow /mean_qos")


def require_fading_sum(file: h5py.File, realization: int, found: int | None = None) -> None:
    """Compare a realization's fading sum with the stored one. Compute it if `found` is None."""
    if "fading_sum" not in file["coupling"]:
        return
    stored = hdf5.read_array(file["coupling"], "fading_sum", (realization,))
    if found is None:
        if stored == 0:  # as without any fading, where every value is 0 dB
            return
        fading = file["coupling/fading"]
        parts = (fading[realization, ..., slots] for slots in _windows(fading, 1))
        found = sum(int(part.sum(dtype=np.int64)) for part in parts)
    if found != stored:
        raise InputError(
            f"{file.filename}: /coupling/fading does not add up to /coupling/fading_sum, so the "
            "file is damaged; copy or generate it again (after an edit of your own, delete that "
            "sum)"
        )


def require_link_means(
    file: h5py.File, levels: Annotated[Floats, "level"], realization: int, link: int
) -> None:
    """Compare one link's samples, over all slots, with its stored means."""
    if "mean_qos" not in file:
        return
    qos = file["qos"]
    stored = hdf5.read_array(file, "mean_qos", (realization, link))
    if (stored == levels[0]).all():  # the link never leaves the lowest level
        return
    parts = (qos[realization, link : link + 1, :, slots] for slots in _windows(qos, 2))
    sums = sum(tally(part.clip(0, len(levels) - 1), levels).sums for part in parts)
    require_means(np.divide(sums, qos.shape[-1]), stored, levels, file.filename, ours=True)


def _windows(item: h5py.Dataset, fixed_axes: int) -> list[slice]:
    """Split the last axis into runs of whole chunks that fit in memory, for fixed first axes."""
    chunk_values = int(np.prod(item.shape[fixed_axes:-1])) * item.chunks[-1]
    length = max(WINDOW_SAMPLES // chunk_values, 1) * item.chunks[-1]
    return [slice(span.start, span.stop) for span in split(range(item.shape[-1]), length)]
