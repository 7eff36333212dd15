"""Files in the layouts that ns-3 writes, with made-up numbers."""

import json

import numpy as np
import pytest
from helpers import values

from slotwave.datasets import InputError, SlotwaveWarning

HEADER = (
    "Time direction frame subF slot 1stSym nSymbol cellId bwpId rnti tbSize mcs rank rv SINR(dB) "
    "CQI corrupt TBler"
)
DOWNLINK = {"slot_width": 0.001, "where": "direction=DL"}


def packets(*blocks):
    """Each is a time, direction, cell, bandwidth part, RNTI and rate."""
    rows = [
        f"{time} {way} 0 0 0 1 12 {cell} {part} {rnti} 99 5 1 0 {10 * np.log10(2**rate - 1)} 9 0 0"
        for time, way, cell, part, rnti, rate in blocks
    ]
    return "\n".join([HEADER, *rows, ""]).replace(" ", "\t")


ONE_CELL = packets(
    (0.4031, "DL", 1, 0, 1, 2),
    (0.4039, "DL", 1, 0, 1, 4),
    (0.4039, "UL", 1, 0, 1, 9),
    (0.4035, "DL", 2, 1, 1, 1),  # where each bandwidth part has its own cellId
    (0.4041, "DL", 2, 1, 1, 5),
    (0.4051, "DL", 1, 0, 1, 6),
)


def test_a_packet_trace_is_binned_by_its_time_and_not_by_its_slot_column(load):
    with pytest.warns(SlotwaveWarning, match="2 of 6 cells are missing"):
        trace = load(ONE_CELL, ".txt", missing="previous", **DOWNLINK)
    assert values(trace).tolist() == [[[[3, 3, 6], [1, 5, 5]]]]
    assert trace.provenance["slot_duration_s"] == 0.001


def test_one_rnti_in_two_cells_is_two_links(load):
    text = packets((0.1, "DL", 1, 0, 1, 2), (0.1, "DL", 2, 0, 1, 4))
    trace = load(text, ".txt", slot_width=0.001)
    assert values(trace).ravel().tolist() == [2, 4]
    assert json.loads(trace.provenance["link_names"]) == ["1-1", "2-1"]
    with pytest.warns(SlotwaveWarning, match="link=cellId"):
        load(text, ".txt", slot_width=0.001, column="link=rnti")


@pytest.mark.parametrize(
    ("options", "flag"),
    [
        ({}, "--slot-width"),
        ({"slot_width": 0.001}, "--where direction=DL"),
        (DOWNLINK, "--missing"),
    ],
)
def test_a_packet_trace_asks_for_what_it_cannot_know(load, options, flag):
    with pytest.raises(InputError, match=flag):
        load(ONE_CELL, ".txt", **options)


def test_a_fading_trace_has_a_row_for_each_resource_block(load):
    gains_db = np.random.default_rng(0).normal(-2, 5, (6, 41)).round(3)
    text = "".join(" ".join(map(str, row)) + " \n" for row in gains_db)
    rates = np.log2(1 + 10 ** ((gains_db + 10) / 10))
    rounded = {"abs": 1 / 32}
    assert values(load(text, ".fad", snr_db=10))[0, 0] == pytest.approx(rates - 1 / 32, **rounded)
    trace = load(text, ".fad", snr_db=10, channels=3, links=2)
    assert trace.shape == (1, 2, 3, 20)
    expected = rates[2:4, 20:40].mean(axis=0)
    assert values(trace)[0, 1, 1] == pytest.approx(expected - 1 / 32, **rounded)
    for options, flag in (({}, "--snr-db"), ({"snr_db": 0, "channels": 4}, "do not make 4")):
        with pytest.raises(InputError, match=flag):
            load(text, ".fad", **options)
