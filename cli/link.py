"""The command `slotwave link`, which simulates a coded 5G NR link."""

import math
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..common.errors import InputError
from .options import (
    Force,
    Json,
    Plot,
    ScenarioSettings,
    ScenarioSource,
    Seed,
    Width,
    check_plot,
    given,
)

if TYPE_CHECKING:
    from ..phy import Scenario

_MAX_SNRS = 1000


def link(
    scenario: ScenarioSource,
    mcs: Annotated[
        list[str] | None,
        Option(
            metavar="M",
            help="The MCS index, or several as 4,14. By default the link adapts its MCS.",
        ),
    ] = None,
    snr_db: Annotated[
        str,
        Option(
            metavar="FROM:TO:STEP",
            help="The SNRs: a range with both ends, one value, or several as 0,10.",
        ),
    ] = "0:30:5",
    rank: Annotated[
        int | None,
        Option(help="Number of MIMO layers; by default all, or the best if the link adapts."),
    ] = None,
    estimate: Annotated[
        bool, Option("--estimate", help="Estimate the channel from pilots; by default it is known.")
    ] = False,
    max_slots: Annotated[int, Option(help="Stop each SNR point after this many slots.")] = 200,
    max_errors: Annotated[
        int, Option(help="Stop each SNR point after this many block errors.")
    ] = 100,
    seed: Seed = None,
    settings: ScenarioSettings = None,
    output: Annotated[
        Path | None,
        Option(
            "-o", "--output", metavar="FILE", help="Save the results in this file: .csv or .json."
        ),
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
    force: Force = False,
    width: Width = None,
) -> None:
    """Simulate a coded 5G NR link: BLER and throughput against SNR."""
    from .. import phy
    from ..common.files import output_path, whole_file
    from ..common.settings import parse_assignments
    from ..phy.link.simulation import with_nr_rate
    from ..phy.scenario.scenario import scenario_file
    from .output import json_text, print_table

    changes = parse_assignments(settings or []) | given(seed=seed)
    loaded = with_nr_rate(scenario, changes)
    check_plot(plot, width)
    if output and output.suffix.lower() not in (".csv", ".json"):
        raise InputError(f"-o {output}: the name must end in .csv or .json")
    for path in filter(None, (output, plot)):
        output_path(path, force, inputs=[scenario_file(scenario)])
    table = phy.simulate_link(
        loaded,
        _snrs_db(snr_db),
        _indices(mcs),
        rank=rank,
        estimate=estimate,
        max_slots=max_slots,
        max_errors=max_errors,
    )

    points = table.astype(object).where(table.notna(), None).to_dict("records")
    text = json_text({"scenario": loaded.to_toml(), "estimate": estimate, "points": points})
    title = _title(loaded, estimate)
    if as_json:
        print(text)
    else:
        print_table([_HEADER, *map(_row, points)], title, header=True)
    if output:
        with whole_file(output, force) as draft:
            is_csv = output.suffix.lower() == ".csv"
            draft.write_text(table.to_csv(index=False) if is_csv else text + "\n", "utf-8")
    if plot:
        from ..study import save_figure
        from ..study.plots.links import link_figure

        save_figure(link_figure(table, title), plot, width=width, force=force)


def _snrs_db(text: str) -> list[float]:
    try:
        if ":" not in text:
            return [float(part) for part in text.split(",")]
        start, stop, step = map(float, text.split(":"))
        count = math.floor((stop - start) / step + 1e-9) + 1
    except (ValueError, ArithmeticError):
        count = 0
    if count < 1:
        raise InputError(f"--snr-db {text}: write FROM:TO:STEP, as in -5:20:2.5, or values as 0,10")
    if count > _MAX_SNRS:
        raise InputError(f"--snr-db {text} is past the limit of {_MAX_SNRS:,} points")
    return [round(start + step * i, 9) for i in range(count)]


def _indices(texts: list[str] | None) -> list[int] | None:
    try:
        return [int(part) for text in texts for part in text.split(",")] if texts else None
    except ValueError:
        raise InputError("--mcs takes whole numbers, as in 14 or 4,14") from None


def _title(scenario: "Scenario", estimate: bool) -> str:
    radio, (rx, tx) = scenario.radio, scenario.antennas.of(0)
    return (
        f"{scenario.name}: fading {scenario.fading.profile}, {tx} x {rx}, {radio.subcarriers} "
        f"subcarriers x {radio.symbols_per_slot} symbols, MCS table {scenario.rate.mcs_table}, "
        f"{'estimated' if estimate else 'known'} channel"
    )


_HEADER = [
    "MCS",
    "SNR [dB]",
    "Blocks",
    "BLER (95 %)",
    "BLER in\na trace",
    "bit/s/Hz (95 %)",
    "bit/s/Hz in\na trace",
    "Mbit/s",
]


def _row(point: Mapping[Hashable, object]) -> list[str]:
    def number(key: str, digits: int) -> str:
        return "-" if point[key] is None else f"{point[key]:.{digits}f}"

    def with_interval(key: str, digits: int) -> str:
        low, high = (number(f"{key}_{end}", digits) for end in ("low", "high"))
        return "-" if point[key] is None else f"{number(key, digits)} ({low}-{high})"

    return [
        "adapts" if point["mcs"] is None else str(point["mcs"]),
        f"{point['snr_db']:g}",
        str(point["blocks"]),
        with_interval("bler", 3),
        number("trace_bler", 3),
        with_interval("bps_hz", 2),
        number("trace_bps_hz", 2),
        number("mbps", 2),
    ]
