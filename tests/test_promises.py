"""Programs and files from a release keep working. Each release made its folder in `released/`."""

import importlib.util
import json
import subprocess
import sys

import h5py
import numpy as np
import pytest
from helpers import DATA, RELEASED, SIGMAS, long_among, need_the_ray_tracer, samples
from surface import surface

from slotwave import datasets, phy

# Defaults that gave a wrong result, as (policy, option). docs/upgrading.md gives the reasons.
CORRECTED = {
    "0.1.0": {("beacon", "alpha"), ("game-of-thrones", "epsilon"), ("game-of-thrones", "c3")},
    "0.2.0": set(),
}
RELEASES = pytest.mark.parametrize("release", sorted(path.name for path in RELEASED.glob("*.*.*")))
# Single precision errs by up to about 1e-4 of a level, and so moves a sample that lies so close
# to a level's edge. A bias of a hundredth of a level would move ten times this share.
RARE = 1e-3

_spec = importlib.util.spec_from_file_location("replays", RELEASED / "0.2.0" / "replays.py")
replays = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(replays)


def departures(old, new, tolerance=1e-3, path=()):
    """The paths at which `new` lacks or changes something of `old`. It may add keys.

    The default tolerance lets another processor's rounding move a rare sample by one level.
    """
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key in new:
                yield from departures(value, new[key], tolerance, (*path, key))
            else:
                yield (*path, key)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from departures(*pair, tolerance, (*path, index))
    elif new != (pytest.approx(old, tolerance, tolerance / 10) if isinstance(old, float) else old):
        yield path


def test_the_comparison_sees_what_is_lost_or_changed():
    old = {"kept": {"a": 1}, "lost": {}, "moved": {"position": 1}, "pair": [1.0, 2.0]}
    new = {"kept": {"a": 1, "b": 2}, "moved": {"position": 2}, "pair": [1.0, 2.1]}
    assert list(departures(old, new)) == [("lost",), ("moved", "position"), ("pair", 1)]


@RELEASES
def test_released_names_parameters_keys_and_flags_stay_with_their_defaults(release):
    released, today = json.loads((RELEASED / release / "surface.json").read_text()), surface()
    corrected = CORRECTED[release]
    assert set(departures(released, today, 0)) == {("policies", *entry) for entry in corrected}
    assert all(option in today["policies"][policy] for policy, option in corrected)
    required = [
        (path, name)
        for path, known in released["calls"].items()
        for name, facts in today["calls"][path].items()
        if name not in known and "default" not in facts and not name.startswith("variadic")
    ]
    assert required == []


@pytest.mark.long
@RELEASES
def test_a_program_written_against_a_release_prints_the_same(release, tmp_path):
    done = subprocess.run(
        [sys.executable, RELEASED / release / "program.py"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    printed = json.loads((RELEASED / release / "program.json").read_text())
    assert list(departures(printed, json.loads(done.stdout))) == []


def assert_as_released(found, wanted, tolerance):
    lines = (RELEASED / "0.2.0" / "replays.jsonl").read_text().splitlines()
    released = {case: facts for case, facts in map(json.loads, lines) if wanted(case)}
    assert released
    assert list(departures(released, dict(found), tolerance)) == []


@pytest.mark.filterwarnings("ignore::slotwave.datasets.SlotwaveWarning")
@pytest.mark.parametrize("trace", long_among(replays.TRACES, ["sinr-3x4"]))
def test_every_policy_gives_its_released_results(trace):
    def wanted(case):
        return case.startswith(trace) and not case.endswith("_steps")

    # The trace is stored, so only the order of a sum may differ. One other reward would show.
    assert_as_released(replays.replays(trace), wanted, 1e-7)


def test_both_environments_give_their_released_steps():
    found = [case for trace in replays.TRACES for case in replays.environments(trace)]
    found += replays.past_memory()
    assert_as_released(found, lambda case: case.endswith("_steps"), 1e-6)  # single precision


def is_rounding(steps):
    """Whether differences, in steps of a stored grid, are only rare ones of a single step."""
    allowed = RARE * steps.size + SIGMAS * np.sqrt(RARE * steps.size)
    return np.abs(steps).max() <= 1 and np.count_nonzero(steps) <= allowed


def test_a_bias_of_a_fiftieth_of_a_level_is_not_taken_for_rounding():
    exact = np.random.default_rng(0).uniform(0, 100, 2000)
    assert is_rounding(np.floor(exact + 1e-4) - np.floor(exact))
    assert not is_rounding(np.floor(exact + 0.02) - np.floor(exact))


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:the fast engine falls back", "ignore:.* has no effect")
@pytest.mark.parametrize(
    "path",
    [*sorted(DATA.glob("trace-*.h5")), *sorted(RELEASED.glob("*/*.h5"))],
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
def test_a_stored_scenario_gives_its_trace_again(generate, path):
    stored = datasets.Trace(path)
    scenario = phy.Scenario.from_toml(stored.provenance["scenario"])
    close = {}
    if scenario.ray_tracing.scene:  # too plain a scene to have been wrong, but for single precision
        need_the_ray_tracer()
        close = {"abs": 1e-3}
    again = generate(scenario, engine=stored.provenance["engine"])
    assert len(np.unique(samples(stored))) > 10
    if path == RELEASED / "0.1.0" / "nr.h5":  # corrected, as docs/upgrading.md says
        assert np.corrcoef(samples(again).ravel(), samples(stored).ravel())[0, 1] > 0.98
        assert again.mean_qos.mean() == pytest.approx(stored.mean_qos.mean(), rel=0.1)
    else:
        assert is_rounding(samples(again) - samples(stored))
    for name, values in stored.link_budget.items():
        assert again.link_budget[name] == pytest.approx(values, **close), name
    for name, values in stored.motion.items():
        assert again.motion[name] == pytest.approx(values, **close), name
    if stored.coupling == "sinr":
        for new, old in zip(again.cross_gains(), stored.cross_gains(), strict=True):
            assert new == pytest.approx(old, **close)
        with h5py.File(again.path) as new, h5py.File(path) as old:
            fading = [file["coupling/fading"][()].astype(int) for file in (new, old)]
        assert is_rounding(fading[0] - fading[1])
