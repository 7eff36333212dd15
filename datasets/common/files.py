"""Writing files so that a crash or a second writer loses nothing."""

import errno
import os
import shutil
import sys
import threading
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from .errors import InputError

_SYNC_INTERVAL_S = 0.5
NO_LOCKS = (
    "this file system does not support locks; set HDF5_USE_FILE_LOCKING=FALSE to go on "
    "without them, and let only one process write each file"
)


def output_path(path: str | Path, force: bool) -> Path:
    """Check, before any work, that `path` can be written. Makes its directory if need be."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a directory: name a file")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file")
    if path.exists() and not force:
        raise _exists(path)
    output_directory(path.parent)
    return path


def output_directory(path: str | Path) -> Path:
    path = Path(path).expanduser()
    try:
        path.mkdir(parents=True, exist_ok=True)
        probe = path / f".{uuid.uuid4().hex}"
        probe.touch()
        probe.unlink()
    except OSError as error:
        reason = "it is a file" if path.is_file() else error.strerror
        raise InputError(f"cannot write in the directory {path}: {reason}") from None
    return path


def require_space(path: Path, size_bytes: int) -> None:
    free_bytes = shutil.disk_usage(path.parent).free
    if size_bytes > free_bytes:
        raise InputError(
            f"{path} needs {human_size(size_bytes)} but the disk has {human_size(free_bytes)} "
            "free: make room, or ask for fewer slots or realizations"
        )


def human_size(size_bytes: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if size_bytes < 999.5:
            return f"{size_bytes:.3g} {unit}"
        size_bytes /= 1000
    return f"{size_bytes:,.0f} PB"


def _sync(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def syncing(path: Path) -> Iterator[None]:
    """Send a growing file to the disk as it is written, so that little is left to wait for."""
    done = threading.Event()

    def keep_up() -> None:
        while not done.wait(_SYNC_INTERVAL_S):
            _sync(path)

    with ThreadPoolExecutor(1) as background:
        task = background.submit(keep_up)
        try:
            yield
        finally:
            done.set()
    task.result()  # the system reports a lost write only once, so it must not be dropped


def publish(draft: Path, path: Path, force: bool) -> None:
    """Give a whole file its name, in one step."""
    _sync(draft)  # or a power cut could leave the name without the data
    if not force:
        try:
            os.link(draft, path)  # unlike a rename, refuses a name that was taken meanwhile
        except OSError:
            if path.exists():
                raise _exists(path) from None
        else:
            draft.unlink()
            return
    draft.replace(path)


@contextmanager
def whole_file(path: str | Path, force: bool) -> Iterator[Path]:
    """Yield a name beside `path` to write to. It becomes `path` only if the block succeeds."""
    path = output_path(path, force)
    draft = path.with_name(f".{uuid.uuid4().hex[:12]}.partial")
    try:
        yield draft
        publish(draft, path, force)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def exclusive(path: Path, subject: Path) -> Iterator[IO[str]]:
    """Open `path` to read and append, as the only process that is writing `subject`."""
    with path.open("a+", encoding="utf-8", errors="replace") as file:
        busy = InputError(f"another process is writing {subject}: wait, or choose another name")
        unlocked = os.environ.get("HDF5_USE_FILE_LOCKING", "").upper() in ("FALSE", "0")
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno in (errno.EAGAIN, errno.EACCES):
                    raise busy from None
                if not unlocked:
                    raise InputError(f"cannot lock {subject}: {NO_LOCKS}") from None
        if not os.fstat(file.fileno()).st_nlink:  # its last holder finished as we opened it
            raise busy
        file.seek(0)
        yield file


def _exists(path: Path) -> InputError:
    return InputError(f"{path} exists: choose another name, or overwrite it with --force")
