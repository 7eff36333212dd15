import gzip
import json
import pickle

import h5py
import numpy as np
import pandas as pd
import pytest
from helpers import SIGMAS, samples, values, zipped
from scipy import io as matlab

from slotwave import datasets
from slotwave.datasets import InputError, SlotwaveWarning

VALUES = np.array([[[0.5, 1.25], [2, 0], [3.75, 1]], [[4, 4.5], [0.25, 7], [6, 5.5]]])
ROWS = [f"{t},{n},{k},{VALUES[n, k, t]}" for n, k, t in np.ndindex(VALUES.shape)]
HEADER = "slot,link,channel,spectral_efficiency"
LONG = "\n".join([HEADER, *ROWS, ""])
MATRIX = "0.1,0.5,0.9\n0.25,1,0\n"
K7 = """{"channels": [11, 12]}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
2020-01-01T00:00:00.0,0,1,11,-100,0.5,100
2020-01-01T00:00:01.0,0,2,11,-70,1.0,100
2020-01-01 03:00:00,0,2,11,-70,1.0,100
2020-01-01T00:10:00.0,0,1,12,-80,0.8,100
2020-01-01T00:10:00.0,0,2,12,-70,1.0,100
2020-01-01T00:20:00.0,3,4,11,-70,0.9,100
2020-01-01T00:30:00.0,3,4,12,-70,0.7,100
"""


def european(text):
    return text.replace(",", ";").replace(".", ",")


SAVED = {
    "clean": lambda text: text,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16 tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "semicolons": european,
    "tabs and decimal commas": lambda text: european(text).replace(";", "\t"),
    "quoted decimal commas": lambda text: (
        '"' + european(text).strip().replace(";", '","').replace("\n", '"\n"') + '"'
    ),
    "spaces": lambda text: text.replace(",", " , "),
    "no commas": lambda text: text.replace(",", "  "),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n,,\n\n"),
    "title rows": lambda text: "Rates by slot and link, March\n,,,\n" + text,
    "sep line": lambda text: "sep=;\n" + european(text),
    "zip": lambda text: zipped({"a.csv": text, "__MACOSX/._a.csv": "x"}),
    "western": lambda text: ("Mesures de l'été\n" + text).encode("cp1252"),
    "joined": lambda text: text.replace(ROWS[5], f"\ufeff{HEADER}\n# again\n{ROWS[5]}"),
    "not from column A": lambda text: "," + text.replace("\n", "\n,"),
    "header case": lambda text: text.replace(HEADER, " Slot,LINK , Channel,Spectral Efficiency"),
    "savetxt": lambda text: text.replace("slot,", "# slot,").replace(",", " "),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("how", SAVED)
def test_files_as_people_save_them(load, how):
    assert np.array_equal(values(load(SAVED[how](LONG))), VALUES[None])
    size = {"slots": 50, "realizations": 1}
    assert np.array_equal(samples(load(SAVED[how](MATRIX), **size)), samples(load(MATRIX, **size)))


@pytest.mark.parametrize(
    "text",
    [
        "a,b,c\n" + MATRIX,
        ",0,1,2\n0,0.1,0.5,0.9\n1,0.25,1,0\n",
        "link,11,12,13\nfar,0.1,0.5,0.9\nnear,0.25,1,0\n",
        "0,1,2\n" + MATRIX,
        "Link ID,11,15,20\nlink a,0.1,0.5,0.9\nlink b,0.25,1,0\n",
        "UE,a,b,c\n0,0.1,0.5,0.9\n1,0.25,1,0\n",
        "link,ch1,ch2,ch3\n1,0.1,0.5,0.9\n2,0.25,1,0\n",
    ],
)
def test_a_matrix_may_have_labels(load, text):
    assert np.array_equal(samples(load(text, slots=50)), samples(load(MATRIX, slots=50)))


def test_a_title_may_use_the_columns_words(load):
    assert np.array_equal(values(load("# By slot, link, channel\n" + LONG)), VALUES[None])


def test_labels_and_row_order(load):
    rows = [
        f"{r},{5 + t},ap{9 + n},{11 + k},{VALUES[n, k, t] + r}"
        for r in (0, 1)
        for n, k, t in np.ndindex(VALUES.shape)
    ]
    trace = load("\n".join(["realization," + HEADER, *reversed(rows)]))
    assert np.array_equal(values(trace), [VALUES, VALUES + 1])
    assert json.loads(trace.provenance["link_names"]) == ["ap9", "ap10"]


def test_ids_that_only_look_alike_stay_apart(load):
    ids = ["1.1", "1.10", "1234567890123456", "1234567890123457"]
    text = "slot,link,channel,reward,datetime,src,dst\n" + "".join(
        f"0,{i},0,1,x,y,z\n" for i in ids
    )
    assert json.loads(load(text).provenance["link_names"]) == ids


def test_a_masked_sample_is_missing(fresh):
    masked = np.ma.masked_equal([[[10, -999]]], -999)
    with pytest.raises(InputError, match="1 of 2 samples are missing"):
        datasets.import_trace(masked, fresh(), axes=("link", "channel", "slot"), quantity="sinr_db")


def test_sinr_and_reward_columns(load):
    sinr = load("slot,link,channel,SINR (dB)\n0,0,0,0\n1,0,0,10\n2,0,0,-inf\n")
    assert values(sinr).ravel().tolist() == [1, 3.4375, 0]
    reward = load("slot,link,channel,reward\n0,0,0,0.123\n1,0,0,-2\n2,0,0,1e3\n")
    assert (values(reward).ravel().tolist(), reward.unit) == ([0.123, -2, 1000], "reward")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            LONG.replace(ROWS[3] + "\n", ""),
            {},
            "1 of 12 samples are missing.*link 0, channel 1, slot 1",
        ),
        (LONG.replace("3.75", "NaN"), {}, "missing or NaN"),
        (LONG + "0,0,0,9\n", {}, "lines 2 and 14 give different values"),
        (LONG.replace("3.75", "-3.75"), {}, "-3.75 is not possible"),
        (LONG.replace("3.75", "inf"), {}, "not possible"),
        (LONG.replace("3.75", "3.7x"), {}, "line 6.*'3.7x' is not a number"),
        (LONG.replace(".", ","), {}, "line 2 has more fields"),
        (LONG.replace("3.75", '"3,75"'), {}, "comma where others have a point"),
        ('slot,link,channel,reward\n0,0,0,"1,250"\n', {}, "thousands separator"),
        (LONG.replace("channel", "tone"), {}, "lacks the column 'channel'"),
        (LONG.replace("spectral_efficiency", "rate"), {}, "say what the values are: --quantity"),
        (LONG + "0.5,0,0,1\n", {}, "not a whole number"),
        (LONG + "1,,0,1\n", {}, "link is blank"),
        (LONG + "999999999,0,0,1\n", {}, "past the limit"),
        (HEADER + "\n", {}, "no rows"),
        (LONG, {"slots": 5}, "--slots does not apply"),
        (MATRIX.replace("0.9", "9"), {}, "link 0, channel 2 .* is 9"),
        (MATRIX.replace("0.5", ""), {}, "link 0, channel 1 .* is missing"),
        (MATRIX.replace("0.1", ""), {}, "link 0, channel 0 .* is missing"),
        (MATRIX.replace("0.1", "O.1"), {}, "not a number"),
        ("nan,nan,nan\n" + MATRIX, {}, "link 0, channel 0 .* is missing"),
        (MATRIX.replace("0.1", "#DIV/0!"), {}, "not a number"),
        ("#REF!,#REF!,#REF!\n" + MATRIX, {}, "not a number"),
        ("0,1,2\n" + MATRIX, {"distribution": "gaussian", "sigma": 1}, "first row .* --labels top"),
        ("0,0.5\n1,0.25\n", {}, "first column .* --labels left"),
        ("a,90%,50%\nb,0.1,0.2\n", {}, "'90%'|'50%'"),
        (MATRIX + "0.5,0.5\n", {}, "link 2, channel 2 .* is missing"),
        (MATRIX, {"distribution": "gaussian"}, "--sigma"),
        ("", {}, "empty"),
        (K7, {"links": "0-9"}, "not a SRC-DST pair"),
        (K7, {}, "2 links are heard on every channel"),
    ],
    ids=lambda value: value[-25:] if isinstance(value, str) else "",
)
def test_what_is_refused(load, tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        load(text, **options)
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize(
    ("text", "options", "message", "value"),
    [
        (LONG.replace("1.25", ""), {"missing": "zero"}, "set to 0", 0),
        (LONG.replace(ROWS[1] + "\n", ""), {"missing": "previous"}, "previous slot", 0.5),
        (LONG + ROWS[1], {}, "1 rows repeat", 1.25),
        (LONG.replace("1.25", "15"), {}, "lowered to the top level of 12", 12),
    ],
    ids=["zero", "previous", "repeat", "beyond"],
)
def test_what_is_handled_is_never_silent(load, text, options, message, value):
    expected = VALUES.copy()
    expected[0, 0, 1] = value
    with pytest.warns(SlotwaveWarning, match=message):
        assert np.array_equal(values(load(text, **options))[0], expected)


def test_slots_drawn_from_means(load):
    means, size = np.array([[0.1, 0.5, 0.9], [0.25, 1, 0]]), {"slots": 40_000, "realizations": 2}
    bernoulli = load(MATRIX, **size)
    assert (
        np.abs(bernoulli.mean_qos - means) <= SIGMAS * np.sqrt(means * (1 - means) / 40_000)
    ).all()
    assert "Bernoulli" in bernoulli.provenance["resampled"]
    assert np.array_equal(
        samples(load(MATRIX, slots=99, realizations=1)), samples(bernoulli)[:1, ..., :99]
    )
    assert not np.array_equal(samples(load(MATRIX, seed=1, **size)), samples(bernoulli))
    gaussian = values(load(MATRIX, distribution="gaussian", sigma=2, **size))
    assert np.abs(gaussian.mean(axis=3) - means).max() < SIGMAS * 2 / 200
    assert np.abs(gaussian.std(axis=3) - 2).max() < SIGMAS * 2 / np.sqrt(80_000)


def save_mat73(path, array):
    """Save a version 7.3 file as MATLAB does: with a 512-byte header, and the axes reversed."""
    with h5py.File(path, "w", userblock_size=512) as file:
        file["rates"] = array.T
        file["rates"].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.mark.parametrize(
    ("suffix", "save"),
    [
        (".npy", np.save),
        (".npy", lambda path, array: np.save(path, np.asfortranarray(array))),
        (".npz", lambda path, array: np.savez(path, rates=array)),
        (".mat", lambda path, array: matlab.savemat(path, {"rates": array, "note": "text"})),
        (".mat", save_mat73),
    ],
)
def test_arrays_take_their_axes_from_the_user(fresh, suffix, save):
    save(source := fresh(suffix), VALUES.transpose(2, 0, 1))
    with pytest.raises(InputError, match=r"name the axes.*\(2, 2, 3\)"):
        datasets.import_trace(source, fresh())
    trace = datasets.import_trace(
        source, fresh(), axes="slot,link,channel", quantity="spectral_efficiency"
    )
    assert np.array_equal(values(trace)[0], VALUES)
    source.write_bytes(source.read_bytes()[:200])
    with pytest.raises(InputError, match=r"damaged|truncated"):
        datasets.import_trace(source, fresh(), axes="slot,link,channel", quantity="reward")


def test_arrays_that_are_refused(fresh, load):
    np.save(objects := fresh(".npy"), np.array([{}], dtype=object))
    np.savez(two := fresh(".npz"), a=VALUES, b=VALUES)
    with (huge := fresh(".npy")).open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
        )
    with h5py.File(linked := fresh(".mat"), "w") as file:
        file["x"] = h5py.ExternalLink("other.h5", "/")
    for source, message in (
        (objects, "never loaded"),
        (two, "--variable"),
        (huge, "limit"),
        (linked, "another file"),
        (VALUES * 1j, "real numbers"),
        (VALUES[0], "each of the 2 axes"),
    ):
        with pytest.raises(InputError, match=message):
            datasets.import_trace(source, fresh(), axes="link,channel,slot", quantity="reward")
    with pytest.raises(InputError, match=r"not a .npy file"):
        load(pickle.dumps(VALUES), ".npy")


def test_k7_counts_a_missing_burst_as_lost(load):
    size = {"slots": 40_000, "realizations": 1}
    with pytest.warns(SlotwaveWarning, match="1 of 5 bursts"):
        trace = load(gzip.compress(K7.encode()), ".k7.gz", links="2", **size)
    assert json.loads(trace.provenance["link_names"]) == ["0-1", "3-4"]
    assert trace.mean_qos[0] == pytest.approx(
        np.array([[0.25, 0.8], [0.9, 0.7]]), abs=SIGMAS * 0.5 / 200
    )
    assert "K7" in trace.provenance["resampled"]
    with pytest.warns(SlotwaveWarning, match="blank src|bursts"):
        by_rssi = values(
            load(K7 + "2020-01-02,,,,-60,1,100\n", ".k7", links="0-1", quantity="sinr_db", **size)
        )
    assert [np.unique(channel).tolist() for channel in by_rssi[0, 0]] == [[0, 1], [6.625]]


def test_export_and_back(load, fresh):
    trace = load(LONG.replace("\n0,0,", "\n0,=1+1,").replace("\n1,0,", "\n1,=1+1,"))
    datasets.export_trace(trace, csv := fresh(".csv"))
    assert set(pd.read_csv(csv, dtype=str).link) == {"1", "'=1+1"}
    datasets.export_trace(load(LONG), csv, force=True)
    assert np.array_equal(values(datasets.import_trace(csv, fresh())), VALUES[None])
    datasets.export_trace(load(LONG), mat := fresh(".mat"), realization=0)
    stored = matlab.loadmat(mat)
    assert np.array_equal(stored["levels"].ravel()[stored["qos"]], VALUES[None])
    with pytest.raises(InputError, match=r"\.csv or \.mat"):
        datasets.export_trace(trace, fresh(".xlsx"))


def test_a_linear_sinr_is_named_by_the_user(load, fresh):
    text = "slot,link,channel,sinr\n0,0,0,0\n1,0,0,3\n2,0,0,255\n"
    for trace in (
        load(text, quantity="sinr"),
        load(text, column="sinr=sinr"),
        datasets.import_trace([0, 3, 255], fresh(), axes="slot", quantity="sinr"),
    ):
        assert values(trace).ravel().tolist() == [0, 2, 8]
    with pytest.raises(InputError, match=r"sinr_db \(in dB\), sinr \(a linear"):
        load(text)
    with pytest.raises(InputError, match=r"line 3.*--quantity sinr_db"):
        load(text.replace(",3", ",-3"), quantity="sinr")
    with pytest.warns(SlotwaveWarning, match="if these are linear"):
        load(text, quantity="sinr_db", max_level=90)


def series(*times):
    return "time,reward\n" + "".join(f"{time},{i}\n" for i, time in enumerate(times))


@pytest.mark.parametrize(
    ("times", "form", "duration_s"),
    [
        (["2024.03.15_09.59.59", "2024.03.15_10.00.00", "2024.03.15_10.00.01"], None, 1),
        (["01/02/2024", "02/02/2024", "03/02/2024"], "%d/%m/%Y", 86_400),
        (["20240315095959", "20240315100000", "20240315100001"], "%Y%m%d%H%M%S", 1),
        (["000059.5", "000100.0", "000100.5"], "%H%M%S.%f", 0.5),
        (["9h58", "9h59", "10h00"], "%Hh%M", 60),
    ],
)
def test_times_in_other_formats(load, times, form, duration_s):
    options = {"time_format": form} if form else {}
    wide = ",".join(["channel", *times]) + "\na,0,1,2\n"
    across = {"axes": "channel,slot", "labels": "both", "quantity": "reward"}
    for trace in (load(series(*times), **options), load(wide, **across, **options)):
        assert values(trace).ravel().tolist() == [0, 1, 2]
        assert trace.provenance["slot_duration_s"] == duration_s


@pytest.mark.parametrize(
    ("times", "form", "message"),
    [
        (["01/02/2024", "02/02/2024"], None, "could come first.*--time-format"),
        (["9h58", "9h59"], None, "--time-format"),
        (["9h58", "9.59"], "%Hh%M", "line 3.*not a time in the format"),
        (["23h59", "0h00"], "%Hh%M", "midnight"),
        (["9h58"], "%Q", "not a format"),
        (["9h58"], "%Hh%H", "not a format"),
        (["01/02/2024"], "mixed", "not a format"),
    ],
)
def test_times_that_are_refused(load, times, form, message):
    with pytest.raises(InputError, match=message):
        load(series(*times), **({"time_format": form} if form else {}))


def test_a_long_name_is_offered_whole(load):
    first, second = (f"campaign-2024-measurements/outdoor/{day}.csv" for day in ("mon", "tue"))
    with pytest.raises(InputError, match=f"'{first}', '{second}' with --variable"):
        load(zipped({first: LONG, second: LONG}), ".zip")


def test_a_file_of_another_kind_is_named_as_that(load):
    with pytest.raises(InputError, match="is a TOML file, not a table"):
        load('preset = "uma"\nslots = 100\n', ".toml")
    with pytest.raises(InputError, match=r"3\.7x"):  # a table in an archive keeps its own error
        load(zipped({"a.csv": LONG.replace("3.75", "3.7x")}), ".zip")
