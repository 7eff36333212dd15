"""The decorator for hot loops."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """numba's cache only saves time, so a damaged file or a full disk must not stop the work."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # a file that was cut short can raise anything
            with suppress(OSError):
                self.flush()  # so that this run's code can take its place
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def kernel(function: F) -> F:
    """Compile with numba, free of the GIL, and cached on disk wherever that is possible."""
    compiled = numba.njit(nogil=True, error_model="numpy", fastmath={"contract", "nsz"})(function)
    with suppress(RuntimeError):  # neither the install nor the home directory can be written
        compiled._cache = _OptionalCache(function)
    return cast(F, compiled)
