"""Files in the layouts that ns-3 writes, with made-up numbers."""

import json
import re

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
    """Build an RxPacketTrace from rows of time, direction, cell, bandwidth part, RNTI and rate."""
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
    with pytest.warns(SlotwaveWarning, match="2 of 6 samples are missing"):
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


gaps = pytest.mark.filterwarnings("ignore:.*(missing or NaN|never change|drift)")
HELD = {"slot_width": 0.001, "missing": "previous"}


def served(cell, rnti, rate, slots):
    return [((slot + 0.5) / 1000, "DL", cell, 0, rnti, rate) for slot in slots]


@gaps
@pytest.mark.parametrize("new_rnti", [1, 7])
def test_a_link_ends_when_its_user_is_handed_over(load, new_rnti):
    stays = served(1, 9, 5, [0, 2])
    text = packets(*served(1, 1, 6, [0]), *stays, *served(2, new_rnti, 3, [1, 3]))
    with pytest.warns(SlotwaveWarning, match="link '(1-)?1', as after a handover"):
        trace = load(text, ".txt", **HELD)
    assert sorted(values(trace)[0, :, 0].tolist()) == [[0, 3, 3, 3], [5, 5, 5, 5], [6, 0, 0, 0]]


@gaps
def test_a_link_ends_though_the_old_cell_logs_it_a_little_longer(load):
    text = packets(*served(1, 1, 6, range(5)), *served(2, 2, 3, range(3, 30)))
    with pytest.warns(SlotwaveWarning, match="handover"):
        assert values(load(text, ".txt", **HELD))[0, 0, 0].tolist() == [6] * 5 + [0] * 25


@gaps
def test_the_rows_of_one_cell_give_the_same_links_as_the_whole_log(load):
    rows = [*served(1, 1, 6, range(8)), *served(1, 2, 5, range(10)), *served(2, 1, 3, [8, 9])]
    with pytest.warns(SlotwaveWarning, match="link '1', as after a handover"):
        trace = load(packets(*rows), ".txt", where="cellId=1", **HELD)
    assert values(trace)[0, :, 0].tolist() == [[6] * 8 + [0, 0], [5] * 10]


@gaps
def test_a_link_is_alive_while_the_other_direction_has_rows(load):
    uplink = [(time, "UL", *rest) for time, _, *rest in served(1, 1, 2, range(30))]
    text = packets(*served(1, 1, 6, [0, 1]), *uplink, *served(2, 2, 3, range(5, 30)))
    trace = load(text, ".txt", where="direction=DL", **HELD)
    assert values(trace)[0, 0, 0].tolist() == [6] * 30


@gaps
@pytest.mark.parametrize("cut_line", ["", "0.0066\tUL\t0"])
def test_a_new_user_of_the_same_cell_is_no_handover(load, cut_line):
    rows = [*served(1, 1, 6, [0, 4]), *served(1, 2, 5, [5, 6]), *served(2, 3, 3, [0, 6])]
    trace = load(packets(*rows) + cut_line, ".txt", where="direction=DL", **HELD)
    assert values(trace)[0, 0, 0].tolist() == [6] * 7


@gaps
def test_the_advice_for_traffic_that_stops_holds_the_last_value(load):
    text = packets(*served(1, 1, 6, [0, 1]), *served(2, 2, 3, [2, 3]))
    with pytest.warns(SlotwaveWarning, match="give --handover none"):
        assert values(load(text, ".txt", **HELD))[0, 0, 0].tolist() == [6, 6, 0, 0]
    assert values(load(text, ".txt", handover="none", **HELD))[0, 0, 0].tolist() == [6] * 4
    zeros = load(text, ".txt", slot_width=0.001, missing="zero")  # with no word of handover
    assert values(zeros)[0, 0, 0].tolist() == [6, 6, 0, 0]


@gaps
def test_each_run_has_its_own_handovers(load):
    runs = [served(1, 1, 6, [0, 1]) + served(2, 2, 3, start) for start in ([2, 3], [0, 3])]
    rows = [f"{n}\t{row}" for n in (0, 1) for row in packets(*runs[n]).splitlines()[1:]]
    text = "\n".join(["run\t" + HEADER.replace(" ", "\t"), *rows])
    with pytest.warns(SlotwaveWarning, match="handover"):
        trace = load(text, ".txt", column="realization=run", **HELD)
    assert values(trace)[:, 0, 0].tolist() == [[6, 6, 0, 0], [6, 6, 6, 6]]


def test_in_one_cell_a_link_is_held_to_the_end_with_a_warning(load):
    text = packets(*served(1, 1, 6, [0]), *served(1, 2, 3, [1]), *served(1, 2, 4, [3]))
    with pytest.warns(SlotwaveWarning, match="38% of the trace repeats a link's last value"):
        assert values(load(text, ".txt", **HELD))[0, 0, 0].tolist() == [6] * 4


OLDER = "\ttime\tframe\tsubF\t1stSym\tsymbol#\tcellId\trnti\tccId\ttbSize\tmcs\trv\tSINR(dB)"
OLDER += "\tcorrupt\tTBler\n" + "".join(
    f"DL\t{ms}.1e-3\t7\t0\t1\t2\t1\t1\t0\t900\t14\t0\t{down_db}\t \t{corrupt}\t0\n"
    f"UL\t{ms}.5e-3\t7\t0\t3\t2\t1\t1\t0\t60\t4\t0\t{up_db} \t0\t0\n"
    for ms, down_db, up_db, corrupt in ((7, 10, 0, 0), (8, 20, 10, 0), (9, 0, 20, 1))
)
AS_SAVED = {
    "as written": OLDER,
    "no stray tab": OLDER.replace("\t \t", "\t"),
    "trimmed": OLDER.lstrip(),
    "commas": OLDER.replace("\t", ","),
    "spaces": OLDER.replace("\t", " "),
    "newer header": "DL/UL" + OLDER.replace("\t \t", "\t"),
}


@pytest.mark.parametrize("how", AS_SAVED)
def test_the_mmwave_module_s_packet_traces(load, how):
    with pytest.raises(InputError, match="both directions") as error:
        load(AS_SAVED[how], ".txt", slot_width=0.001)
    down = re.search(r"--where (\S+=DL)", str(error.value))[1]
    for where, rates in (
        ([down], [3.4375, 6.625, 1]),
        ([down, "corrupt=0"], [3.4375, 6.625]),
        ([down.replace("=DL", "=UL")], [1, 3.4375, 6.625]),
    ):
        trace = load(AS_SAVED[how], ".txt", slot_width=0.001, where=where)
        assert values(trace).ravel().tolist() == rates


LTE_RATES = [[2, 1, 3], [5, 6, 4]]
LTE_COLUMNS = {
    "rsrp sinr ComponentCarrierId": "2e-13 {} 0",
    "rsrp sinr": "2e-13 {}",
    "sinrLinear componentCarrierId": "{} 0",
    "sinrLinear": "{}",
}


def lte(columns, user=lambda link, slot: f"1 {link + 1} {link + 1}"):
    """Build an LTE SINR trace. `user` gives a row's cell, IMSI and RNTI."""
    rows = [
        f"{12.300214 + slot / 1000:.6g} {user(link, slot)} "
        + LTE_COLUMNS[columns].format(2 ** LTE_RATES[link][slot] - 1)
        for slot, link in np.ndindex(3, 2)
    ]
    return "% " + "\n".join([f"time cellId IMSI RNTI {columns}", *rows, ""]).replace(" ", "\t")


@pytest.mark.parametrize("columns", LTE_COLUMNS)
def test_lte_s_sinr_is_linear(load, columns):
    for options in ({}, {"slot_width": 0.001, "quantity": "sinr"}):
        trace = load(lte(columns), ".txt", **options)
        assert values(trace)[0, :, 0].tolist() == LTE_RATES
        assert trace.provenance["slot_duration_s"] == 0.001
    with pytest.raises(InputError, match="linear ratio"):
        load(lte(columns), ".txt", quantity="sinr_db")


def test_the_advice_for_an_lte_file_that_was_converted_to_db_works(load):
    text = "% time cellId IMSI RNTI sinr\n0 1 1 1 10\n1 1 1 1 0\n"
    options = {"column": ["link=IMSI", "sinr_db=sinr"]}
    with pytest.raises(InputError, match="delete the %"):
        load(text, ".txt", **options)
    assert values(load(text[1:], ".txt", **options)).ravel().tolist() == [3.4375, 1]


def test_nan_as_c_prints_it_is_a_gap(load):
    with pytest.raises(InputError, match="missing or NaN, the first at link 2, slot 1"):
        load(lte("sinrLinear").replace("\t63", "\t-nan"), ".txt")


def test_an_lte_user_keeps_its_link_through_a_handover(load):
    text = lte("rsrp sinr", lambda link, slot: f"{1 + slot // 2} {link + 1} {link + slot}")
    assert values(load(text, ".txt"))[0, :, 0].tolist() == LTE_RATES


@gaps
def test_an_lte_user_leaves_the_cell_that_was_chosen(load):
    text = lte("rsrp sinr", lambda link, slot: f"{1 + link * (slot // 2)} {link + 1} {link + 1}")
    with pytest.warns(SlotwaveWarning, match="link '2', as after a handover"):
        trace = load(text, ".txt", where="cellId=1", missing="previous")
    assert values(trace)[0, :, 0].tolist() == [[2, 1, 3], [5, 6, 0]]


def test_lte_users_without_an_imsi_stay_apart(load):
    text = lte("rsrp sinr", lambda link, slot: f"{link + 1} 0 {min(slot, 1)}")
    with pytest.warns(SlotwaveWarning, match="IMSI 0.*2 rows with the RNTI 0"):
        assert values(load(text, ".txt"))[0, :, 0].tolist() == [[1, 3], [6, 4]]


def test_a_user_s_own_table_with_lte_s_names_may_be_in_db(load):
    options = {"column": ["link=IMSI", "sinr_db=sinr"]}
    trace = load("time,cellId,IMSI,RNTI,rsrp,sinr\n0,1,1,1,-90,10\n1,1,1,1,-95,0\n", **options)
    assert values(trace).ravel().tolist() == [3.4375, 1]
