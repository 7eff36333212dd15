"""Names for array types, and the one piece of block arithmetic that every layer needs."""

from collections.abc import Iterator
from typing import Annotated, Any, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def power_of_two(wanted: float, low: int, high: int) -> int:
    """The largest power of two that is at most `wanted`, kept within [low, high]."""
    return 1 << (int(min(max(wanted, low), high)).bit_length() - 1)


def split(whole: range, size: int) -> Iterator[range]:
    """Consecutive parts of `whole`, each `size` long but for the last."""
    for start in range(whole.start, whole.stop, size):
        yield range(start, min(start + size, whole.stop))


def as_slice(part: range, origin: int = 0) -> slice:
    return slice(part.start - origin, part.stop - origin)


def axes_of_fields(record: type) -> dict[str, tuple[str, ...]]:
    """The axes of each array field of a dataclass or named tuple, as its annotations give them."""
    axes = {}
    for name, hint in get_type_hints(record, include_extras=True).items():
        if get_origin(hint) is Annotated:
            axes[name] = tuple(axis.lstrip("*") for axis in hint.__metadata__[0].split())
    return axes
