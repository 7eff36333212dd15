"""Identify a file's kind, for the error message when another kind was expected."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError

_BY_START = {
    b"\x89HDF": "an HDF5 file",
    b"PK\x03\x04": "a zip archive or an office document",
    b"\xd0\xcf\x11\xe0": "an office document",
    b"{\\rtf": "rich text",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\x93NUMPY": "a NumPy array",
    b"MATLAB": "a MATLAB file",
    b"<?xml": "an XML file",
}
_BY_SUFFIX = {
    ".csv": "a table",
    ".tsv": "a table",
    ".toml": "a TOML file",
    ".json": "a JSON file",
    ".yaml": "a YAML file",
    ".yml": "a YAML file",
    ".xml": "an XML file",
    ".py": "a Python program",
    ".ipynb": "a notebook",
}


@contextmanager
def expecting(path: Path, suffixes: tuple[str, ...], wanted: str) -> Iterator[None]:
    """Name a file's kind as the cause, if the block refuses a file of an obviously wrong kind.

    `suffixes` are those of the right kind. `wanted` ends the sentence "It is X, not ...".
    """
    try:
        yield
    except InputError:
        if not path.is_file():
            raise
        with path.open("rb") as file:
            start = file.read(8)
        suffix = path.suffix.lower()
        kinds = [kind for mark, kind in _BY_START.items() if start.startswith(mark)]
        if suffix in _BY_SUFFIX and suffix not in suffixes:
            kinds.append(_BY_SUFFIX[suffix])
        if not kinds:
            raise
        raise InputError(f"{path} is {kinds[0]}, not {wanted}") from None
