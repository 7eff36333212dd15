"""The arguments and flags that several commands share."""

import glob
import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..common.errors import InputError

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")


def preset_names() -> list[str]:
    from ..phy import PRESETS

    return list(PRESETS)


def policy_names() -> list[str]:
    from ..mac import POLICIES

    return list(POLICIES)


def _scenario_names(incomplete: str) -> list[str]:
    """List presets and scenario files for shell completion, since the shell then adds no files."""
    files = glob.glob(glob.escape(incomplete) + "*.toml")  # noqa: PTH207 (keeps a leading ./)
    return [*preset_names(), *files]


ScenarioSource = Annotated[
    str, Argument(metavar="PRESET|FILE.toml", autocompletion=_scenario_names)
]
ScenarioSettings = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Set a scenario key, such as fading.speed_kmh=30. May repeat.",
    ),
]
Plot = Annotated[
    Path | None, Option(metavar="FILE", help="Draw the results in this file: .png, .pdf or .svg.")
]
TraceFile = Annotated[Path, Argument(metavar="TRACE.h5")]
OutputTrace = Annotated[
    Path, Option("-o", "--output", metavar="TRACE.h5", help="The trace to write.")
]
OutputDirectory = Annotated[
    Path, Option("-o", "--output", metavar="DIR", help="The folder to write into.")
]
Force = Annotated[bool, Option("--force", help="Overwrite existing output.")]
Json = Annotated[bool, Option("--json", help="Print JSON in place of a table.")]
Slots = Annotated[int | None, Option(help="Number of slots in each realization.")]
Realizations = Annotated[int | None, Option(help="Number of independent realizations.")]
Seed = Annotated[int | None, Option(help="Seed of all random draws.")]
Workers = Annotated[int | None, Option(help="Number of cores to use; by default all.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Compute on this Dask scheduler.")]
KeepTraces = Annotated[bool, Option("--keep-traces", help="Keep the traces in DIR/traces.")]
Policies = Annotated[
    list[str] | None,
    Option(
        "-p",
        "--policy",
        metavar="POLICY",
        help="A policy from `slotwave list`, or your own as module:Class. May repeat.",
        autocompletion=policy_names,
    ),
]


def check_plot(plot: Path | None, flag: str = "--plot") -> None:
    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(f"{flag} {plot}: the name must end in {', '.join(_PLOT_SUFFIXES)}")


def parse_span(text: str) -> tuple[float, float]:
    """Read START:STOP, the value of --record-slots. A missing start is 0."""
    number = r" *(\d{1,18}(?:\.\d+)?)? *"
    found = re.fullmatch(f"{number}:{number}", text.replace("_", ""))
    if not found or float(found[1] or 0) >= float(found[2] or 0):
        raise InputError(f"--record-slots must be START:STOP, such as 100:200, not {text!r}")
    return float(found[1] or 0), float(found[2])


def given(**values: object) -> dict[str, object]:
    """The flags that the user set, so that the others keep the library's defaults."""
    return {name: value for name, value in values.items() if value is not None}
