"""`slotwave import` and `export`: convert other files to a trace, and back."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .options import (
    Force,
    OutputTrace,
    Realizations,
    Seed,
    Slots,
    given,
)


def import_(
    file: Annotated[Path, Argument(metavar="FILE")],
    output: OutputTrace,
    quantity: Annotated[
        str | None,
        Option(
            help="What the values are: spectral_efficiency, sinr_db, sinr (linear), reward or "
            "response."
        ),
    ] = None,
    axes: Annotated[
        str | None,
        Option(help="The axes of an array, or a table's rows and columns, such as slot,channel."),
    ] = None,
    variable: Annotated[
        str | None, Option(help="The array, sheet or zipped file to take, if there are several.")
    ] = None,
    column: Annotated[
        list[str] | None,
        Option(
            metavar="ROLE=NAME",
            help="The column for slot, link, channel, realization or value. May repeat.",
        ),
    ] = None,
    where: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="Take only the rows with this value. May repeat."),
    ] = None,
    labels: Annotated[
        str | None, Option(help="Where a table has its labels: top, left, both or none.")
    ] = None,
    slot_width: Annotated[
        float | None,
        Option(help="Group the times into slots of this length, in their unit or in seconds."),
    ] = None,
    time_format: Annotated[
        str | None, Option(help="How the times are written, such as '%d/%m/%Y %H:%M:%S'.")
    ] = None,
    missing: Annotated[
        str | None,
        Option(help="What to do with missing or NaN samples: refuse (default), zero or previous."),
    ] = None,
    handover: Annotated[
        str | None,
        Option(help="Handovers in an ns-3 log: infer (default), or none if no UE changes cell."),
    ] = None,
    step: Annotated[float | None, Option(help="The step between QoS levels.")] = None,
    max_level: Annotated[float | None, Option(help="The top QoS level.")] = None,
    delta_min: Annotated[
        float | None,
        Option(help="The smallest difference in mean QoS that protocols try to resolve."),
    ] = None,
    distribution: Annotated[
        str | None,
        Option(help="How samples are drawn from means: bernoulli (default) or gaussian."),
    ] = None,
    sigma: Annotated[float | None, Option(help="Standard deviation of Gaussian samples.")] = None,
    links: Annotated[
        str | None,
        Option(help="Number of links to take from a .fad or K7 file, or K7 pairs as 0-42,3-7."),
    ] = None,
    noise_dbm: Annotated[
        float | None, Option(help="The noise floor for a K7 log's RSSI (default -100).")
    ] = None,
    snr_db: Annotated[
        float | None,
        Option(help="The SNR where |H| is 1, for a frequency response or a .fad file."),
    ] = None,
    signal_db: Annotated[
        float | None,
        Option(help="The wanted signal's level for a spectrum scan, on the scan's scale."),
    ] = None,
    channels: Annotated[
        int | None,
        Option(help="Divide the subcarriers, or a scan's bins, into this many channels."),
    ] = None,
    slots: Slots = None,
    realizations: Realizations = None,
    seed: Seed = None,
    force: Force = False,
) -> None:
    """Make a trace from your own data.

    The file can be a table, an array, a K7 or ns-3 log, or a spectrum scan.
    """
    from ..common.progress import say
    from ..datasets import import_trace
    from ..datasets.summary import in_words

    options = given(
        quantity=quantity,
        axes=axes,
        variable=variable,
        column=column,
        where=where,
        labels=labels,
        slot_width=slot_width,
        time_format=time_format,
        missing=missing,
        handover=handover,
        step=step,
        max_level=max_level,
        delta_min=delta_min,
        distribution=distribution,
        sigma=sigma,
        links=links,
        noise_dbm=noise_dbm,
        snr_db=snr_db,
        signal_db=signal_db,
        channels=channels,
        slots=slots,
        realizations=realizations,
        seed=seed,
    )
    trace = import_trace(file, output, force=force, progress=True, **options)
    say(f"Imported {in_words(trace.shape)}")
    print(trace.path)
