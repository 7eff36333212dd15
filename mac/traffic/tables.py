"""Read a user's arrivals: a table with a row for each packet, in any order."""

from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.errors import InputError
from ...common.text import existing_file

TIME_COLUMNS = {"slot": None, "time_s": 1e6, "time_ms": 1e3, "time_us": 1.0}  # with us per unit
_SIZE_COLUMNS = ("bytes", "size", "packet_bytes", "packet_size")
_LARGEST_SIZE = 1e12


class ArrivalTable(NamedTuple):
    """The columns of a table, as they were written."""

    link: Annotated[Ints, "row"]
    time: Annotated[Floats, "row"]
    time_column: str
    size: Annotated[Floats, "_row"]  # empty if the table has no sizes
    is_in_bytes: bool


def is_file_name(source: str) -> bool:
    return "\n" not in source


def read_arrivals(source: str, links: int) -> ArrivalTable:
    """Read a file, or CSV text, for a network of so many links."""
    from ...datasets.importers import table_files  # imported late: it loads pandas

    path = existing_file(source) if is_file_name(source) else None
    try:
        return _parsed(table_files.load(Path(path), None).text if path else source, links)
    except InputError as error:
        name = source if path else "traffic.arrivals"
        raise InputError(f"{name}: {str(error).removeprefix(f'{path}: ')}") from None


def _parsed(text: str, links: int) -> ArrivalTable:
    from ...datasets.importers import headers, tables

    header = headers.find_named(text, {"link", *TIME_COLUMNS, *_SIZE_COLUMNS}.__contains__, 2)
    names = header.names if header else []
    times, sizes = ([n for n in known if n in names] for known in (TIME_COLUMNS, _SIZE_COLUMNS))
    if header is None or len(times) != 1 or len(sizes) > 1:
        raise InputError(
            f"arrivals need a header with link, one of {', '.join(TIME_COLUMNS)}, and at most one "
            "of bytes and size"
        )
    if not sizes and (unread := [n for n in names if any(w in n for w in ("byte", "size", "len"))]):
        raise InputError(f"name the column {unread[0]!r} bytes or size, or delete it")
    columns = [header.position(name) for name in ("link", *times, *sizes)]
    table = tables.read_rows(text, header, as_text=[])
    if not len(table):
        raise InputError("it has no rows")
    link, time, *size = (tables.numbers(table[[column]], header)[:, 0] for column in columns)
    rules = {
        f"a link from 0 to {links - 1}": np.isin(link, np.arange(links)),
        "a time from 0": np.isfinite(time) & (time >= 0),
    }
    if size:
        rules["a size above 0"] = (size[0] > 0) & (size[0] <= _LARGEST_SIZE)
    for wanted, is_right in rules.items():
        if not is_right.all():
            raise InputError(f"line {table.index[~is_right][0]} needs {wanted}")
    is_in_bytes = any("bytes" in name for name in sizes)
    return ArrivalTable(
        link.astype(int), time, times[0], size[0] if size else time[:0], is_in_bytes
    )
