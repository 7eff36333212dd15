"""A matrix of means, links by channels, with i.i.d. slots drawn from it."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd

from ..blocks import Block
from ..common.arrays import Floats, Ints
from ..common.errors import InputError, warn
from ..layout import MAX_CHANNELS, MAX_LINKS, Shape
from . import tables
from .measured import DELTA_MIN_SHARE, FINE_LEVELS, REWARD_UNIT
from .options import Imported, Options, stream

OPTIONS = "distribution sigma slots realizations seed"
_TAIL_SIGMAS = 6
_CORNERS = ("", "link", "links", "link_channel", "user", "player", "name", "id", "index")
_ERROR = re.compile(r"#[A-Z/0]+[!?]|#+")
_SUMMARIES = ("total", "totals", "sum", "mean", "average")


def draw(means: Floats, options: Options, provenance: dict[str, str]) -> Imported:
    """From means [link, channel]."""
    shape = Shape(options.realizations, means.shape[0], means.shape[1], options.slots)
    shape.check()
    gaussian = options.distribution == "gaussian"
    if gaussian != (options.sigma is not None):
        raise InputError("--distribution gaussian and --sigma go together")
    valid = np.isfinite(means) if gaussian else (means >= 0) & (means <= 1)
    if not valid.all():
        link, channel = np.argwhere(~valid)[0]
        value = means[link, channel]
        fault = "is missing" if np.isnan(value) else f"is {value:g}"
        if np.isfinite(value):
            fault += ", but a Bernoulli mean is in [0, 1]; see --distribution gaussian"
        raise InputError(f"the mean in row {link + 1}, column {channel + 1} {fault}")

    sigma, levels = options.sigma or 0.0, np.array([0.0, 1.0])
    if gaussian:
        reach = _TAIL_SIGMAS * sigma
        levels = np.linspace(means.min() - reach, means.max() + reach, FINE_LEVELS)

    def cells(block: Block) -> Ints:
        rng, size = stream(options.seed, block), (len(block.slots), *means.shape)
        if gaussian:  # to the nearest level, since rounding down would shift the means
            drawn: Floats = np.rint(
                (rng.normal(means, sigma, size) - levels[0]) / (levels[1] - levels[0])
            )
            return np.moveaxis(drawn, 0, -1).clip(0, len(levels) - 1).astype(np.uint16, order="C")
        return np.moveaxis(rng.random(size) < means, 0, -1).astype(np.uint8, order="C")

    how = f"Gaussian (sigma {sigma:g})" if gaussian else "Bernoulli"
    about: dict[str, Any] = {
        "resampled": f"i.i.d. {how} slots were drawn from given means",
        "seed": options.seed,
    }
    span = (float(np.abs(means).max()) or sigma) if gaussian else 1.0
    return Imported(shape, cells, levels, REWARD_UNIT, DELTA_MIN_SHARE * span, about | provenance)


def read(text: str, options: Options) -> Imported:
    """Rows of numbers, which may have titles and a header above them, and names before them."""
    lines = [
        (n, line)
        for n, line in enumerate(text.split("\n"), 1)
        if line.strip(' ",;\t|') and line.split()[0] != "#"
    ]
    if not lines:
        raise InputError("the file is empty")
    if len(lines) > MAX_LINKS + 100:
        raise InputError(
            f"it has no header with slot, link and channel, and as a matrix of means "
            f"it is past the limit of {MAX_LINKS:,} links"
        )
    delimiter = next((d for d in "\t;|," if d in lines[-1][1].strip()), " ")
    rows = {number: tables.split_line(line, delimiter) for number, line in lines}
    while all(not cells[0] for cells in rows.values()):  # the table does not start in column A
        rows = {number: cells[1:] for number, cells in rows.items()}
    for cells in rows.values():
        while cells and not cells[-1]:
            cells.pop()

    header: list[str] = []
    for number, cells in list(rows.items()):
        if not _is_heading(cells):
            break
        header = rows.pop(number)
    if not rows:
        raise InputError("it has neither a header with slot, link and channel, nor rows of numbers")
    width = len(next(iter(rows.values())))
    for number, cells in rows.items():
        if len(cells) != width:
            raise InputError(
                f"line {number} has {len(cells)} cells, where the first row of means has {width}"
            )
        if tables.column_name(cells[0]) in _SUMMARIES:
            raise InputError(f"line {number} is a row of {cells[0]!r}, not a link: remove it")
    if width > MAX_CHANNELS + 1:
        raise InputError(f"{width:,} columns are past the limit of {MAX_CHANNELS:,} channels")

    if len(header) > width:
        warn(
            f"the line above the means has {len(header)} cells, but only {width} columns hold values"
        )
    firsts = [cells[0] for cells in rows.values()]
    named = width > 1 and (
        not any(map(tables.is_number, firsts))
        or (len(header) == width and tables.column_name(header[0]) in _CORNERS)
    )
    options.allow("a matrix of means", OPTIONS)
    cells = [cell for row in rows.values() for cell in row[named:]]
    column = pd.Series(cells, index=np.repeat(list(rows), width - named), dtype="category")
    means = tables.numbers(column, "mean", delimiter).reshape(len(rows), -1)
    return draw(means, options, {"link_names": json.dumps(firsts)} if named else {})


def _is_heading(cells: list[str]) -> bool:
    """A row without numbers, or one that numbers the channels after a corner cell."""
    if not any(map(tables.is_number, cells)):
        # A row of NaN, or of a spreadsheet's errors, is data that went wrong.
        return not all(c.lower() in tables.BLANKS or _ERROR.fullmatch(c) for c in cells)
    counting = (
        all(cell.isdecimal() for cell in cells[1:])
        and (np.diff(list(map(int, cells[1:]))) == 1).all()
    )
    return tables.column_name(cells[0]) in _CORNERS and bool(counting)
