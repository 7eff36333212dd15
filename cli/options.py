"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

TraceFile = Annotated[Path, Argument(metavar="TRACE.h5")]
OutputTrace = Annotated[
    Path, Option("-o", "--output", metavar="TRACE.h5", help="The trace to write.")
]
OutputDirectory = Annotated[Path, Option("-o", "--output", metavar="DIR", help="Where to write.")]
Force = Annotated[bool, Option("--force", help="Overwrite what exists.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Slots = Annotated[int | None, Option(help="Slots a realization.")]
Realizations = Annotated[int | None, Option(help="Independent realizations.")]
Seed = Annotated[int | None, Option(help="Root of the random streams.")]
Workers = Annotated[int | None, Option(help="Threads; by default one a core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Compute on this Dask scheduler.")]
KeepTraces = Annotated[bool, Option("--keep-traces", help="Keep the traces in DIR/traces.")]
Policies = Annotated[
    list[str] | None,
    Option(
        "-p", "--policy", metavar="POLICY", help="A name from `list`, or module:Class. May repeat."
    ),
]


def given(**values: object) -> dict[str, object]:
    """The flags that the user set, so that the others keep the library's defaults."""
    return {name: value for name, value in values.items() if value is not None}
