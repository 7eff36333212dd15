"""Which code is running, so that work by other code never passes for its own."""

import functools
import hashlib
import json
from importlib import metadata
from pathlib import Path

_ROOT = Path(__file__).parent.parent
# By their marker, since in a checkout the user's own packages may stand beside ours.
_PACKAGES = sorted(path.parent.name for path in _ROOT.glob("*/py.typed"))


@functools.cache
def installed_version(distribution: str) -> str:
    """Empty if it is not installed."""
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return ""


def digests_on_disk() -> dict[str, str]:
    """Of each package's source, as it is now. Unlike the version, it changes with every edit."""
    digests = {}
    for package in _PACKAGES:
        digest = hashlib.sha256()
        for path in sorted((_ROOT / package).rglob("[!.]*.py")):
            if ".ipynb_checkpoints" not in path.parts:
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
        digests[package] = digest.hexdigest()
    return digests


def source_digest(*packages: str) -> str:
    """Of these packages, or of all, as they were when slotwave was first imported."""
    return short_digest([_AT_IMPORT[package] for package in packages or _PACKAGES])


def short_digest(value: object) -> str:
    """Of anything that JSON can hold. It is the same in every process."""
    text = json.dumps(value, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


_AT_IMPORT = digests_on_disk()
