"""Load a table as text from any file: plain, gzipped or zipped text, a workbook, or Parquet."""

import io
import math
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from ...common.errors import InputError, unknown
from ...common.text import MAX_TEXT_BYTES, decode_table, read_bytes, require_text_size
from .names import listed

if TYPE_CHECKING:
    import pyarrow

_NOT_READ = (".xls", ".xlsb", ".ods", ".h5", ".hdf5", ".pkl", ".pickle", ".bz2", ".xz", ".7z")
_ZIP, _PARQUET = b"PK\x03\x04", b"PAR1"
_MOST_FIELDS = MAX_TEXT_BYTES // 8


class TableText(NamedTuple):
    text: str
    suffix: str  # of the file inside any compression
    taken: str = ""  # which part of the file it is
    is_guessed: bool = False  # whether the encoding of its non-ASCII letters is a guess


def load(path: Path, variable: str | None) -> TableText:
    if (suffix := path.suffix.lower()) in _NOT_READ:
        remedy = "save it as CSV, .xlsx, .npy or .mat"
        if suffix in (".h5", ".hdf5"):
            remedy = f"a slotwave trace needs no import, and for other data, {remedy}"
        raise InputError(f"{suffix} files are not imported: {remedy}")
    data, taken = read_bytes(path), ""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if data.startswith(_ZIP):
        with damaged_as("zip"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [item for item in archive.infolist() if _is_content(item)]
            if any(item.filename == "xl/workbook.xml" for item in members):
                require_text_size(path, sum(item.file_size for item in members))
                return _sheet(data, variable)
            name, taken = choose("file", [item.filename for item in members], variable)
            require_text_size(path, archive.getinfo(name).file_size)
            data, suffix = archive.read(name), Path(name.lower()).suffix
        if data.startswith(_ZIP):
            raise InputError(f"{name!r} in it is a workbook or an archive: unpack it first")
    elif variable:
        raise InputError("--variable does not apply to a file that holds one table")
    if data.startswith(_PARQUET):
        return TableText(_parquet(data, path), ".parquet", taken)
    if suffix in (".xlsx", ".zip", ".parquet") and b"\x00" in data[:1000]:
        raise InputError(f"it is damaged, locked with a password, or not a {suffix} file")
    text, is_guessed = decode_table(data, path)
    return TableText(text, suffix, taken, is_guessed)


def choose(
    kind: str, candidates: Collection[str], variable: str | None, minor: Collection[str] = ()
) -> tuple[str, str]:
    """Choose the part of a file to import. Return its name and a phrase that reports the choice.

    A `minor` part is chosen only if `variable` names it or there is no other part.
    """
    likely = [name for name in candidates if name not in minor] or list(candidates)
    if variable is None and len(likely) != 1:
        remedy = f": choose one of {listed(likely, 20)} with --variable" if likely else ""
        raise InputError(f"it holds {len(likely)} {kind}s{remedy}")
    if variable is not None and variable not in candidates:
        raise unknown(kind, variable, candidates)
    name = variable or likely[0]
    others = [other for other in candidates if other != name]
    return name, f"the {kind} is {name!r}" + (f", not {listed(others)}" if others else "")


@contextmanager
def damaged_as(kind: str) -> Iterator[None]:
    """Report any error in the block as file damage, on which a library may raise anything."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"it is damaged, or not a {kind} file ({str(error)[:80]})") from None


def _is_content(member: zipfile.ZipInfo) -> bool:
    is_hidden = any(part.startswith((".", "__MACOSX")) for part in Path(member.filename).parts)
    return not (member.is_dir() or is_hidden)


def _sheet(data: bytes, variable: str | None) -> TableText:
    from . import workbooks  # openpyxl takes a while to load

    with damaged_as(".xlsx"), warnings.catch_warnings(action="ignore"):  # of styles that it lacks
        sheets = workbooks.sheets(data)
        filled = [name for name in sheets if workbooks.has_values(sheets[name])]
        if variable in sheets and variable not in filled:
            raise InputError(f"the sheet {variable!r} is empty")
        name, taken = choose("sheet", filled, variable)
        return TableText(workbooks.as_text(sheets[name]), ".xlsx", taken)


def _parquet(data: bytes, path: Path) -> str:
    try:
        from pyarrow import parquet
    except ImportError:
        raise InputError("Parquet needs pyarrow: install slotwave's 'parquet' extra") from None
    with damaged_as("Parquet"):
        about = parquet.read_metadata(io.BytesIO(data))
        if math.prod((about.num_rows, about.num_columns)) > _MOST_FIELDS:
            raise InputError(f"it is past the limit of {_MOST_FIELDS:,} fields for a table")
        # A long text that is stored once may fill every row, so it is measured before it is copied.
        texts = [own.path for own in about.schema if own.physical_type == "BYTE_ARRAY"]
        file = parquet.ParquetFile(io.BytesIO(data), read_dictionary=texts, pre_buffer=False)
        stored = file.read(use_threads=False)  # Arrow's threads would call Python after we return
        require_text_size(path, sum(map(_text_bytes, stored.columns)))
        table: pd.DataFrame = stored.to_pandas(use_threads=False)
    has_index = not isinstance(table.index, pd.RangeIndex) or table.index.name is not None
    return table.to_csv(index=has_index, na_rep="", lineterminator="\n")


def _text_bytes(column: "pyarrow.ChunkedArray") -> int:
    """The total length of the texts in a pyarrow column, if it is dictionary-encoded."""
    total = 0
    for chunk in (chunk for chunk in column.chunks if hasattr(chunk, "dictionary")):
        lengths = np.array([len(str(text)) for text in chunk.dictionary.to_pylist()], np.int64)
        total += int(lengths[chunk.indices.drop_null().to_numpy()].sum())
    return total
