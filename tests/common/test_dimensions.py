"""Traces and results in xarray, through both of its engines."""

import re
import shutil

import h5py
import numpy as np
import pytest
import xarray as xr
from helpers import DATA, samples, small

from slotwave import datasets, mac, phy
from slotwave.common.dimensions import name_dimensions

engines = pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
# netCDF4's wheel says so as it loads.
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")


def assert_named(path, engine):
    """Every array has the dimensions that its labels give, and its values."""
    with xr.open_datatree(path, engine=engine) as tree, h5py.File(path) as file:
        paths = []
        file.visit(paths.append)
        for path in (path for path in paths if "DIMENSION_LABELS" in file[path].attrs):
            labels = [dimension.label for dimension in file[path].dims]
            assert [re.sub("^no_|_index$", "", name) for name in tree[path].dims] == labels
            assert np.array_equal(tree[path].values, file[path][()], equal_nan=True)


@pytest.fixture(scope="module")
def traces(tmp_path_factory):
    folder, walk = tmp_path_factory.mktemp("traces"), datasets.Trace(DATA / "trace-v2-motion.h5")
    scenario = phy.Scenario.from_toml(walk.provenance["scenario"])
    with pytest.warns(datasets.SlotwaveWarning, match="repeats its wrong rates"):
        first = phy.generate(scenario, folder / "first.h5", rays=walk, progress=False)
    with pytest.warns(datasets.SlotwaveWarning, match="repeats its wrong rates"):
        second = phy.generate(scenario, folder / "c.h5", rays=first, progress=False)
    return [
        phy.generate(small("epa-alien", realizations=2), folder / "a.h5", progress=False),
        phy.generate(
            small("subbands", {"network.sites": 3}, slots=9), folder / "b.h5", progress=False
        ),
        second,
    ]


@engines
def test_traces_of_every_kind(traces, engine):
    for trace in traces:
        assert_named(trace.path, engine)
    with xr.open_dataset(traces[0].path, engine=engine) as data:
        assert set(data) == {"qos", "levels", "mean_qos"}
        rates = data.levels.load()[data.qos.load()].mean("slot")
        assert rates.dims == ("realization", "link", "channel")
        assert rates.values == pytest.approx(traces[0].mean_qos)


@engines
@pytest.mark.filterwarnings("ignore::slotwave.datasets.SlotwaveWarning")
def test_results_whose_policies_have_different_numbers_of_epochs(traces, fresh, engine):
    short = mac.make_policy("algorithm1", c1=20, c2=20, auction_rounds=30)
    results = mac.replay(traces[0], {"a": short, "b": "hungarian", "c": "random"}, progress=False)
    results.save(path := fresh())
    assert_named(path, engine)
    with xr.open_dataset(path, group="policies/0", engine=engine) as data:
        assert np.array_equal(data.reward.isel(checkpoint=-1), results["a"].reward[:, -1])
    assert mac.Results.load(path).table().equals(results.table())
    mac.replay(traces[0], "hungarian", progress=False).save(alone := fresh())
    assert_named(alone, engine)


@engines
def test_an_imports_names_are_coordinates(fresh, engine):
    trace = datasets.import_trace(DATA / "inputs" / "nfd_name.csv", fresh())
    with xr.open_dataset(trace.path, engine=engine) as data:
        assert np.array_equal(
            data.qos.sel(link="Suloma\xe9", channel="12"), samples(trace)[:, 0, 1]
        )


@engines
def test_naming_can_be_done_again_and_survives_an_edit(traces, fresh, engine):
    shutil.copy(traces[1].path, path := fresh())
    with h5py.File(path, "r+") as file:
        del file["mean_qos"]
    assert_named(path, engine)
    with h5py.File(path, "r+") as file:
        name_dimensions(file)
    assert_named(path, engine)


def test_a_file_without_scales_opens_with_the_option_that_the_manual_gives():
    with xr.open_dataset(DATA / "trace-v1.h5", engine="h5netcdf", phony_dims="sort") as data:
        assert np.array_equal(data.qos, samples(datasets.Trace(DATA / "trace-v1.h5")))
