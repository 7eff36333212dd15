"""The arguments and flags that several commands share."""

import glob
import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..common.errors import InputError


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
    str, Argument(metavar="PRESET|FILE.toml|TRACE.h5", autocompletion=_scenario_names)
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
Width = Annotated[
    str | None,
    Option(metavar="column|page|MM", help="Fit the picture to this width in a journal, for print."),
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
        help="A policy from `slotwave list`, or your own as module:Class. NAME@tuned takes "
        "tuned options, and LABEL=NAME gives a label. May repeat.",
        autocompletion=policy_names,
    ),
]
Miss = Annotated[float, Option(help="Probability that a link does not sense a transmission.")]
FalseAlarm = Annotated[
    float, Option(help="Probability that a link senses an idle channel as busy.")
]
MiniSlotUs = Annotated[
    float | None,
    Option(help="Mini-slot duration, which sets the signalling overhead. 802.11's is 9."),
]
MiniSlotShare = Annotated[
    float | None, Option(help="Mini-slot duration as a share of a slot, as for an imported trace.")
]
Coupling = Annotated[
    str | None,
    Option(metavar="collision|sinr", help="How links interfere; by default as the trace says."),
]
SensingThreshold = Annotated[
    float | None, Option(help="Carrier-sense threshold over the noise, under SINR (default 10).")
]
TransceiverName = Annotated[
    str,
    Option(
        metavar="ideal|nr|wifi",
        help="The links' radio. nr and wifi are half duplex, must choose their rates, and bring "
        "a mini-slot duration.",
    ),
]
Tdma = Annotated[
    bool, Option(help="With more links than channels: TDMA frames, or with --no-tdma contention.")
]


def check_plot(plot: Path | None, width: str | None, flag: str = "--plot") -> None:
    if not plot:
        if width is not None:
            raise InputError(f"--width is that of a picture: name its file with {flag}")
        return
    from ..study.plots.printing import SUFFIXES, width_mm

    if plot.suffix.lower() not in SUFFIXES:
        raise InputError(f"{flag} {plot}: the name must end in {', '.join(SUFFIXES)}")
    if width is not None:
        width_mm(width)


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
