"""Names for array types, and the block arithmetic that every layer needs.

An array's axes go in its annotation, as in `Annotated[Floats, "link channel"]`. `*name` is any
number of axes, `#name` an axis that may have length 1, and `_name` one whose length is free.
"""

from collections.abc import Iterator
from typing import Annotated, Any, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]  # where the type of entry varies: whole, real or complex
Floats = NDArray[np.floating]
Complexes = NDArray[np.complexfloating]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]


def ceil_div(numerator: int, denominator: int) -> int:
    """The quotient, rounded up. Exact at any size, unlike `math.ceil` of a float."""
    return (numerator + denominator - 1) // denominator


def power_of_two(wanted: float, low: int, high: int) -> int:
    """The largest power of two that is at most `wanted`, kept within [low, high]."""
    within = int(min(max(wanted, low), high))
    return 1 << (within.bit_length() - 1)


def split(whole: range, size: int) -> Iterator[range]:
    """Split `whole` into consecutive ranges of length `size`. The last may be shorter."""
    for start in range(whole.start, whole.stop, size):
        yield range(start, min(start + size, whole.stop))


def as_slice(part: range, origin: int = 0) -> slice:
    """The slice that selects `part` from an array whose first entry has the index `origin`."""
    return slice(part.start - origin, part.stop - origin)


def axes_of_fields(record: type) -> dict[str, tuple[str, ...]]:
    """The axes of each array field of a dataclass or named tuple, as its annotations give them."""
    axes = {}
    for name, hint in get_type_hints(record, include_extras=True).items():
        if get_origin(hint) is Annotated:
            axes[name] = tuple(axis.lstrip("*_") for axis in hint.__metadata__[0].split())
    return axes
