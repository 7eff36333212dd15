"""Intervals, and the results file."""

import h5py
import numpy as np
import pytest
from helpers import DATA, noisy
from scipy import stats

from slotwave import mac
from slotwave.datasets import InputError

LEVELS = np.arange(10.0)
MEANS = np.array([[8, 5, 2, 1], [7, 2, 6, 1], [8, 1, 2, 4]])


def test_intervals_against_scipy():
    values = np.random.default_rng(5).normal(size=7)
    mean, half = mac.confidence_interval([*values, np.nan], 0.9)
    assert (mean - half, mean + half) == pytest.approx(
        stats.t.interval(0.9, 6, values.mean(), stats.sem(values))
    )
    assert np.isnan(mac.confidence_interval([1.0])[1])


def test_results_save_and_load(plain, fresh):
    trace = plain(noisy(np.random.default_rng(6), np.tile(MEANS, (3, 1, 1)), 4000), LEVELS)
    results = mac.replay(trace, {"z/../a": "algorithm1", "b": "random"}, seed=3, progress=False)
    results.save(path := fresh())
    loaded = mac.Results.load(path)
    assert loaded.to_dict() == results.to_dict()
    assert loaded.table().equals(results.table())
    assert loaded["z/../a"].packets.equals(results["z/../a"].packets)
    assert loaded.summary().loc["b", "regret"] == results["b"].regret[:, -1].mean()
    with pytest.raises(InputError, match="exists"):
        results.save(path)
    with pytest.raises(InputError, match="not a slotwave-results file"):
        mac.Results.load(trace.path)


def test_results_under_sinr_are_version_2_and_the_stored_file_opens(fresh):
    stored = mac.Results.load(DATA / "results-v2.h5")
    again, path = mac.replay(DATA / "trace-v2.h5", "random-power", progress=False), fresh()
    assert stored.conditions == again.conditions
    for name in ("link_rate", "silent_share", "usual_channel", "collisions"):
        assert getattr(stored["random-power"], name) == pytest.approx(
            getattr(again["random-power"], name)
        )
    for results, version in ((again, 2), (mac.Results.load(DATA / "results-v1.h5"), 1)):
        results.save(path, force=True)
        with h5py.File(path) as file:
            assert file.attrs["format_version"] == version
