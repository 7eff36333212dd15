"""Trace format 2: a stored file, damage to it, resuming, and its limits."""

import shutil

import h5py
import numpy as np
import pytest
from helpers import DATA, assert_same

from slotwave import datasets, mac, phy
from slotwave.datasets import InputError, SlotwaveWarning
from slotwave.phy.engines import tasks

SCENARIO = phy.Scenario.preset("subbands").replace(slots=50, realizations=3)


def everything(trace):
    with h5py.File(trace.path) as file:
        return {name: file["coupling"][name][()].tolist() for name in file["coupling"]}


def test_the_stored_file_opens_whole_and_is_generated_again(generate):
    stored = datasets.Trace(DATA / "trace-v2.h5")
    assert (stored.coupling, stored.provenance["format_version"]) == ("sinr", 2)
    assert stored.summary()["coupling"]["is_pool_shared"]
    again = everything(generate(phy.Scenario.from_toml(stored.provenance["scenario"])))
    for name, values in everything(stored).items():
        slack = {"fading": 10, "fading_sum": 1000}.get(name, 1e-3)  # in deep fades, rounding shows
        assert np.abs(np.subtract(again[name], values)).max() <= slack, name


def test_a_cellular_layout_under_collisions_stays_version_1(generate):
    trace = generate(SCENARIO.replace({"network.coupling": "collision"}))
    assert (trace.provenance["format_version"], trace.summary()["coupling"]) == (1, None)
    with pytest.raises(InputError, match="no cross gains"):
        trace.cross_gains()


def put(name, where, value):
    return lambda group: group[name].__setitem__(where, value)


def shorten(group):
    values = group.pop("inr_db")[:, :, :-1]
    group["inr_db"] = values


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (put("fading", (0, 1), 0), "does not add up"),
        (put("series", (0, slice(None), 0), 10**6), "out of range"),
        (put("series", (0, slice(None), 0), -1), "out of range"),
        (put("transmitter", (0, 0), 99), "out of range"),
        (put("inr_db", (0, 0, 0), np.nan), "NaN"),
        (shorten, "inr_db must have the shape"),
        (lambda group: group.pop("heard_db"), "no numeric dataset"),
        (lambda group: group.attrs.modify("gap_db", np.nan), "out of range"),
        (lambda group: group.file.pop("coupling"), "lacks /coupling"),
    ],
)
def test_damage_gets_one_clear_line(fresh, damage, message):
    path = shutil.copy(DATA / "trace-v2.h5", fresh())
    with h5py.File(path, "r+") as file:
        damage(file["coupling"])
    with pytest.raises(InputError, match=message):
        mac.replay(path, "random", progress=False)


@pytest.mark.parametrize("is_damaged", [False, True])
def test_a_coupled_trace_resumes_and_its_fading_is_read_back(
    tmp_path, monkeypatch, generate, recwarn, is_damaged
):
    run, path, computed = tasks.run, tmp_path / "a.h5", []

    def fail(task):
        if task.paths.realization == 2:
            raise KeyboardInterrupt
        return run(task)

    whole = generate(SCENARIO)
    monkeypatch.setattr(tasks, "run", fail)
    with pytest.raises(KeyboardInterrupt):
        phy.generate(SCENARIO, path, progress=False)
    with h5py.File(f"{path}.partial", "r+") as file:
        file["coupling/fading"][0, 0, 0, 0, 0, 0] += int(is_damaged)
    monkeypatch.setattr(tasks, "run", lambda task: computed.append(task) or run(task))
    resumed = phy.generate(SCENARIO, path, progress=False)
    assert len(computed) == 2 + 6 * is_damaged
    assert any("was damaged" in str(warning.message) for warning in recwarn) == is_damaged
    assert_same(resumed, whole)
    assert everything(resumed) == everything(whole)


def test_too_much_is_refused_at_once(generate):
    with pytest.raises(InputError, match=r"smaller network\.fading_pool"):
        generate(
            phy.Scenario(
                network={"links": 999, "channels": 999, "coupling": "sinr", "fading_pool": 10**6}
            )
        )
    with pytest.raises(InputError, match="fewer slots"):
        generate(SCENARIO.replace(slots=10**9))
    with pytest.raises(InputError, match="not a channel_model"):
        generate(SCENARIO, channel_model=object())


def test_an_export_says_what_it_leaves_out(fresh):
    with pytest.warns(SlotwaveWarning, match="cross gains stay"):
        datasets.export_trace(DATA / "trace-v2.h5", fresh(".csv"))
