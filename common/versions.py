"""Which code is running, so that work by other code never passes for its own."""

import functools
import hashlib
import importlib.util
from importlib import metadata
from pathlib import Path


@functools.cache
def installed_version(distribution: str) -> str:
    """Empty if it is not installed."""
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return ""


@functools.cache
def source_digest(*packages: str) -> str:
    """Of some of slotwave's packages. Unlike the version, it changes with every edit."""
    digest = hashlib.sha256()
    for package in packages:
        spec = importlib.util.find_spec(f"slotwave.{package}")
        for path in sorted(Path(str(spec and spec.origin)).parent.rglob("[!.]*.py")):
            if ".ipynb_checkpoints" not in path.parts:
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
