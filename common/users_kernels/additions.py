"""Common calls that numba lacks. Importing this module registers them with numba."""

import numpy as np
from numba import types
from numba.extending import overload

from ..compiled_random import Llvm


@overload(bool, strict=False)  # type: ignore[untyped-decorator]
def _truth(value: Llvm) -> Llvm:
    """Compile `bool` of an optional number, as in `self.limit or 2` when the option is None."""
    if isinstance(value, types.Optional):
        return lambda value: value is not None and value != 0
    return None


@overload(np.clip, strict=False)  # type: ignore[untyped-decorator]
def _clip(a: Llvm, a_min: Llvm, a_max: Llvm) -> Llvm:
    if all(isinstance(value, types.Number) for value in (a, a_min, a_max)):
        return lambda a, a_min, a_max: np.minimum(np.maximum(a, a_min), a_max)
    return None


@overload(np.argmax, strict=False)  # type: ignore[untyped-decorator]
def _argmax(a: Llvm) -> Llvm:
    return (lambda a: np.array(a).argmax()) if isinstance(a, types.List) else None


@overload(np.argmin, strict=False)  # type: ignore[untyped-decorator]
def _argmin(a: Llvm) -> Llvm:
    return (lambda a: np.array(a).argmin()) if isinstance(a, types.List) else None
