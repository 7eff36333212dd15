"""The decorators that compile hot loops (kernels), and the kernels' cache on disk.

Compiled code holds a copy of every kernel and constant that it uses, from whichever file. numba
checks only the kernel's own file, so we name the cache's files after that file and all that it
imports. A process in which one of those is edited or upgraded neither reads nor writes the cache.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar, cast

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.extending import register_jitable

from .arrays import ceil_div
from .versions import dependencies, files_digest, were_touched

F = TypeVar("F", bound=Callable[..., object])
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz"},
    "no_cfunc_wrapper": True,  # no kernel is passed as a value, and it takes long to compile
}
IS_COMPILING = not numba.config.DISABLE_JIT

register_jitable(ceil_div)  # so that kernels can call it too


def kernel(function: F) -> F:
    """Compile with numba, free of the GIL, and cached on disk wherever that is possible."""
    return _compile(function, counts_references=True)


def inplace_kernel(function: F) -> F:
    """Compile a kernel that allocates no array, for the hottest loops.

    numba then counts no references to its arguments' arrays, which can take longer than the work.
    """
    return _compile(function, counts_references=False)


def inlined(function: F) -> F:
    """Compile an `inplace_kernel` into its caller, so that its SIMD values stay in registers.

    Python cannot call it.
    """
    options = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False}
    return cast(F, numba.njit(function, **_OPTIONS, **options))


def _compile(function: F, counts_references: bool) -> F:
    compiled = numba.njit(function, **_OPTIONS, _nrt=counts_references)
    with suppress(RuntimeError):  # neither the install nor the home directory can be written
        compiled._cache = _Cache(function)
    return cast(F, compiled)


class _StampedFiles(CompileResultCacheImpl):  # type: ignore[misc]
    """Cache files whose names contain the digest of the source code.

    numba writes its index before the code. With the digest only in the index, a failed write would
    leave the index pointing at the old code.
    """

    def __init__(self, function: Callable[..., object]) -> None:
        self.sources = dependencies(Path(function.__code__.co_filename))
        self._digest = files_digest(self.sources)
        super().__init__(function)

    def get_filename_base(self, kernel_name: str, abi_flags: str) -> str:
        return f"{super().get_filename_base(kernel_name, abi_flags)}.{self._digest}"

    def delete_outdated(self) -> None:
        kernel_name = self.filename_base.partition("-")[0]
        for path in Path(self.locator.get_cache_path()).glob(f"{kernel_name}-*.nb[ic]"):
            if self._digest not in path.name:
                path.unlink(missing_ok=True)


class _Cache(FunctionCache):  # type: ignore[misc]
    """A kernel cache that ignores damaged files and a full disk, since it only saves time."""

    _impl_class = _StampedFiles

    def load_overload(self, *arguments: object) -> object:
        try:
            return None if were_touched(self._impl.sources) else super().load_overload(*arguments)
        except Exception:  # a file that was cut short can raise anything
            with suppress(OSError):
                self.flush()  # so that this run's code can take its place
            return None

    def save_overload(self, *arguments: object) -> None:
        with suppress(Exception):
            if not were_touched(self._impl.sources):
                super().save_overload(*arguments)
                self._impl.delete_outdated()
