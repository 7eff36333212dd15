"""The decorator for hot loops, and their cache on disk.

Compiled code holds a copy of every kernel and constant that it uses, from whichever file. numba
checks only the kernel's own file, so we name the cache's files after all of slotwave's source.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import TypeVar, cast

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.extending import register_jitable

from .arrays import ceil_div
from .versions import digests_on_disk, short_digest, source_digest

F = TypeVar("F", bound=Callable[..., object])

_STAMPS: dict[str, tuple[ModuleSpec | None, str]] = {}  # by module, with the load it was taken at

register_jitable(ceil_div)  # so that kernels can call it too


def kernel(function: F) -> F:
    """Compile with numba, free of the GIL, and cached on disk wherever that is possible."""
    return _compile(function, counts_references=True)


def step(function: F) -> F:
    """A `kernel` that makes no array, for another kernel to call in its loop.

    numba then counts no references to its arguments' arrays, which can take longer than the step.
    """
    return _compile(function, counts_references=False)


def _compile(function: F, counts_references: bool) -> F:
    compiled = numba.njit(
        function,
        nogil=True,
        error_model="numpy",
        fastmath={"contract", "nsz"},
        _nrt=counts_references,
    )
    with suppress(RuntimeError):  # neither the install nor the home directory can be written
        compiled._cache = _Cache(function)
    return cast(F, compiled)


def _stamp(module: str) -> str:
    """Of the source when slotwave was first imported, and when this module was.

    The two differ if slotwave was edited or upgraded under a running Python. What that process
    compiles is a mixture, and must serve no other.
    """
    spec = sys.modules[module].__spec__  # each load makes a new one
    if module not in _STAMPS or _STAMPS[module][0] is not spec:
        _STAMPS[module] = spec, short_digest([source_digest(), digests_on_disk()])
    return _STAMPS[module][1]


class _StampedFiles(CompileResultCacheImpl):  # type: ignore[misc]
    """The stamp is in the names, since numba writes its index before the code.

    With the stamp in the index, a failed write would leave it pointing at the old code.
    """

    def __init__(self, function: Callable[..., object]) -> None:
        self.stamp = _stamp(function.__module__)
        super().__init__(function)

    def get_filename_base(self, kernel_name: str, abi_flags: str) -> str:
        return f"{super().get_filename_base(kernel_name, abi_flags)}.{self.stamp}"

    def delete_outdated(self) -> None:
        kernel_name = self.filename_base.partition("-")[0]
        for path in Path(self.locator.get_cache_path()).glob(f"{kernel_name}-*.nb[ic]"):
            if self.stamp not in path.name:
                path.unlink(missing_ok=True)


class _Cache(FunctionCache):  # type: ignore[misc]
    """It only saves time, so a damaged file or a full disk must not stop the work."""

    _impl_class = _StampedFiles

    def load_overload(self, *arguments: object) -> object:
        try:
            return super().load_overload(*arguments)
        except Exception:  # a file that was cut short can raise anything
            with suppress(OSError):
                self.flush()  # so that this run's code can take its place
            return None

    def save_overload(self, *arguments: object) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)
            self._impl.delete_outdated()
