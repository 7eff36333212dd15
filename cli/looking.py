"""`slotwave info`, `plot` and `export`: show or convert a trace, a results file or a sweep."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

from typer import Argument, Option

from ..common.errors import InputError
from .options import Force, Json, Width, check_plot, parse_span

if TYPE_CHECKING:
    from ..datasets import Trace
    from ..mac import Results
    from ..study import Sweep

AnyOutput = Annotated[Path, Argument(metavar="TRACE.h5|RESULTS.h5|SWEEP")]
Labels = Annotated[
    list[str] | None,
    Option(
        "-p",
        "--policy",
        metavar="LABEL",
        help="Show only this policy's results. May repeat; the first is the baseline.",
    ),
]
Metrics = Annotated[
    list[str] | None,
    Option("--metric", metavar="NAME", help="A metric to show, such as mbps or jain. May repeat."),
]
Where = Annotated[
    list[str] | None,
    Option(metavar="KEY=VALUE", help="Show only this value of a sweep's key. May repeat."),
]


def info(
    trace: AnyOutput,
    as_json: Json = False,
    policies: Labels = None,
    metrics: Metrics = None,
    where: Where = None,
) -> None:
    """Show what a trace holds, or the table of a results file or a sweep."""
    from ..datasets import Trace
    from ..datasets.summary import describe
    from .output import print_json, print_results, print_table, print_text_table

    opened = _open(trace)
    if isinstance(opened, Trace):
        _refuse(trace, "results", policy=policies, metric=metrics, where=where)
        if as_json:
            print_json(opened.summary())
        else:
            print_table(list(describe(opened.summary()).items()))
        return
    from ..mac import Results

    if isinstance(opened, Results) and not (policies or metrics or where):
        print_results(opened, as_json)
        return
    from ..study.sweeps.folder import grid_of
    from ..study.sweeps.summary import as_json as grid_json
    from ..study.sweeps.summary import text_table

    grid = grid_of(opened).select(policies, _values(where))
    if as_json:
        print_json(grid_json(grid, metrics))
    else:
        print_text_table(text_table(grid, metrics))


def plot(
    file: AnyOutput,
    output: Annotated[
        Path | None,
        Option(
            "-o",
            "--output",
            metavar="FILE",
            help="The picture to write: .png, .pdf or .svg; by default NAME.png.",
        ),
    ] = None,
    realization: Annotated[
        int | None, Option(help="The realization of a trace to draw, counted from 0.")
    ] = None,
    link: Annotated[int | None, Option(help="The link of a trace to draw, counted from 0.")] = None,
    policies: Labels = None,
    force: Force = False,
    record: Annotated[
        bool,
        Option("--record", help="Draw the results' record: who sent on which channel, and when."),
    ] = False,
    record_slots: Annotated[
        str | None,
        Option(metavar="START:STOP", help="The slots of the record to draw, such as 10:12.5."),
    ] = None,
    metrics: Metrics = None,
    x: Annotated[
        str | None, Option("-x", "--x", metavar="KEY", help="The key of a sweep on the x axis.")
    ] = None,
    where: Where = None,
    cdf: Annotated[
        bool, Option("--cdf", help="Draw the CDF of the links' rates, or of the packets' delays.")
    ] = False,
    x_scale: Annotated[
        str | None, Option(metavar="linear|log", help="The x axis of a sweep's plot or a CDF.")
    ] = None,
    y_scale: Annotated[
        str | None, Option(metavar="linear|log", help="The y axis of a sweep's plot.")
    ] = None,
    width: Width = None,
) -> None:
    """Draw a trace, a results file or a sweep."""
    from ..common.files import output_path
    from ..datasets import Trace
    from ..mac import Results
    from ..study import plot_delay_cdf, plot_rate_cdf, save_figure
    from ..study.plots import overviews, style
    from ..study.plots.record import record_figure
    from ..study.sweeps.figures import Scale, metrics_figure
    from ..study.sweeps.folder import grid_of

    opened = _open(file)
    output = output or (
        file.with_suffix(".png")
        if file.expanduser().is_file()
        else Path(f"{file.resolve().name}.png")
    )
    check_plot(output, width, "-o")
    output_path(output, force, inputs=[file])
    of_a_record = {"record": record, "record_slots": record_slots}
    of_a_sweep = {"metric": metrics, "x": x, "y_scale": y_scale}
    if isinstance(opened, Trace):
        _refuse(file, "results", policy=policies, cdf=cdf, **of_a_record)
        _refuse(file, "a sweep", where=where, x_scale=x_scale, **of_a_sweep)
        figure = overviews.trace_figure(opened, realization or 0, link or 0)
    else:
        _refuse(file, "a trace", realization=realization, link=link)
        if cdf:
            _refuse(None, "", **of_a_sweep, **of_a_record)
            figure, (ax,) = style.figure(1, 1, (6.4, 4.4))
            scale = cast(Scale, x_scale or "linear")  # the plot checks it
            has_packets = any(entry.packets for entry in grid_of(opened).entries)
            draw = plot_delay_cdf if has_packets else plot_rate_cdf
            draw(opened, ax, policies=policies, where=_values(where), x_scale=scale)
        elif not isinstance(opened, Results):
            _refuse(file, "a results file", **of_a_record)
            grid = grid_of(opened).select(policies, _values(where))
            scales = cast(tuple[Scale | None, Scale | None], (x_scale, y_scale))
            figure = metrics_figure(grid, metrics or ["mbps"], x, *scales)
        else:
            _refuse(file, "a sweep", where=where, x_scale=x_scale, **of_a_sweep)
            if record or record_slots is not None:
                span = None if record_slots is None else parse_span(record_slots)
                figure = record_figure(opened, policies, span)
            else:
                figure = overviews.results_figure(opened, policies)
    save_figure(figure, output, width=width, force=force)
    print(output)


def export(
    trace: AnyOutput,
    output: Annotated[
        Path,
        Option(
            "-o",
            "--output",
            metavar="FILE",
            help="The file to write: .csv or .mat of a trace; .tex, .md or .csv of results.",
        ),
    ],
    realization: Annotated[
        int | None, Option(help="Export only this realization of a trace, counted from 0.")
    ] = None,
    force: Force = False,
    policies: Labels = None,
    metrics: Metrics = None,
    where: Where = None,
) -> None:
    """Write a trace as CSV or for MATLAB, or a table of results as LaTeX, Markdown or CSV."""
    from ..common.files import output_path
    from ..datasets import Trace, export_trace

    opened = _open(trace)
    if isinstance(opened, Trace):
        _refuse(trace, "results", policy=policies, metric=metrics, where=where)
        export_trace(opened, output, realization=realization, force=force)
    else:
        from ..study import save_table

        _refuse(trace, "a trace", realization=realization)
        output_path(output, force, inputs=[trace])
        chosen = _values(where)
        save_table(opened, output, metrics=metrics, policies=policies, where=chosen, force=force)
    print(output)


def _values(where: list[str] | None) -> dict[str, object]:
    from ..common.settings import parse_assignments

    keys = [assignment.partition("=")[0].strip().lower() for assignment in where or []]
    if twice := {key for key in keys if keys.count(key) > 1}:
        raise InputError(f"--where names {min(twice)} twice: give one value, or a list as in [4,8]")
    return parse_assignments(where or [])


def _refuse(file: Path | None, wanted: str, **flags: object) -> None:
    """Refuse any of these flags that was given. Without a file, they conflict with --cdf."""
    for name, value in flags.items():
        if value is not None and value is not False:
            flag = "-p" if name == "policy" else f"--{name.replace('_', '-')}"
            if file is None:
                raise InputError(f"{flag} does not go with --cdf")
            raise InputError(f"{flag} is for {wanted}, and {file} {_KINDS[_kind(file)]}")


_KINDS = {"trace": "is a trace: replay it first", "results": "holds results", "sweep": "is a sweep"}


def _kind(path: Path) -> str:
    from ..common import hdf5

    if (folder := path.expanduser()).is_dir():
        has_a_sweep = any((folder / name).exists() for name in ("results.csv", "provenance"))
        if has_a_sweep or not (folder / "trials.journal").is_file():
            return "sweep"
        if not (folder / "tuned.json").is_file():
            raise InputError(f"the search in {path} is not finished: run its command again")
        return "results"
    try:
        with hdf5.reading(path.expanduser()) as file:
            return "results" if hdf5.attribute(file, "format") == "slotwave-results" else "trace"
    except InputError:
        return "trace"  # whose reader names the fault


def _open(path: Path) -> "Trace | Results | Sweep":
    """Open a trace, a results file, or the folder of a sweep or of `tune`."""
    from ..datasets import Trace

    if (kind := _kind(path)) == "trace":
        return Trace(path)
    from ..mac import Results  # only now, since it loads the compiler

    if kind == "results":
        return Results.load(path / "results.h5" if path.expanduser().is_dir() else path)
    from ..study import Sweep

    return Sweep(path)
