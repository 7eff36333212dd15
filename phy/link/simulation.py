"""`simulate_link`: the checks of its arguments, and the table that it returns."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ...common.errors import InputError, require_count, warn
from ...common.settings import flatten
from ..scenario.checks import MIN_NR_ELEMENTS
from ..scenario.keys import MCS_COUNT
from ..scenario.scenario import Scenario, as_scenario

MAX_POINTS = 1000
MAX_SLOTS = 10**7
MAX_LAYERS = 4  # of one transport block
SNR_RANGE_DB = (-40, 80)


def simulate_link(
    scenario: Scenario | str | Path,
    snr_db: float | Iterable[float],
    mcs: int | Iterable[int] | None = None,
    *,
    rank: int | None = None,
    estimate: bool = False,
    max_slots: int = 200,
    max_errors: int = 100,
    progress: bool = True,
) -> pd.DataFrame:
    """Simulate a coded 5G NR link, and return its block error rate (BLER) and throughput by SNR.

    Each slot has a new draw of the scenario's fading, and carries one transport block. The block
    passes through Sionna's CRC, LDPC code, QAM and OFDM, an LMMSE receiver and 20 decoder
    iterations. There is no HARQ, path loss or interferer. The scenario's `radio`, `antennas`,
    `fading`, `rate` and `seed` apply.

    The table has a row for each modulation and coding scheme (MCS) and SNR. Its main columns are:

    - `mcs`: the MCS index, or NA under link adaptation.
    - `bler`: `errors` divided by `blocks`.
    - `bps_hz`: the received bits divided by all resource elements of the `slots`.
    - `mbps`: the received bits divided by the duration of the `slots`, in Mbit/s.
    - Names that end in `_low` and `_high`: the bounds of a 95 % confidence interval.
    - `trace_bler` and `trace_bps_hz`: what a trace's NR rate model predicts for the same slots.
      That model assumes that the receiver knows the channel.

    Args:
        scenario: A `Scenario`, the name of a preset, or a TOML file.
        snr_db: The mean SNR of a subcarrier at one receive antenna: one value or several.
        mcs: One or several indices into `rate.mcs_table`. By default, link adaptation chooses the
            MCS as it does in a trace.
        rank: The number of layers under `multiplexing`. By default a fixed MCS uses all layers,
            up to 4, and link adaptation chooses the best rank.
        estimate: Estimate the channel from `rate.pilot_symbols`, instead of assuming it known.
        max_slots, max_errors: Each MCS and SNR stops after this many slots or this many block
            errors. The errors are checked after each batch of at most 100 slots.
        progress: Report the progress on standard error.

    >>> from slotwave import phy
    >>> still = phy.Scenario(fading={"profile": "none"}, radio={"symbols_per_slot": 14})
    >>> table = phy.simulate_link(still, snr_db=[3, 11], mcs=14, max_slots=20, progress=False)
    >>> table[["snr_db", "blocks", "bler", "bps_hz", "trace_bps_hz"]].round(2)
       snr_db  blocks  bler  bps_hz  trace_bps_hz
    0     3.0      20   1.0    0.00          0.00
    1    11.0      20   0.0    2.19          2.19
    """
    scenario = with_nr_rate(scenario)
    snrs_db, mcss = _snrs_db(snr_db), _mcss(mcs, scenario.rate.mcs_table)
    if len(snrs_db) * len(mcss) > MAX_POINTS:
        raise InputError(f"SNRs x MCSs is past the limit of {MAX_POINTS:,} points")
    require_count("max_slots", max_slots, 1, MAX_SLOTS)
    require_count("max_errors", max_errors, 1, MAX_SLOTS)
    ranks = _ranks(scenario, rank)
    _check_receiver(scenario, estimate)

    from .curves import LinkRun, Point, summary
    from .nr_adaptation import slot_schemes

    bps_hz = slot_schemes(scenario.radio, scenario.rate, ranks[-1]).bps_hz[-1]
    for index in mcss:
        if index is not None and not bps_hz[index]:
            raise InputError(
                f"in a slot this small, MCS {index} has a code rate above 0.95, which NR does not "
                "decode: use a lower MCS, or more radio.subcarriers"
            )
    points = [Point(index, value) for index in mcss for value in snrs_db]
    LinkRun(scenario, ranks, estimate, max_slots, max_errors).measure(points, progress)
    table = pd.DataFrame([summary(point) for point in points])
    table.insert(0, "mcs", pd.Series([point.mcs for point in points], dtype="Int64"))
    table["mbps"] = (
        table["bps_hz"] * scenario.radio.subcarriers / scenario.radio.symbol_duration_s / 1e6
    )
    return table


def with_nr_rate(
    source: Scenario | str | Path, more: Mapping[str, object] | None = None
) -> Scenario:
    """Return the scenario with the NR rate model, and with the changes in `more`.

    A slot with too few resource elements is lengthened to NR's 14 symbols.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* has no effect on the shannon rate")
        scenario = as_scenario(source)
    # The coded link has no other links to be coupled with.
    changes = {"rate.model": "nr", "network.coupling": "collision"} | flatten(more or {})
    symbols = scenario.radio.symbols_per_slot
    subcarriers = changes.get("radio.subcarriers", scenario.radio.subcarriers)
    if isinstance(subcarriers, int) and subcarriers * symbols < MIN_NR_ELEMENTS and symbols < 14:
        changes.setdefault("radio.symbols_per_slot", 14)
    return scenario.replace(changes)


def _snrs_db(given: float | Iterable[float]) -> list[float]:
    low, high = SNR_RANGE_DB
    try:
        values = np.array(list(given) if isinstance(given, Iterable) else [given])
    except (TypeError, ValueError):
        values = np.empty(0)
    is_numbers = values.ndim == 1 and values.size and values.dtype.kind in "iuf"
    if not (is_numbers and ((low <= values) & (values <= high)).all()):
        raise InputError(f"snr_db must be one or more numbers from {low} to {high} dB")
    return list(dict.fromkeys(values.astype(float).tolist()))


def _mcss(given: int | Iterable[int] | None, table: int) -> list[int | None]:
    if given is None:
        return [None]
    indices = list(given) if isinstance(given, Iterable) else [given]
    for index in indices:
        require_count(f"an MCS of table {table}", index, 0, MCS_COUNT[table] - 1)
    if not indices:
        raise InputError("mcs is empty: leave it out for adaptation")
    return list(dict.fromkeys(map(int, indices)))


def _ranks(scenario: Scenario, rank: int | None) -> range:
    antennas = scenario.antennas
    most = min(*antennas.of(0), MAX_LAYERS) if antennas.mode == "multiplexing" else 1
    if rank is None:
        return range(1, most + 1)
    rx, tx = antennas.of(0)
    require_count(f"the rank of {tx} x {rx} antennas under {antennas.mode}", rank, 1, most)
    return range(rank, rank + 1)


def _check_receiver(scenario: Scenario, estimate: bool) -> None:
    if len(set(map(scenario.antennas.of, range(scenario.network.links)))) > 1:
        warn("the links differ in their antennas, and these curves are for those of link 0")
    if scenario.ray_tracing.scene:
        raise InputError("the coded link draws its channels from a profile, not from a scene")
    if scenario.interferers.count:
        warn("these curves are against noise alone: the interferers are left out")
    if estimate and not scenario.rate.pilot_symbols:
        raise InputError("estimating the channel needs pilots: set rate.pilot_symbols, say to 2")
    if estimate and scenario.radio.subcarriers < scenario.antennas.of(0)[1]:
        raise InputError("estimating the channel needs a subcarrier for each transmit antenna")
