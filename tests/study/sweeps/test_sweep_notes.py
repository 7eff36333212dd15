"""A sweep says each warning and note once, and names the grid points where it holds."""

import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from slotwave import study
from slotwave.datasets import SlotwaveWarning
from slotwave.study.sweeps.notes import grid_points, merged
from slotwave.study.sweeps.plan import SweepRun

GRID = {"a": [1, 2, 3], "b": [10, 20]}
POINTS = [{"a": a, "b": b} for a, b in itertools.product(*GRID.values())]
RUNS = [SweepRun(point, None, "p", None, None) for point in POINTS]


def test_notes_and_warnings_name_their_grid_points(tmp_path, capsys):
    (path := tmp_path / "study.toml").write_text("""
        preset = "tdl-a"
        policies = ["hungarian", "algorithm1"]
        set = { realizations = 1, "network.channels" = 2, "replay.mini_slot_share" = 0.001 }
        grid = { "network.links" = [2, 3], slots = [100, 4000, 5000] }
    """)
    with pytest.warns(SlotwaveWarning) as caught:
        study.sweep(path, tmp_path / "out")
    assert [str(warning.message) for warning in caught] == [
        "[slots = 100] algorithm1: the trace ended before its first exploitation phase; "
        "use more slots, or shorten the earlier phases with the policy's options"
    ]
    notes = [line for line in capsys.readouterr().err.splitlines() if line.startswith("Note")]
    assert [note[:56] for note in notes] == [
        "Note: [every grid point] hungarian: a central reference,",
        "Note: [network.links = 3] 3 links share 2 channels in TD",
    ]


@given(st.lists(st.sampled_from(range(len(POINTS))), min_size=1, unique=True))
def test_the_name_selects_exactly_the_points(chosen):
    def holds(point, clause):
        pairs = (part.split(" = ") for part in clause.split(", "))
        return all(str(point[key]) in values.split(" or ") for key, values in pairs)

    name = grid_points([RUNS[number] for number in chosen], GRID)
    selected = {
        number
        for number, point in enumerate(POINTS)
        if name == "every grid point" or any(holds(point, clause) for clause in name.split("; "))
    }
    assert selected == set(chosen)


def test_a_key_that_does_not_matter_is_left_out():
    assert grid_points([run for run in RUNS if run.point["a"] > 1], GRID) == "a = 2 or 3"


def test_a_note_on_the_trace_covers_a_policy_that_lacks_a_key():
    others = [SweepRun({"a": a}, None, "q", None, None) for a in GRID["a"]]
    assert grid_points(RUNS + others, GRID) == "every grid point"
    assert grid_points(RUNS[:2] + others[:1], GRID) == "a = 1"
    assert grid_points(others, GRID) == "every grid point"


def test_advice_on_signalling_names_a_key_of_the_study(tmp_path, capsys):
    (path := tmp_path / "study.toml").write_text("""
        preset = "tdl-a"
        policies = ["algorithm1"]
        set = { realizations = 1, slots = 2000, "network.channels" = 2 }
        grid = { "network.links" = [2] }
    """)
    study.sweep(path, tmp_path / "out")
    (note,) = (line for line in capsys.readouterr().err.splitlines() if "cannot fit" in line)
    assert note.startswith("Note")
    assert note.endswith('add "replay.mini_slot_us" = 9 to [set]')


def test_a_high_overhead_is_a_note_where_a_study_varies_the_mini_slot(tmp_path, capsys):
    (path := tmp_path / "study.toml").write_text("""
        preset = "tdl-a"
        policies = ["algorithm1"]
        set = { realizations = 1, slots = 20000, "network.links" = 2, "network.channels" = 2 }
        grid = { "replay.mini_slot_share" = [0.001, 0.05] }
    """)
    study.sweep(path, tmp_path / "out")
    (note,) = (line for line in capsys.readouterr().err.splitlines() if "to shorten" in line)
    assert note.startswith("Note: [replay.mini_slot_share = 0.05] algorithm1: signalling took")


def test_notes_that_differ_in_their_figures_give_ranges():
    texts = [
        f"{n} of 1,200 auctions of e3 took {share}% of 9 us"
        for n, share in (("1,000", 5), (20, 0.5), (3, 5))
    ]
    assert merged(texts) == "3 to 1,000 of 1,200 auctions of e3 took 0.5 to 5% of 9 us"
