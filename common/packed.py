"""Packed values: many small groups of numbers, in one NumPy array that kernels read and write.

A `Struct` for each group would take microseconds to make, and a separate array for each number
would spread a group over the processor's cache.
"""

import functools
from collections.abc import Hashable
from typing import cast, get_type_hints

import numpy as np

from .arrays import Array


class Packed:
    """The base of a declaration of fields. Each is a bool, an int, a float or a `np.uint64`.

    A field must not share its name with an attribute of NumPy's arrays, such as `size`.
    """

    @classmethod
    def zeros(cls, count: int) -> Array:
        """Make an array whose entries have these fields. An entry is a view, and not a copy."""
        return np.zeros(count, _dtype(cast(Hashable, cls))).view(np.recarray)


@functools.cache
def _dtype(declared: type) -> np.dtype[np.void]:
    return np.dtype(list(get_type_hints(declared).items()), align=True)
