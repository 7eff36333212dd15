"""Which code is running, so that work by other code never passes for its own."""

import functools
import hashlib
import json
from importlib import metadata
from pathlib import Path

_ROOT = Path(__file__).parent.parent
# By their marker, since in a checkout the user's own packages may stand beside ours.
PACKAGES = sorted(path.parent.name for path in _ROOT.glob("*/py.typed"))


@functools.cache
def installed_version(distribution: str) -> str:
    """Empty if it is not installed."""
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return ""


def _source_files(package: str) -> list[Path]:
    paths = sorted((_ROOT / package).rglob("[!.]*.py"))
    return [path for path in paths if ".ipynb_checkpoints" not in path.parts]


def _digest(package: str) -> str:
    digest = hashlib.sha256()
    for path in _source_files(package):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def _file_times() -> list[tuple[Path, int, int]]:
    """Unlike a digest, these also show an edit that was undone."""
    statuses = [(path, path.stat()) for package in PACKAGES for path in _source_files(package)]
    return [(path, status.st_mtime_ns, status.st_ctime_ns) for path, status in statuses]


def source_was_touched() -> bool:
    """Since slotwave was first imported. If so, this process may run a mixture of old and new."""
    return _file_times() != _TIMES_AT_IMPORT


def source_digest(*packages: str) -> str:
    """Of these packages, or of all, as they were when slotwave was first imported.

    Unlike the version, it changes with every edit.
    """
    if not PACKAGES:  # imported from a zip file, where we cannot list the source
        return short_digest(installed_version("slotwave"))
    return short_digest([_DIGESTS_AT_IMPORT[package] for package in packages or PACKAGES])


def short_digest(value: object) -> str:
    """Of anything that JSON can hold. It is the same in every process."""
    text = json.dumps(value, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


_TIMES_AT_IMPORT = _file_times()
_DIGESTS_AT_IMPORT = {package: _digest(package) for package in PACKAGES}
