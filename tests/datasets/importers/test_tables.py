"""Tables in every form: each is read for certain, or refused with the flag that settles it."""

import io
import json
import shutil
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, SIGMAS, samples, slotwave, values, zipped
from hypothesis import assume, example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from slotwave import datasets
from slotwave.datasets import InputError, SlotwaveWarning
from slotwave.datasets.importers import headers, tables

INPUTS = DATA / "inputs"
SLOTS = 4000
DRAWN = {"slots": SLOTS, "realizations": 1}
GAUSSIAN = DRAWN | {"distribution": "gaussian", "sigma": 0.5}
REWARD = {"quantity": "reward"}
TWO_RATES = [[[4.75, 1.6875]]]  # of 14.2 and 3.5 dB
SERIES = np.array([[0.5, 2], [1.5, 0], [3, 1.25]])  # [slot, channel]
steady = pytest.mark.filterwarnings("ignore:.*(never change|lowest level|drift)")


def names(trace, axis):
    return json.loads(trace.provenance.get(f"{axis}_names", "null"))


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("wide_slots.csv", [[[1, 1, 0, 1], [0, 1, 1, 0]]]),
        ("wide_stamp.csv", [[[1, 1, 0], [0, 1, 1]]]),
        ("snr_db.csv", TWO_RATES),
        ("concatenated.csv", TWO_RATES),
        ("r_write_table.txt", TWO_RATES),
        ("space_extra_first.txt", TWO_RATES),
    ],
)
def test_measurements_that_need_no_flag(fresh, file, expected):
    assert values(datasets.import_trace(INPUTS / file, fresh()))[0].tolist() == expected


@pytest.mark.parametrize(
    ("file", "options", "means", "links"),
    [
        ("pivot_margins.csv", DRAWN, [[0.9, 0.5], [0.8, 0.1]], ["a", "b"]),
        ("avg_column.csv", DRAWN, [[0.9, 0.5], [0.8, 0.1]], ["a", "b"]),
        ("tidy_means.csv", DRAWN, [[0.9, 0.5], [0.8, 0.1]], ["0", "1"]),
        ("transposed.csv", DRAWN, [[0.9, 0.5, 0.2], [0.8, 0.7, 0.1]], ["link_a", "link_b"]),
        ("pandas_wifi_channels.csv", GAUSSIAN, [[4.5, 2, 1], [3, 5, 2]], ["a", "b"]),
        ("header_tx.csv", GAUSSIAN, [[4.5, 2, 1], [3, 5, 2]], ["a", "b"]),
        ("header_ghz.csv", GAUSSIAN, [[4.5, 2], [3, 5]], ["a", "b"]),
        ("matlab_ascii.mat", DRAWN, [[0.9, 0.5], [0.8, 0.7]], None),
        ("dead_link.k7", DRAWN | {"links": 1}, [[0.9, 0.8]], ["0-1"]),
        (
            "newline_in_name.csv",
            DRAWN,
            [[0.9, 0.5, 0.2], [0.8, 0.7, 0.1], [0.35, 0.45, 0.65]],
            ["north\nsecond line", "south", "east"],
        ),
    ],
)
def test_means_in_every_form(fresh, file, options, means, links):
    trace = datasets.import_trace(INPUTS / file, fresh(), **options)
    assert trace.mean_qos[0] == pytest.approx(np.array(means), abs=SIGMAS * 0.5 / SLOTS**0.5)
    assert names(trace, "link") == links


def test_the_command_says_in_one_line_how_it_read_the_file(tmp_path):
    shutil.copy(INPUTS / "pivot_margins.csv", tmp_path / "a.csv")
    done = slotwave("import", "a.csv", "-o", "a.h5", "--slots", 99, cwd=tmp_path)
    reading = (
        "means: 2 links from 'link', 2 channels across the columns 'x', 'y'; left out the column "
        "'All'; left out the row 'All'"
    )
    assert done.stderr.splitlines()[0] == f"Read a.csv as {reading}"
    assert datasets.Trace(tmp_path / "a.h5").provenance["reading"] == reading


def test_names_keep_their_letters(fresh):
    trace = datasets.import_trace(INPUTS / "nfd_name.csv", fresh())
    assert names(trace, "link") == ["Suloma\xe9", "south gate"]
    with pytest.warns(SlotwaveWarning, match="'entr\xe9e' are a guess"):
        trace = datasets.import_trace(INPUTS / "excel_western.csv", fresh())
    assert (names(trace, "link"), values(trace)[0].tolist()) == (["entr\xe9e"], TWO_RATES)


@steady
@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ((INPUTS / "rssi_as_sinr.csv").read_text(), {}, "look like powers in dBm"),
        ("0.1,0.5,\n0.9,0.3,\n", DRAWN, "last column is blank"),
        ("link,u,v,w\na,.1,.3,.2\nb,.5,.9,.7\nc,0,1,.5\n", DRAWN, "last column is the sum or mean"),
        ("ch1,ch2\n1,0\n,\n0,1\n", {"axes": "slot,channel"}, "do not count as slots"),
        ("loss,jitter\n0.1,0.2\n0.4,0.3\n", DRAWN, "may not be channels"),
        ("link,ch1,ch2,wifi\na,0.1,0.2,0.4\n", DRAWN, "'wifi' may not be channels"),
        ("ch1,ch2\n,\n1,0\n0,1\n,\n", {"axes": "slot,channel"}, "2 lines are blank"),
        (
            "time,src,rx,channel,reward\n0.1,a,g,1,3\n0.2,b,g,1,0\n1.1,a,g,1,2\n1.2,b,g,1,0\n",
            {"slot_width": 1},
            "differ in 'src' were averaged",
        ),
    ],
)
def test_a_likely_mistake_gets_a_warning(load, text, options, message):
    with pytest.warns(SlotwaveWarning, match=message):
        load(text, **options)


def rows(first_fields, template="{},{},{}"):
    return "".join(
        template.format(first, *row) + "\n" for first, row in zip(first_fields, SERIES, strict=True)
    )


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("slot,ch11,ch12\n" + rows([7, 8, 9]), {}),
        ("seed,42\n\nslot,ch11,ch12\n" + rows([7, 8, 9]), {}),
        ("time_s,2412 MHz,2437 MHz\n" + rows([0.1, 0.2, 0.3]), {}),
        ("Zeit,ch11,ch12\n" + rows([10, 20, 30]), {"column": "slot=Zeit"}),
        (",ch11,ch12\n" + rows(["2024-03-01", "2024-03-02", "2024-03-03"]), {}),
        ("date,ch1,ch2\n" + rows(["30/01/2024", "31/01/2024", "01/02/2024"]), {}),
        ("time,ch1,ch2\n" + rows(["9:59:59", "10:00:00", "10:00:01"]), {}),
        ("slot,ch11,ch12\n" + rows([0, 1, 2]) + "Total,5,3.25\n", {}),
        ("slot,a,b\n" + rows([0, 1, 2]), {"axes": "slot,channel"}),
        ("t,1,2\n" + rows([0, 1, 2]), {"axes": "slot,channel"}),
        ("t,A,B\n" + rows([0, 0.1, 0.2]), {"axes": "slot,channel"}),
        ("time,ch1,ch2\n" + rows(f"2024-01-31T12:00:0{t}Z" for t in range(3)), {}),
        ("time,ch1,ch2\n" + rows(["28-Feb-2024", "29-Feb-2024", "01-Mar-2024"]), {}),
        ("frame,ch1,ch2\n" + rows([0, 1, 2]), {}),
        ("time,ch1,ch2\n" + rows(f"0 days 00:00:00.00{t}" for t in range(3)), {}),
        ("time,ch1,ch2\n" + rows(["11:59:59 AM", "12:00:00 PM", "12:00:01 PM"]), {}),
        ("time,ch1,ch2\n" + rows(["11:00 am", "12:00 pm", "1:00 pm"]), {}),
        ("channel,-1,0,1\nx,0.5,1.5,3\ny,2,0,1.25\n", {"axes": "channel,slot"}),
        (
            "channel,2024-01-02,2024-01-03,2024-01-01\nx,1.5,3,0.5\ny,0,1.25,2\n",
            {"axes": "channel,slot"},
        ),
        ("index,a,b\n" + rows([0, 1, 2]), {"axes": "slot,channel"}),
        ("ch11,ch12\n" + rows("   ", "{1},{2}"), {"axes": "slot,channel"}),
        (rows("   ", "{1} {2}"), {"axes": "slot,channel"}),
        (rows([0, 1, 2]), {"axes": "slot,channel", "labels": "left"}),
        ("0.5,1.5,3\n2,0,1.25\n", {"axes": "channel,slot"}),
        ("channel,slot-1,slot-2,slot-3\nx,0.5,1.5,3\ny,2,0,1.25\n", {"axes": "channel,slot"}),
        ("channel,t-10,t-11,t-9\nx,1.5,3,0.5\ny,0,1.25,2\n", {"axes": "channel,slot"}),
        (
            "channel,t-2,t-1,t0\nx,0.5,1.5,3\ny,2,0,1.25\n",
            {"axes": "channel,slot", "column": "value=*"},
        ),
        ("channel,t=-3,t=-2,t=-1\nx,0.5,1.5,3\ny,2,0,1.25\n", {"axes": "channel,slot"}),
        ("channel,t10,t11,t9\nx,1.5,3,0.5\ny,0,1.25,2\n", {}),
        ("slot,ch1,temp,ch2\n" + rows([0, 1, 2], "{},{},21,{}"), {"column": "value=ch*"}),
        (
            "t,f,rate\n0,1,.5\n0,6,2\n1,1,1.5\n1,6,0\n2,6,1.25\n2,1,3\n",
            {"column": {"channel": "f"}},
        ),
        (
            "channel,x\n1,.5\n6,2\n1,1.5\n1,3\n6,0\n6,1.25\n",
            {"axes": "channel,slot", "column": "value=x"},
        ),
    ],
)
def test_one_links_time_series(load, text, options):
    assert np.array_equal(values(load(text, **options, **REWARD)), SERIES.T[None, None])


def test_a_long_series_needs_no_flag_though_its_first_column_is_only_an_index(load):
    outcomes = np.random.default_rng(0).integers(2, size=(5200, 16))
    table = pd.DataFrame(outcomes).add_prefix("channel").rename_axis("index")
    assert np.array_equal(samples(load(table.to_csv()))[0, 0], outcomes.T)


@steady
def test_realizations_go_by_their_numbers_also_under_an_exports_header(load):
    trace = load("realization,link,channel,slot,reward\n1,0,0,0,1\n0,0,0,0,0\n")
    assert values(trace).ravel().tolist() == [0, 1]


@steady
@given(
    arrays(float, array_shapes(min_dims=4, max_dims=4, max_side=3), elements=st.floats(-9, 9)),
    st.sampled_from([None, "link", "channel", "slot"]),
    st.sampled_from(",;\t"),
    st.randoms(),
)
def test_any_pivot_of_a_table_gives_the_same_samples(tmp_path_factory, cube, across, mark, random):
    cube = np.where(np.abs(cube) < 1e-3, 0, cube)
    axes = ["realization", "link", "channel", "slot"]
    assume(across != "slot" or cube.shape[3] > 1)  # a lone column `slot0` needs --axes
    index = pd.MultiIndex.from_product(map(range, cube.shape), names=axes)
    table = pd.Series(cube.ravel(), index, name="reward")
    if across:
        table = table.unstack(across).add_prefix(across)
    shuffled = table.sample(frac=1, random_state=random.randrange(99))
    folder = tmp_path_factory.mktemp("pivot")
    shuffled.to_csv(folder / "a.csv", sep=mark, decimal="," if mark == ";" else ".")
    trace = datasets.import_trace(folder / "a.csv", folder / "a.h5", **REWARD)
    # Rows that fall into an export's order keep it, and the trace's names then give that order.
    for axis in (1, 2):
        if order := names(trace, axes[axis]):
            cube = cube.take([int(name.removeprefix(axes[axis])) for name in order], axis)
    assert values(trace) == pytest.approx(cube, abs=1e-7)


@pytest.mark.parametrize(
    ("text", "options", "flag"),
    [
        ("slot,a,b\n" + rows([0, 1, 2]), {}, "--axes slot,channel or --axes slot,link"),
        ("slot,ch1,ch2\n" + rows([0, 1, 2]), {}, "--quantity"),
        ("slot,ch1,ch2\n" + rows([0, 1, 2]), DRAWN, "--slots|--realizations"),
        ("slot,ch1,temp,ch2\n" + rows([0, 1, 2], "{},{},21,{}"), REWARD, "--column 'value="),
        ("slot,link,rssi,pdr\n0,a,-70,1\n", {}, "--column"),
        ("time,ch1,ch2\n" + rows([0, 0.1, 0.7]), REWARD, "--slot-width"),
        ("date,ch1,ch2\n" + rows(["01/02/2024", "01/03/2024", "01/04/2024"]), REWARD, "the day or"),
        ("when,ch1,ch2\n" + rows([0.1, 0.2, 0.3]), DRAWN, "--labels both"),
        ("ch1,ch2\n1,0\n0,1\n1,1\n", {}, "may be a time series.*--axes"),
        ("0.25,0.5\n" * 40, {}, "may be a time series.*--axes"),
        ("0.25,0.5\n" * 2000, DRAWN, "--axes"),
        ("0.25,0.5\n0.75,1\n", REWARD, "--axes"),
        ("loss,jitter\n0.1,0.2\n0.4,0.3\n", {}, "--axes link,channel"),
        ("link_a,link_b\n0.1,0.2\n0.4,0.3\n", DRAWN, "--axes channel,link"),
        ("who,tone,rate\na,1,0.5\na,2,0.7\n", {}, "--column"),
        ("link,x,y\na,1,0.5\na,0,0.7\n", DRAWN, "lines 2 and 3.*--column"),
        ("site,2.412,2.437\na,4.5,2\nb,3,5\n", GAUSSIAN, "--labels both or --labels left"),
        ("1,6,11\n4.5,2,1\n3.5,5,2\n", GAUSSIAN, "--labels top or --labels none"),
        ("Messung,ch1,ch2\n" + rows([0, 1, 2]), {}, "--column link=Messung or"),
        ("link,channel,sinr_db\na,1,5\n", {}, "--column slot=NAME"),
        ("link,ch1,ch2\na,,\nb,.2,.8\nc,.1,.1\n", DRAWN, "link a, channel ch1 is missing"),
        ("link,ch1,ch2\na,NA,NA\nb,.2,.8\n", DRAWN, "link a, channel ch1 is missing"),
        ("time,ch1,ch2\n9:00:00,,\n9:00:01,1,0\n", {}, "--missing"),
        ("time,ch1,ch2\n" + rows(["23:59:58", "23:59:59", "00:00:00"]), REWARD, "midnight"),
        ("channel,t-2,t-1\nx,1,0\ny,0,1\n", {"axes": "channel,slot"}, "either way in time"),
        ("iteration,link,channel,reward\n0,a,1,1\n", DRAWN, "its slots from 'iteration'"),
        ("link,ch1_mean,ch1_std,ch2_mean,ch2_std\na,.5,.1,.7,.1\n", DRAWN, "value=PATTERN"),
        ("slot,L0_ch0,L0_ch1,L1_ch0,L1_ch1\n0,1,0,1,0\n", {}, "value=PATTERN"),
        ("slot,link,channel,sinr_db\n0,a,1,5\n", REWARD, "a column of sinr_db, not of reward"),
        ("link,a,a\nchannel,11,12\nslot,,\n0,1,0\n", {}, "two header rows"),
        ("slot,tx,rx,channel,reward\n0,a,b,1,5\n", {}, "--column link=NAME"),
        ("slot,link,channel,reward,sinr_db\n0,a,1,5,5\n", {}, "--quantity"),
        (
            "t,who,channel,reward\n0,a,1,1\n0,b,1,0\n",
            {"slot_width": 1, "column": "slot=t"},
            "link=NAME",
        ),
        ("slot,link,channel,reward\n0,a,1,5\n", {"column": "slot=Time"}, "lacks the column 'Time'"),
        ("slot,link,channel,reward\n0,a,1,5\n", {"column": "lnk=link"}, "did you mean 'link'"),
        ("slot,link,channel,reward\n0,a,1,5\n", {"column": "slot"}, "ROLE=NAME"),
        ("slot,link,channel,reward\n0,a,1,5\n", {"where": "link=b"}, "only 'a'"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_what_could_be_read_two_ways_is_refused_with_the_flag(load, text, options, flag):
    with pytest.raises(InputError, match=flag):
        load(text, **options)


@pytest.mark.parametrize("hours", [range(12, 36), range(48), range(12, 28), range(35, 11, -1)])
def test_a_long_log_of_clock_times_may_not_pass_midnight(load, hours):
    text = "time,reward\n" + "".join(f"{hour % 24}:00,{hour}\n" for hour in hours)
    with pytest.raises(InputError, match="midnight"):
        load(text, slot_width=3600, missing="previous")


def test_each_link_may_begin_the_day_again(load):
    lines = [f"{hour}:00,{link},{hour % 2}\n" for link in "ab" for hour in range(24)]
    assert values(load("time,link,reward\n" + "".join(lines))).ravel().tolist() == [0, 1] * 24


@pytest.mark.parametrize("case", [str, str.lower, str.upper])
@pytest.mark.parametrize("start", ["2024-05-31 00:00", "2024-01-31 13:00"])
@pytest.mark.parametrize(
    "form", ["%d-%b-%Y %I:%M:%S %p", "%d %B %Y %H:%M", "%m/%d/%Y %I:%M %p", "%Y-%m-%d %I:%M%p"]
)
def test_dates_as_people_write_them(load, form, start, case):
    moments = pd.date_range(start, periods=3, freq="13h").strftime(form)
    trace = load("time,ch1,ch2\n" + rows(map(case, moments)), **REWARD)
    assert np.array_equal(values(trace)[0, 0], SERIES.T)
    assert trace.provenance["slot_duration_s"] == 13 * 3600


def test_an_excel_pivot_table(load):
    text = "Average of pdr,Column Labels,,\nRow Labels,11,12,Grand Total\nA,.9,.5,.7\nB,.7,.1,.4\n"
    trace = load(text + "Grand Total,.8,.3,.55\n", **DRAWN)
    assert (names(trace, "link"), names(trace, "channel")) == (["A", "B"], ["11", "12"])


def test_where_compares_numbers_as_numbers(load):
    trace = load("slot,p,reward\n0,0.50,3\n0,0.25,4\n1,.5,5\n", where="p=0.5")
    assert values(trace).ravel().tolist() == [3, 5]


@pytest.mark.parametrize(("asked", "other"), [("1.1", "1.10"), ("1.10", "1.1"), ("a", "A")])
def test_where_takes_a_name_as_it_is_written(load, asked, other):
    text = f"slot,ver,reward\n0,{asked},1\n0,{other},9\n1,{asked},2\n1,{other},6\n"
    with pytest.warns(SlotwaveWarning, match=f"written '{other}' were left out"):
        assert values(load(text, where=f"ver={asked}")).ravel().tolist() == [1, 2]


@pytest.mark.parametrize("other", ["00e2", "3e1234567", "3e+1234567"])
def test_an_address_with_an_e_is_no_number(load, other):
    text = f"slot,link,reward\n0,00e1,1\n0,{other},9\n1,00e1,2\n1,{other},6\n"
    assert names(load(text), "link") == ["00e1", other]
    assert values(load(text, where="link=00e1")).ravel().tolist() == [1, 2]


def test_flags_settle_a_matrix(load):
    text = "site,2.412,2.437\na,4.5,2\nb,3,5\n"
    assert names(load(text, labels="left", **GAUSSIAN), "link") == ["site", "a", "b"]
    assert names(load(text, labels="both", **GAUSSIAN), "link") == ["a", "b"]
    assert names(load(text, column="link=site", **GAUSSIAN), "channel") == ["2.412", "2.437"]
    assert load("0.25,0.5\n" * 40, axes="link,channel", **DRAWN).shape[1:3] == (40, 2)
    assert load("0.25,0.5\n" * 40, axes="channel,link", **DRAWN).shape[1:3] == (2, 40)


def test_columns_by_any_name_and_times_in_bins(load):
    text = (
        "T (ms),From,To,Tone,Q,Kind\n"
        "0.3,a,b,1,0,data\n0.5,a,b,1,10,data\n0.6,a,b,1,30,data\n0.7,a,b,1,99,beacon\n"
        "0.4,a,c,1,20,data\n0.89,a,c,1,0,data\n"
    )
    column = ["slot=T (ms)", "link=from", "link=To", "channel=Tone", "sinr_db=Q"]
    trace = load(text, column=column, where={"kind": "DATA"}, slot_width=0.3, step=0.01)
    mean_of_rates = (np.log2(1 + 1) + np.log2(1 + 10)) / 2
    expected = np.array([[[mean_of_rates, np.log2(1001)]], [[np.log2(101), 1]]])
    assert values(trace)[0] == pytest.approx(expected - 0.005, abs=0.00501)
    assert names(trace, "link") == ["a-b", "a-c"]
    assert trace.provenance["slot_duration_s"] == pytest.approx(3e-4)


def test_workbooks_parquet_and_zip_files(load):
    table = pd.DataFrame(SERIES, pd.date_range("2024-01-01", periods=3, freq="500ms", name="time"))
    table = table.add_prefix("ch")
    book = io.BytesIO()
    with pd.ExcelWriter(book) as sheets:
        pd.DataFrame(["notes"]).to_excel(sheets, sheet_name="About")
        table.to_excel(sheets, sheet_name="Data", startrow=2, startcol=1)
    two = zipped({"README.txt": "notes", "a.csv": table.to_csv()})
    for content, suffix, part in (
        (book.getvalue(), ".xlsx", {"variable": "Data"}),
        (two, ".zip", {"variable": "a.csv"}),
        (table.astype("f4").to_parquet(), ".parquet", {}),
    ):
        trace = load(content, suffix, **part, **REWARD)
        assert np.array_equal(values(trace)[0, 0], SERIES.T)
        assert trace.provenance["slot_duration_s"] == 0.5
        with pytest.raises(InputError, match="damaged"):
            load(content[:-40], suffix, **part, **REWARD)
        if part:
            assert repr(part["variable"]) in trace.provenance["reading"]
            with pytest.raises(InputError, match="--variable"):
                load(content, suffix, **REWARD)


def test_rewards_keep_their_last_bit(load):
    rewards = np.random.default_rng(0).normal(size=3000)
    trace = load(pd.DataFrame({"reward": rewards}).rename_axis("slot").to_csv())
    assert np.array_equal(values(trace).ravel(), rewards)


RATES = "slot,link,channel,spectral_efficiency\n0,a,1,0.374\n1,a,1,1.239\n2,a,1,13.5\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ((INPUTS / "negative_channel_names.csv").read_text(), {}),
        (RATES.replace("13.5", "2"), {"step": 0.01}),
        (RATES, {"step": 1 / 256, "max_level": 16}),
        (RATES.replace(",a,", ",=a,"), {"max_level": 16}),
        ("link,5.0,2.4\n01,0.5,0.1\n1.5,0.9,0.3\n", {"slots": 50, "realizations": 2}),
        ("link,y,x\nnorth,0.5,0.1\neast,0.9,0.3\n", {"slots": 50, "realizations": 2}),
    ],
)
def test_an_export_imports_as_the_same_trace(load, fresh, text, options):
    trace = load(text, **options)
    datasets.export_trace(trace, csv := fresh(".csv"))
    again = datasets.import_trace(csv, fresh())
    assert np.array_equal(values(again), values(trace))
    assert [names(again, axis) for axis in ("link", "channel")] == [
        names(trace, axis) for axis in ("link", "channel")
    ]


def test_an_export_with_listed_levels_imports_as_the_same_trace(plain, fresh):
    trace = plain(np.random.default_rng(0).integers(3, size=(2, 2, 30)), [0, 0.1523, np.pi])
    datasets.export_trace(trace, csv := fresh(".csv"))
    assert np.array_equal(values(datasets.import_trace(csv, fresh())), values(trace))


@steady
def test_names_far_down_a_long_file_stay_as_they_are_written(load):
    rows = [f"{slot},{link},0,1" for link in ("1.1", "1.10", "x") for slot in range(140_000)]
    trace = load("\n".join(["slot,link,channel,reward", *rows, ""]).replace(",x,0,1", ",x,0,0", 9))
    assert names(trace, "link") == ["1.1", "1.10", "x"]


NAME_FIELDS = st.sampled_from(
    ["1", "01", "+1", "1.1", "1.10", "a", " b", '"c;\nd"', "NA", "True", ""]
)
NUMBER_FIELDS = st.sampled_from(["1", "2", "0,5", "0.25", "-3", "nan", "true", "x", ""])
SURPLUS = st.sampled_from([""] * 20 + [";", ";7", ";;7", ";;;;7"])


@pytest.mark.parametrize("first", ["0,5", "0.5"])
@given(st.lists(st.tuples(NAME_FIELDS, NUMBER_FIELDS, SURPLUS), max_size=5), st.integers(4, 40))
@example([("10", "1", ""), ("07", "1", ""), ("+1", "1", "")], 10)
@example([("1.1", "1", ""), ("1.10", "1", "")], 10)
@example([("1", "1", "")] * 120 + [("1", "1", ";;7")], 4)
def test_a_table_read_in_pieces_is_the_table_read_whole(first, rows, piece_bytes):
    lines = [f"{name};{number}{more}" for name, number, more in rows]
    text = "\n".join(["link;reward", f"1;{first}", *lines, "2;1"])
    header = headers.TableHeader(";", ["link", "reward"], "link;reward", 1, [["1", first]])

    def outcome():
        try:
            table = tables.read_rows(text, header, [0])
            return table[0].to_dict(), repr(tables.numbers(table[[1]], header).tolist())
        except InputError as error:
            return str(error)

    whole = outcome()
    with mock.patch.object(tables, "_PIECE_BYTES", piece_bytes):
        assert outcome() == whole


def test_padded_names_stay_padded_in_a_long_export(load, monkeypatch):
    monkeypatch.setattr(tables, "_PIECE_BYTES", 20)
    rows = [f"0,0{link},0,{slot},{(slot + link) % 2}" for link in (2, 1) for slot in range(4)]
    trace = load("\n".join(["realization,link,channel,slot,reward", *rows]))
    assert names(trace, "link") == ["02", "01"]


def test_one_number_in_several_spellings_is_one_link(load):
    trace = load("slot,link,channel,reward\n0,1,0,1\n1,1.0,0,2\n2,01,0,3\n")
    assert (names(trace, "link"), values(trace).ravel().tolist()) == (["1"], [1, 2, 3])
