"""A study's output directory: one process writes it, and it leaves no working trace behind."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..common import files


@contextmanager
def occupying(directory: Path, trace_names: Iterable[str]) -> Iterator[None]:
    """Lock the directory. If the block succeeds, delete the working files of killed runs."""
    with files.locked(directory / ".study", directory):
        yield
        for name in trace_names:
            for leftover in working_files(directory, name):
                leftover.unlink()
        with suppress(OSError):  # it holds kept traces
            (directory / "traces").rmdir()


def trace_path(directory: Path, name: str, keep: bool) -> Path:
    """Return a trace's path. A temporary trace has its own name, so no kept trace is deleted."""
    return directory / "traces" / (f"{name}.h5" if keep else f"{name}.working.h5")


def working_files(directory: Path, name: str) -> list[Path]:
    """List the unfinished and the temporary traces of this name, which may be a glob."""
    kept, working = (trace_path(Path(), name, keep) for keep in (True, False))
    drafts = [f"{path}{suffix}" for path in (kept, working) for suffix in files.DRAFT_SUFFIXES]
    return [path for pattern in (str(working), *drafts) for path in directory.glob(pattern)]


def release(directory: Path, name: str) -> None:
    trace_path(directory, name, keep=False).unlink(missing_ok=True)
