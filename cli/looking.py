"""`slotwave info` and `plot`: describe or draw a trace or a results file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..common.errors import InputError
from .options import Force, Json, check_plot, given, parse_span

if TYPE_CHECKING:
    from ..datasets import Trace
    from ..mac import Results

TraceOrResults = Annotated[Path, Argument(metavar="TRACE.h5|RESULTS.h5")]


def info(trace: TraceOrResults, as_json: Json = False) -> None:
    """Show what a trace holds, or the table of a results file."""
    from ..datasets import Trace
    from ..datasets.summary import describe
    from .output import print_json, print_results, print_table

    opened = _open(trace)
    if not isinstance(opened, Trace):
        print_results(opened, as_json)
    elif as_json:
        print_json(opened.summary())
    else:
        print_table(list(describe(opened.summary()).items()))


def plot(
    file: TraceOrResults,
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
    policies: Annotated[
        list[str] | None,
        Option(
            "-p",
            "--policy",
            metavar="LABEL",
            help="Draw only this policy's results. May repeat; the first is the baseline.",
        ),
    ] = None,
    force: Force = False,
    record: Annotated[
        bool,
        Option("--record", help="Draw the results' record: who sent on which channel, and when."),
    ] = False,
    record_slots: Annotated[
        str | None,
        Option(metavar="START:STOP", help="The slots of the record to draw, such as 10:12.5."),
    ] = None,
) -> None:
    """Draw a trace or a results file."""
    from ..common.files import output_path
    from ..datasets import Trace
    from ..study.plots import overviews, style
    from ..study.plots.record import record_figure

    opened = _open(file)
    output = output or file.with_suffix(".png")
    check_plot(output, "-o")
    output_path(output, force, inputs=[file])
    if isinstance(opened, Trace):
        if policies or record or record_slots:
            flag = "-p" if policies else "--record"
            raise InputError(f"{flag} is for results, and {file} is a trace: replay it first")
        figure = overviews.trace_figure(opened, realization or 0, link or 0)
    else:
        for flag in given(realization=realization, link=link):
            raise InputError(f"--{flag} is for a trace, and {file} holds results")
        if record or record_slots is not None:
            span = None if record_slots is None else parse_span(record_slots)
            figure = record_figure(opened, policies, span)
        else:
            figure = overviews.results_figure(opened, policies)
    style.save(figure, output, force)
    print(output)


def _open(path: Path) -> "Trace | Results":
    """Open a results file or a trace. For any other file, `Trace` raises the error."""
    from ..common import hdf5
    from ..datasets import Trace

    try:
        with hdf5.reading(path.expanduser()) as file:
            holds_results = hdf5.attribute(file, "format") == "slotwave-results"
    except InputError:
        holds_results = False
    if not holds_results:
        return Trace(path)
    from ..mac import Results  # only now, since it loads the compiler

    return Results.load(path)
