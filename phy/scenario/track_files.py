"""Read a user's tracks: a table of `time_s`, `mover`, `x_m` and `y_m`, with rows in any order."""

import functools
import re
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, cast

import numpy as np

from ...common.arrays import Floats
from ...common.errors import InputError, warn
from ...common.file_kinds import expecting
from ...common.text import decode_table, existing_file, read_bytes
from .network_keys import MAX_COORDINATE_M

MAX_SPEED_KMH = 1000
MAX_ROWS = 50_000  # so that the scenario, which holds them, still fits a TOML file
_MAX_BYTES = 16 * 2**20
COLUMNS = ("time_s", "mover", "x_m", "y_m")
_HEIGHT = re.compile(r"(^|_)(z|h|height|alt|altitude|ele|elevation)(_m)?$")

End = Literal["tx", "rx", "interferer"]
ENDS: tuple[End, ...] = ("tx", "rx", "interferer")


class Track(NamedTuple):
    """The trajectory of one node, as positions at given times.

    The node moves in a straight line from each point to the next. It is stationary before the first
    point and after the last.
    """

    time_s: Annotated[Floats, "point"]
    position_m: Annotated[Floats, "point xy"]

    def at(self, time_s: Annotated[Floats, "time"]) -> Annotated[Floats, "time xy"]:
        return np.stack([np.interp(time_s, self.time_s, x) for x in self.position_m.T], axis=1)

    @property
    def start_m(self) -> Annotated[Floats, "xy"]:
        return np.asarray(self.at(np.zeros(1))[0])

    @property
    def speeds_kmh(self) -> Annotated[Floats, "segment"]:
        lengths_m = np.linalg.norm(np.diff(self.position_m, axis=0), axis=1)
        return np.asarray(3.6 * lengths_m / np.diff(self.time_s))


def is_file_name(source: str) -> bool:
    return "\n" not in source


def as_text(source: str | Path) -> str:
    """Return a table of tracks, given as a file or as text, as CSV text in a canonical form."""
    if is_file_name(str(source)):
        path = existing_file(source)
        with expecting(path, (".csv", ".tsv"), f"a CSV table of {', '.join(COLUMNS)}"):
            text, _ = decode_table(read_bytes(path, _MAX_BYTES), path)
            try:
                tracks, heights = _read(text)
            except InputError as error:
                raise InputError(f"{source}: {error}") from None
    else:
        tracks, heights = _read(str(source))
    for column in heights:
        warn(
            f"the column {column!r} of mobility.tracks is not read, since heights do not change: "
            "give them as tx_height_m and rx_height_m of [path_loss], or of [ray_tracing] in a "
            "scene"
        )
    rows = (
        f"{time_s!r},{end}{index},{x_m!r},{y_m!r}\n"
        for (end, index), track in sorted(tracks.items())
        for time_s, (x_m, y_m) in zip(track.time_s.tolist(), track.position_m.tolist(), strict=True)
    )
    return ",".join(COLUMNS) + "\n" + "".join(rows)


def parse(text: str) -> dict[tuple[End, int], Track]:
    return _read(text)[0]


@functools.lru_cache(maxsize=4)
def _read(text: str) -> tuple[dict[tuple[End, int], Track], list[str]]:
    """Parse CSV text into the tracks and the names of any height columns, which are not read."""
    from ...datasets.importers import headers, tables  # imported late: they load pandas

    header = headers.find_named(text, COLUMNS.__contains__, at_least=2)
    if header is None:
        raise InputError(f"tracks need a header with the columns {', '.join(COLUMNS)}")
    time, mover, x, y = map(header.position, COLUMNS)
    table = tables.read_rows(text, header, as_text=[mover])
    if len(table) > MAX_ROWS:
        raise InputError(f"{len(table):,} rows are past the limit of {MAX_ROWS:,}")
    values = np.hstack([tables.numbers(table[[column]], header) for column in (time, x, y)])
    lines = table.index.to_numpy()
    if (wrong := ~np.isfinite(values).all(axis=1)).any():
        raise InputError(f"line {lines[wrong][0]} lacks a time or a coordinate")
    if (wrong := (np.abs(values[:, 1:]) > MAX_COORDINATE_M).any(axis=1)).any():
        raise InputError(
            f"line {lines[wrong][0]} is over {MAX_COORDINATE_M / 1e3:,.0f} km out: give metres "
            "from the network's centre"
        )
    rows: dict[tuple[End, int], list[int]] = {}
    for row, name in enumerate(table[mover]):
        rows.setdefault(_mover(name, lines[row]), []).append(row)
    tracks = {mover: _track(values[own], "{}{}".format(*mover)) for mover, own in rows.items()}
    return tracks, [header.title(i)[:30] for i, n in enumerate(header.names) if _HEIGHT.search(n)]


def _mover(name: str, line: int) -> tuple[End, int]:
    named = re.fullmatch(r"(tx|rx|interferer)[ _-]?(\d{1,6})", name.lower(), re.ASCII)
    if not named:
        raise InputError(
            f"line {line}: the mover {name[:30]!r} must be a name such as rx0, tx3 or interferer1"
        )
    return cast(End, named[1]), int(named[2])


def _track(rows: Annotated[Floats, "row 3"], name: str) -> Track:
    rows = np.unique(rows, axis=0)  # in order of time
    if (twice := np.diff(rows[:, 0]) == 0).any():
        raise InputError(f"{name} is in two places at {rows[twice.argmax(), 0]:g} s")
    track = Track(rows[:, 0], rows[:, 1:])
    if (too_fast := track.speeds_kmh > MAX_SPEED_KMH).any():
        segment = too_fast.argmax()
        raise InputError(
            f"{name} goes at {track.speeds_kmh[segment]:,.0f} km/h from "
            f"{track.time_s[segment]:g} s, past the limit of {MAX_SPEED_KMH:,}: are these seconds "
            "and metres?"
        )
    return track
