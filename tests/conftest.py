import importlib
import itertools
import math
import os
import signal
import sys

import hypothesis
import pytest
from helpers import STUDY, write_plain
from hypothesis.internal.conjecture import providers

from slotwave import phy, study

os.environ["MPLBACKEND"] = "agg"
# A shell's background job ignores Ctrl-C, and so would every process that a test interrupts.
signal.signal(signal.SIGINT, signal.default_int_handler)
hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None
)
hypothesis.settings.load_profile("seeded")
# Hypothesis also tries the constants of every module that is loaded, and so a seeded test would
# depend on which tests ran before it.
providers._get_local_constants = providers.Constants


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Solved rays stay out of the user's."""
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def no_unasked_helpers(monkeypatch):
    """The other core has tests of its own to run."""
    monkeypatch.setattr("slotwave.common.processes.PATIENCE_S", math.inf)


@pytest.fixture
def fresh(tmp_path):
    """A function that gives a new file name each time."""
    numbers = itertools.count()
    return lambda suffix=".h5": tmp_path / f"{next(numbers)}{suffix}"


@pytest.fixture
def generate(fresh):
    return lambda scenario, **options: phy.generate(scenario, fresh(), progress=False, **options)


@pytest.fixture
def no_isi_ici_probe(monkeypatch):
    """Silence the warning for scenarios that leave out ISI and ICI on purpose."""
    monkeypatch.setattr("slotwave.phy.engines.overstatement.warn_if_overstated", lambda *_: None)


@pytest.fixture
def plain(fresh):
    return lambda qos, levels, **attributes: write_plain(fresh(), qos, levels, **attributes)


@pytest.fixture
def sweep(tmp_path):
    def run(text=STUDY, name="out", encoding="utf-8", **options):
        (tmp_path / "study.toml").write_text(text, encoding)
        return study.sweep(tmp_path / "study.toml", tmp_path / name, progress=False, **options)

    return run


@pytest.fixture
def users_modules(tmp_path, monkeypatch):
    """A function that writes modules into the working directory, and has Python forget them."""
    written = set()

    def forget():
        for name in written:
            sys.modules.pop(name, None)
        importlib.invalidate_caches()

    def write(**sources):
        for name, text in sources.items():
            (tmp_path / f"{name}.py").write_text(text)
        written.update(sources)
        forget()

    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield write
    forget()


@pytest.fixture(scope="session")
def whole(tmp_path_factory):
    scenario = phy.Scenario.preset("rayleigh").replace(realizations=30, slots=50_000)
    return phy.generate(scenario, tmp_path_factory.mktemp("whole") / "a.h5", progress=False)
