"""Save a table of means for a paper or a spreadsheet."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from ...common import files
from ...common.display import write_csv
from ...common.errors import InputError, warn
from ...common.table_formats import as_latex, as_markdown, beyond_pdflatex
from . import stored
from .folder import Source, Sweep, grid_of
from .summary import chosen_metrics, summary_frame, text_table

_SUFFIXES = (".tex", ".md", ".csv")


def save_table(
    source: Source,
    path: str | Path,
    *,
    metrics: Sequence[str] | None = None,
    policies: Sequence[str] | None = None,
    where: Mapping[str, object] | None = None,
    force: bool = False,
) -> None:
    """Write the means of a sweep or a replay, with 95 % intervals, as LaTeX, Markdown or CSV.

    The table also has the difference from the first policy, whose interval is paired by
    realization. LaTeX and Markdown show shares in per cent, and a CSV file holds them as ratios.

    Args:
        source: A `Sweep` or its folder, or the `Results` of a replay or their file.
        path: The file to write. Its suffix chooses the format: .tex, .md or .csv.
        metrics: The columns, such as `["mbps", "jain"]`. The difference is that of the first. By
            default the efficiency and the throughput, and under SINR the links' rates.
        policies: The labels of the policies to show, the baseline first. By default all.
        where: Values to keep for keys of the grid, as in `{"network.links": 8}`.
        force: Overwrite `path` if it exists.

    >>> from pathlib import Path
    >>> from slotwave import datasets, mac, study
    >>> means = [[0.9, 0.8, 0.1], [0.9, 0.2, 0.3]]  # each link's chance of success by channel
    >>> size = {"slots": 20_000, "realizations": 5}
    >>> trace = datasets.import_trace(means, "example.h5", axes="link,channel", force=True, **size)
    >>> results = mac.replay(trace, ["hungarian", "greedy"], progress=False)
    >>> study.save_table(results, "example.md", force=True)
    >>> print(Path("example.md").read_text("utf-8").splitlines()[5])
    | greedy | 82.5 ± 19.9 | -17.5 ± 19.9 |
    """
    if (suffix := Path(path).suffix.lower()) not in _SUFFIXES:
        raise InputError(f"{path}: the name of a table must end in .tex, .md or .csv")
    grid = grid_of(source).select(policies, where)
    names = chosen_metrics(grid, metrics)
    read = source.path if isinstance(source, Sweep) else source
    inputs = [read, Path(read, stored.TABLE)] if isinstance(read, str | Path) else []
    path = files.output_path(path, force, inputs)
    if suffix == ".csv":
        write_csv(summary_frame(grid, names), path)
        return
    table = text_table(grid, names)
    with files.whole_file(path, force) as draft:
        draft.write_text(as_latex(table) if suffix == ".tex" else as_markdown(table), "utf-8")
    if suffix == ".tex" and (signs := beyond_pdflatex(table)):
        warn(f"{path} has characters that pdfLaTeX cannot set ({signs}): use XeLaTeX or LuaLaTeX")
