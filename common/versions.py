"""Identify the running source code, so that work by other code is never mistaken for its own."""

import functools
import hashlib
import json
import re
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

_ROOT = Path(__file__).parent.parent
# By their marker, since in a checkout the user's own packages may stand beside ours.
PACKAGES = sorted(path.parent.name for path in _ROOT.glob("*/py.typed"))
_RELATIVE_IMPORT = re.compile(r"^ *from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def installed_version(distribution: str) -> str:
    """The installed version of a distribution, or "" if it is not installed."""
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return ""


class _File(NamedTuple):
    """A source file, as it was when slotwave was first imported."""

    times: tuple[int, int] | None
    digest: str
    text: str


def _times(path: Path) -> tuple[int, int] | None:
    """A file's modification times. Unlike a digest, they also show an edit that was undone."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_ctime_ns


def _read_source() -> dict[Path, _File]:
    files = {}
    for package in PACKAGES:
        for path in sorted((_ROOT / package).rglob("[!.]*.py")):
            if ".ipynb_checkpoints" not in path.parts:
                times, content = _times(path), path.read_bytes().replace(b"\r\n", b"\n")
                digest = hashlib.sha256(content).hexdigest()
                files[path] = _File(times, digest, content.decode(errors="replace"))
    return files


@functools.cache
def _imported_by(path: Path) -> set[Path]:
    """The source files that one file imports, found by regex since parsing would slow start-up."""
    modules = []
    for dots, module, names in _RELATIVE_IMPORT.findall(_SOURCE[path].text):
        origin = path.parents[len(dots) - 1].joinpath(*module.split("."))
        modules += [origin, *(origin / name for name in re.findall(r"\w+", names))]
    files = {file for m in modules for file in (m.with_suffix(".py"), m / "__init__.py")}
    return files & _SOURCE.keys()


@functools.cache
def dependencies(path: Path) -> tuple[Path, ...]:
    """A source file and all that it imports, directly or not. For any other file, all source."""
    if path not in _SOURCE:
        return tuple(_SOURCE)
    found, new = set(), {path}
    while new:
        found |= new
        new = {imported for file in new for imported in _imported_by(file)} - found
    return tuple(sorted(found))


def were_touched(files: Iterable[Path]) -> bool:
    """Whether source files changed since slotwave was imported, so old and new code may mix."""
    return any(_times(path) != _SOURCE[path].times for path in files)


def files_digest(files: Iterable[Path]) -> str:
    """A digest of source files, as they were when slotwave was first imported."""
    if not _SOURCE:  # imported from a zip file, where we cannot list the source
        return short_digest(installed_version("slotwave"))
    return short_digest([_SOURCE[path].digest for path in files])


@functools.cache
def source_digest(*packages: str) -> str:
    """A digest of these packages, or of all. Unlike the version, it changes with every edit."""
    folders = [_ROOT / package for package in packages or PACKAGES]
    return files_digest(path for path in _SOURCE if any(map(path.is_relative_to, folders)))


def short_digest(value: object) -> str:
    """A 16-digit digest of any value that JSON can hold. It is the same in every process."""
    text = json.dumps(value, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


_SOURCE = _read_source()
