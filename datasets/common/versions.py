"""Which code is running, so that work by other code never passes for its own."""

import functools
import hashlib
from importlib import import_module, metadata
from pathlib import Path


@functools.cache
def installed_version(distribution: str) -> str:
    """Empty if it is not installed."""
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return ""


@functools.cache
def source_digest(package: str) -> str:
    """Of one of slotwave's packages. Unlike the version, it changes with every edit."""
    folder = Path(str(import_module(package).__file__)).parent
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("[!.]*.py")):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
