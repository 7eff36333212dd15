"""Write files so that a crash or a second writer loses nothing."""

import errno
import hashlib
import os
import shutil
import stat
import sys
import threading
import uuid
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from .errors import InputError

DRAFT_SUFFIXES = (".partial", ".journal")  # beside a file whose writing can be resumed
_SYNC_INTERVAL_S = 0.5
NO_LOCKS = (
    "this file system does not support locks; set HDF5_USE_FILE_LOCKING=FALSE to go on "
    "without them, and let only one process write each file"
)


class BusyError(InputError):
    """Another process is writing the file."""


def cache_folder(name: str) -> Path:
    """The cache directory for one kind of data that can be recomputed. It may not exist yet."""
    return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "slotwave" / name


def output_path(path: str | Path, force: bool, inputs: Iterable[str | Path | None] = ()) -> Path:
    """Check, before any work, that `path` can be written, and that it is none of the `inputs`.

    Returns the file to write, which for a symbolic link is its target. Makes its directory.
    """
    path = Path(path).expanduser()
    if path.is_symlink():
        path = Path(os.path.realpath(path))
        if path.is_symlink():
            raise InputError(f"{path} is a loop of symbolic links")
    for source in filter(None, inputs):
        if any(same_file(source, f"{path}{suffix}") for suffix in ("", *DRAFT_SUFFIXES)):
            raise InputError(
                f"writing {path} would overwrite the input {source}: choose another name"
            )
    if path.is_dir():
        raise InputError(f"{path} is a directory: name a file")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file")
    if path.exists() and not force:
        raise _exists(path)
    output_directory(path.parent)
    return path


def same_file(one: str | Path, other: str | Path) -> bool:
    """Whether two paths name one file, by any spelling or link, even if it does not exist yet."""
    one, other = (Path(os.path.realpath(Path(path).expanduser())) for path in (one, other))
    return one == other or (one.exists() and other.exists() and one.samefile(other))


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


def require_space(path: Path, size_bytes: int, remedy: str) -> None:
    free_bytes = shutil.disk_usage(path.parent).free
    if size_bytes > free_bytes:
        raise InputError(
            f"{path} needs {human_size(size_bytes)} but the disk has {human_size(free_bytes)} "
            f"free: make room, or {remedy}"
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
    """Sync a growing file to disk in the background, so that the final sync is short."""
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


def start_draft(draft: Path, path: Path) -> None:
    """Create an empty draft that no more users can read than the file that it will replace."""
    draft.unlink(missing_ok=True)  # after a kill it may be a second name of the finished file
    mode = stat.S_IMODE(path.stat().st_mode) if path.exists() else 0o666
    draft.touch(mode=mode | 0o600)


def publish(draft: Path, path: Path, force: bool) -> None:
    """Rename a finished draft to `path` atomically, keeping the mode of a replaced file."""
    _sync(draft)  # or a power cut could leave the name without the data
    if force or not _link(draft, path):
        with suppress(OSError):  # there is no old file, or the file system has no modes
            shutil.copymode(path, draft)
        try:
            draft.replace(path)
        except PermissionError:  # Windows replaces no file that is open
            raise InputError(
                f"cannot replace {path}: close any program that has it open, check that it is "
                "not read-only, and run again"
            ) from None
    draft.unlink(missing_ok=True)
    _sync_directory(path.parent)


def _link(draft: Path, path: Path) -> bool:
    """Hard-link the draft to `path`. Return False if the file system cannot do that.

    Unlike a rename, a link refuses a name that another process has taken in the meantime.
    """
    try:
        os.link(draft, path)
    except OSError:
        if path.exists():
            raise _exists(path) from None
        return False
    return True


def _sync_directory(path: Path) -> None:
    with suppress(OSError):  # not all systems can
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def whole_file(path: str | Path, force: bool) -> Iterator[Path]:
    """Yield a name beside `path` to write to. It becomes `path` only if the block succeeds.

    The draft's name is derived from `path`, so the next run removes what a killed run left.
    """
    path = output_path(path, force)
    hidden = "." + hashlib.sha256(os.fsencode(path.name)).hexdigest()[:12]
    draft = path.with_name(hidden + ".partial")
    with locked(path.with_name(hidden + ".lock"), path, needs_lock=False):
        try:
            start_draft(draft, path)
            yield draft
            publish(draft, path, force)
        finally:
            draft.unlink(missing_ok=True)


def hidden_drafts(directory: Path) -> list[Path]:
    """List the drafts and locks of `whole_file` in a directory, in use or left by a killed run."""
    hidden = "." + "[0-9a-f]" * 12
    return [*directory.glob(hidden + ".partial"), *directory.glob(hidden + ".lock")]


@contextmanager
def locked(path: Path, subject: Path, needs_lock: bool = True) -> Iterator[IO[str]]:
    """Open `path` to read and append, as the only process that is writing `subject`.

    At the end the file is deleted if it is empty. Its lines end in one byte on every system.
    """
    is_left = False
    try:
        with path.open("a+", encoding="utf-8", errors="replace", newline="\n") as file:
            _lock(file, subject, needs_lock)
            try:
                yield file
            finally:
                # Delete before unlocking, or the next process could lock a file that then vanishes.
                is_left = not _delete_if_empty(path)
    finally:
        if is_left:  # Windows deletes no open file, so there the next process's is safe
            _delete_if_empty(path)


def _lock(file: IO[str], subject: Path, needs_lock: bool) -> None:
    busy = BusyError(f"another process is writing {subject}: wait, or choose another name")
    file.seek(0)
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise busy from None
        if needs_lock and os.environ.get("HDF5_USE_FILE_LOCKING", "").upper() not in ("FALSE", "0"):
            raise InputError(f"cannot lock {subject}: {NO_LOCKS}") from None
    if not os.fstat(file.fileno()).st_nlink:  # its last holder finished as we opened it
        raise busy


def _delete_if_empty(path: Path) -> bool:
    """Delete a file if it is empty. Return False if the system refuses."""
    try:
        with suppress(FileNotFoundError):
            if not path.stat().st_size:
                path.unlink()
    except PermissionError:
        return False
    return True


def _exists(path: Path) -> InputError:
    return InputError(f"{path} exists: choose another name, or overwrite it with --force")
