"""Cache arrays that were slow to compute in a temporary file that leaves nothing behind."""

import shutil
import tempfile
import weakref
from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import IO

from .arrays import Array

_LEAST_FREE_BYTES = 2**30  # disk space that is left for other programs


class Scratch:
    """A cache of arrays on disk. It only saves time, so it stores no more on a nearly full disk."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._offsets: dict[Hashable, int] = {}
        self._size = 0

    def __contains__(self, key: Hashable) -> bool:
        return key in self._offsets

    def has_room(self, size_bytes: int) -> bool:
        with suppress(OSError):
            return shutil.disk_usage(tempfile.gettempdir()).free - size_bytes > _LEAST_FREE_BYTES
        return False

    def save(self, key: Hashable, arrays: Sequence[Array]) -> None:
        """Store contiguous arrays under a key."""
        with suppress(OSError):
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (closed below)
                weakref.finalize(self, self._file.close)
            self._file.seek(self._size)
            if all(self._file.write(array.data) == array.nbytes for array in arrays):
                self._offsets[key], self._size = self._size, self._file.tell()

    def load(self, key: Hashable, arrays: Sequence[Array]) -> bool:
        """Fill arrays like those that were saved. Returns whether it could."""
        if self._file is None or key not in self._offsets:
            return False
        self._file.seek(self._offsets[key])
        return all(self._file.readinto(array.data) == array.nbytes for array in arrays)  # type: ignore[attr-defined]
