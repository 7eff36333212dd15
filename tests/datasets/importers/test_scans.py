"""Files in the layouts that rtl_power and hackrf_sweep write, with made-up numbers."""

import json

import numpy as np
import pytest
from helpers import values

from slotwave.datasets import InputError, SlotwaveWarning

pytestmark = pytest.mark.filterwarnings("ignore:.*drift")
SIGNAL = {"signal_db": -20}
POWERS_DB = np.random.default_rng(0).uniform(-50, -15, (6, 4, 5)).round(2)  # [sweep, hop, bin]
RATES = np.log2(1 + 10 ** ((-20 - POWERS_DB.reshape(6, -1).T) / 10))  # [bin, sweep]


def row(time, hop, powers_db):
    low_hz = 2_400_000_000 + hop * 5_000_000
    powers = ", ".join(f"{power:.2f}" for power in powers_db)
    return f"2024-05-20, {time}, {low_hz}, {low_hz + 5_000_000}, 1000000.00, 20, {powers}\n"


def rtl_power(printed=lambda powers: [*powers, powers[-1]], seconds=range(0, 60, 10)):
    return [
        row(f"10:{second // 60:02}:{second % 60:02}", hop, printed(POWERS_DB[sweep, hop]))
        for sweep, second in enumerate(seconds)
        for hop in range(4)
    ]


def hackrf_sweep(rows_in_a_transfer):
    """Build a hackrf_sweep scan: hops are interleaved, and one USB transfer's rows share a time."""
    order = [(sweep, hop) for sweep in range(6) for hop in (0, 2, 1, 3)]
    stamps = [i // rows_in_a_transfer * rows_in_a_transfer * 250 for i in range(len(order))]
    return [
        row(f"10:00:00.{stamp:06}", hop, POWERS_DB[sweep, hop])
        for stamp, (sweep, hop) in zip(stamps, order, strict=True)
    ]


def assert_rates(trace, rates):
    assert np.array_equal(values(trace)[0, 0], np.floor(rates * 16) / 16)


SCANS = {
    "rtl_power": (rtl_power(), 10),
    "cropped": (rtl_power(lambda powers: [0, *powers, 0, 0]), 10),
    "sorted by frequency": (sorted(rtl_power(), key=lambda line: line.split(",")[2]), 10),
    "titled": (["date, time, Hz low, Hz high, Hz step, samples, dB\n", *rtl_power()], 10),
    "semicolons": ([line.replace(", ", ";").replace(".", ",") for line in rtl_power()], 10),
    "as a workbook's dates": ([line.replace("-20,", "-20 00:00:00,") for line in rtl_power()], 10),
    "no last line end": ([*rtl_power()[:-1], rtl_power()[-1].strip()], 10),
    "a time for each half sweep": (hackrf_sweep(2), 0.001),
    "a time for two sweeps": (hackrf_sweep(8), 0.001),
}


@pytest.mark.parametrize("how", SCANS)
def test_a_sweep_is_a_slot_and_a_bin_is_a_channel(load, how):
    lines, duration_s = SCANS[how]
    trace = load("".join(lines), **SIGNAL)
    assert_rates(trace, RATES)
    assert trace.provenance["slot_duration_s"] == duration_s
    assert json.loads(trace.provenance["channel_names"]) == [f"{2400 + k} MHz" for k in range(20)]


def test_a_transfer_may_end_inside_a_sweep(load):
    assert_rates(load("".join(hackrf_sweep(6)), **SIGNAL), RATES)


@pytest.mark.parametrize("lost", [3, 30, 80, 110, 150])
def test_a_scan_that_was_stopped_loses_only_its_last_sweep(load, lost):
    trace = load("".join(hackrf_sweep(2))[: -lost - 1], **SIGNAL)
    assert_rates(trace, RATES[:, :5])
    assert "left out 1 incomplete sweep" in trace.provenance["reading"]


@pytest.mark.parametrize(("line", "hop"), [(8, 0), (9, 2), (11, 3)])
def test_a_lost_row_is_a_gap_and_shifts_nothing(load, line, hop):
    lines, expected = hackrf_sweep(2), RATES.copy()
    del lines[line]
    expected[5 * hop : 5 * hop + 5, 2] = 0
    with pytest.warns(SlotwaveWarning, match=f"5 of 120 .* {2400 + 5 * hop} MHz, slot 2"):
        assert_rates(load("".join(lines), missing="zero", **SIGNAL), expected)


def test_channels_and_slots_take_the_mean_rate(load):
    trace = load("".join(rtl_power()), channels=2, slot_width=30, **SIGNAL)
    assert_rates(trace, RATES.reshape(2, 10, 2, 3).mean(axis=(1, 3)))
    assert trace.provenance["slot_duration_s"] == 30


def test_a_pause_is_not_passed_over(load):
    with pytest.warns(SlotwaveWarning, match="10 to 600 s apart"):
        trace = load("".join(rtl_power(seconds=[0, 10, 20, 620, 630, 640])), **SIGNAL)
    assert "slot_duration_s" not in trace.provenance


@pytest.mark.parametrize(
    ("old", "new", "options", "message"),
    [
        ("", "", {}, "interference.*--signal-db"),
        ("", "", SIGNAL | {"channels": 21}, "--channels, 20 at most"),
        (f"{POWERS_DB[1, 0, 1]:.2f}", "-inf", SIGNAL, "missing.*2401 MHz, slot 1"),
        (f"{POWERS_DB[1, 0, 1]:.2f}", "-1.#J", SIGNAL, "missing.*2401 MHz, slot 1"),
        ("2420000000, 1000000.00", "2425000000, 2000000.00", SIGNAL, "line 4 differ"),
    ],
)
def test_what_a_scan_is_refused_for(load, old, new, options, message):
    with pytest.raises(InputError, match=message):
        load("".join(rtl_power()).replace(old, new), **options)


@pytest.mark.parametrize(
    "kbps",
    [
        [[5000, 9000, 2000, 7, 4000, 6000 + slot] for slot in range(3)],
        [[1] * 6, [5000, 9000, 2000, 7, 0, 0], [2] * 6],
    ],
    ids=["too large for dB", "one row by chance"],
)
def test_a_table_of_throughputs_is_no_scan(load, kbps):
    rows = [f"2024-05-20,10:00:0{n}," + ",".join(map(str, row)) for n, row in enumerate(kbps)]
    text = "\n".join(["day,time,ch1,ch2,ch3,ch4,ch5,ch6", *rows])
    assert values(load(text, quantity="reward"))[0, 0].T.tolist() == kbps
