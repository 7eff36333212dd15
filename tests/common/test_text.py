"""TOML that would exhaust the memory or the stack, and files of another kind."""

import tomllib
import tracemalloc

import pytest
import tomli_w
from helpers import DATA, STUDY, zipped
from hypothesis import given
from hypothesis import strategies as st

from slotwave import phy, study
from slotwave.common.settings import parse_assignments
from slotwave.common.text import parse_toml
from slotwave.datasets import InputError
from slotwave.datasets.throughput import bandwidth_of

LONG_KEY = ".".join("a" * 3000)
TOO_MUCH = {
    "key": (f"{LONG_KEY} = 1", "more than 16 dotted parts"),
    "quoted parts": (" . ".join(['"#="'] * 3000) + " = 1", "more than 16 dotted parts"),
    "after a string": (f'x = """a\\""""\n{LONG_KEY} = 1', "more than 16 dotted parts"),
    "table": (f"[{LONG_KEY}]", "more than 16 dotted parts"),
    "inline": (f"x = {{ {LONG_KEY} = 1 }}", "more than 16 dotted parts"),
    "one quoted key": (f'"{LONG_KEY}" = 1', "longer than any that exists"),
    "tables": ("x = " + "{a.a.a.a.a.a.a.a.a.a = " * 150 + "1" + "}" * 150, "more than 16 deep"),
    "lists": ("x = " + "[" * 3000 + "]" * 3000, "more than 16 deep"),
    "decimal": ("slots = " + "9" * 5000, "more than 300 digits"),
    "hexadecimal": ("slots = [0x" + "f" * 5000 + "]", "more than 300 digits"),
    "keys": ("".join(f"[t{n}]\n" for n in range(10_001)), "more than 10,000 keys"),
    "values": ("antennas.tx = [" + "0," * 200_001 + "]", "more than 200,000 values"),
}


@pytest.mark.parametrize(("text", "cause"), TOO_MUCH.values(), ids=TOO_MUCH)
def test_too_much_toml_gets_one_short_line_wherever_it_is_read(tmp_path, text, cause):
    (path := tmp_path / "a.toml").write_text(text)
    for read in (
        lambda: phy.Scenario.load(path),
        lambda: phy.Scenario.from_toml(text),
        lambda: study.sweep(path, tmp_path / "out"),
    ):
        with pytest.raises(InputError, match=cause) as refused:
            read()
        assert len(str(refused.value)) < len(str(path)) + 100


@pytest.mark.parametrize(
    "assignment",
    [f"{LONG_KEY}=1", f"x={{{LONG_KEY}=1}}", "slots=" + "9" * 5000, "x=" + "[" * 3000],
    ids=["key", "inline", "number", "lists"],
)
def test_too_much_in_an_assignment(assignment):
    with pytest.raises(InputError, match=r"more than|longer than"):
        phy.Scenario().replace(parse_assignments([assignment]))


def test_an_assignment_of_plain_text_may_have_many_dots():
    name = "../" * 20 + "walk.csv"
    assert parse_assignments([f"tracks={name}"]) == {"tracks": name}


def test_a_stored_scenario_with_a_long_key_costs_a_replay_no_memory():
    tracemalloc.start()
    try:
        assert not bandwidth_of("bit/s/Hz", {"scenario": TOO_MUCH["key"][0]}).rate
        assert tracemalloc.get_traced_memory()[1] < 2**20  # the parser would take over 30 MB
    finally:
        tracemalloc.stop()


@given(st.lists(st.sampled_from(["." * 20, *"\"'#=[{,\\\n"])).map("".join), st.booleans())
def test_what_strings_and_comments_hold_is_not_counted(text, multiline):
    toml = tomli_w.dumps({text: text, "x": [0.5] * 20}, multiline_strings=multiline)
    toml = f"# {text!r}\n{toml}y = '''\n{'.' * 20}'''\n"
    assert parse_toml(toml, "it") == tomllib.loads(toml)
    with pytest.raises(InputError, match="dotted parts"):
        parse_toml(f"{toml}{LONG_KEY} = 1", "it")


@pytest.mark.parametrize(
    ("name", "data", "kind"),
    [
        ("uma.h5", (DATA / "trace-v1.h5").read_bytes(), "an HDF5 file"),
        ("uma.toml", (DATA / "trace-v1.h5").read_bytes(), "an HDF5 file"),
        ("a.xlsx", zipped({"a": "b"}), "a zip archive"),
        ("a.toml", b"{\\rtf1\\ansi slots = 5}", "rich text"),
        ("a.csv", b"slot,rate\n0,1\n", "a table"),
        ("a.yaml", b"slots: 5\n", "a YAML file"),
    ],
    ids=range(6),
)
def test_a_file_of_another_kind_is_named_as_such(tmp_path, name, data, kind):
    (path := tmp_path / name).write_bytes(data)
    if "HDF5" not in kind:  # a trace stands for its scenario
        with pytest.raises(InputError, match=f"is {kind}.*, not a scenario: give a preset"):
            phy.generate(path, tmp_path / "out.h5")
    with pytest.raises(InputError, match=f"is {kind}.*, not a study"):
        study.sweep(path, tmp_path / "out")


def test_what_is_no_text_is_not_told_to_be_saved_as_text(tmp_path):
    (path := tmp_path / "a.bin").write_bytes(bytes(range(250, -1, -1)) * 2)
    with pytest.raises(InputError, match="is not a text file"):
        phy.Scenario.load(path)


def test_a_study_and_a_scenario_are_told_apart_and_any_suffix_will_do(tmp_path):
    (path := tmp_path / "a.csv").write_text(STUDY)
    with pytest.raises(InputError, match="a study, not a scenario: give it to `slotwave sweep`"):
        phy.Scenario.load(path)
    path.write_text('preset = "uma"\nslots = 5')
    assert phy.Scenario.load(path).slots == 5
    with pytest.raises(InputError, match="a scenario, not a study"):
        study.sweep(path, tmp_path / "out")
