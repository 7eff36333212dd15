"""The cache of compiled kernels never stops the work, and never serves old code."""

import ast
import importlib.util
import os
import resource
import shutil
import subprocess
import sys

import numpy as np
import pytest
from helpers import LIBRARIES, PACKAGES, ROOT, slotwave

from slotwave.common.versions import dependencies

# As in the product: a kernel, one that it calls, and a constant, each in a package of its own.
KERNEL = "from ..common.kernels import kernel\nfrom {}\n@kernel\ndef {}():\n    return {}\n"
PROBE = {
    "low": "VALUE = 1\n",
    "middle": KERNEL.format("..low import VALUE", "inner", "VALUE + 10"),
    "top": KERNEL.format("..middle import inner", "outer", "inner() + 100"),
}
CALL = "from slotwave.top import outer; print(outer(), len(outer.stats.cache_hits))"


@pytest.fixture
def copy(tmp_path):
    """A slotwave that a test may edit."""
    folder = tmp_path / "slotwave"
    shutil.copytree(
        ROOT / "common", folder / "common", ignore=shutil.ignore_patterns("__pycache__")
    )
    for package, text in PROBE.items():
        (folder / package).mkdir()
        (folder / package / "py.typed").touch()
        (folder / package / "__init__.py").write_text(text)
    return folder


def call(copy, first="", **options):
    """The kernel's value in a new process, and whether it came from the cache."""
    env = os.environ | {"PYTHONPATH": f"{copy.parent}{os.pathsep}{LIBRARIES}"}
    env.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, "-S", "-B", "-c", first + CALL]  # -S: not the editable install
    printed = subprocess.check_output(command, cwd=copy, env=env, text=True, **options)
    value, hits = map(int, printed.split())
    return value, bool(hits)


def edit(path, old, new):
    """Edit a file as an upgrade may, keeping its size and its modification time."""
    before = path.stat()
    path.write_text(path.read_text().replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.long
def test_an_edit_in_another_file_compiles_a_kernel_again(copy):
    assert [call(copy), call(copy)] == [(111, False), (111, True)]
    edit(copy / "middle/__init__.py", "10", "20")
    assert call(copy) == (121, False)
    edit(copy / "low/__init__.py", "1", "2")
    assert [call(copy), call(copy)] == [(122, False), (122, True)]
    assert len(list(copy.glob("*/__pycache__/*.nb?"))) == 4  # an index and the code, of each


@pytest.mark.long
def test_an_edit_that_a_kernel_does_not_import_compiles_nothing(copy):
    (copy / "top/plot.py").write_text("from . import outer\nWIDTH = 1\n")
    call(copy)
    edit(copy / "top/plot.py", "1", "2")
    assert call(copy) == (111, True)


def test_the_dependencies_of_a_file_are_those_that_python_would_import():
    def imported(path):
        package = ".".join(["slotwave", *path.relative_to(ROOT).parent.parts])
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom | ast.Import):
                start = "." * getattr(node, "level", 0) + (getattr(node, "module", "") or "")
                origin = [importlib.util.resolve_name(start, package)] if start else []
                yield from origin
                yield from (".".join([*origin, alias.name]) for alias in node.names)

    files = {
        ".".join(["slotwave", *path.relative_to(ROOT).with_suffix("").parts]): path
        for package in PACKAGES
        for path in (ROOT / package).rglob("*.py")
    }
    files = {name.removesuffix(".__init__"): path for name, path in files.items()}
    for path in files.values():
        direct = {files[name] for name in imported(path) if name in files}
        reached = {path}.union(*map(dependencies, direct))
        assert set(dependencies(path)) == reached, path
    assert not any("plots" in path.parts for path in dependencies(ROOT / "mac/medium/step.py"))


@pytest.mark.long
def test_nodes_with_and_without_avx512_can_share_a_cache(copy, monkeypatch):
    node = "import numba.core.codegen as c; c.get_host_cpu_features = lambda: '{}avx512f';"
    agrees = "from slotwave.common.lanes import LANES; from slotwave.top import outer;"
    agrees += "assert outer() == LANES + 110;"
    (copy / "low/__init__.py").write_text("from ..common.lanes import LANES as VALUE\n")
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    assert [call(copy, node.format(sign) + agrees)[1] for sign in "+-"] == [False, True]


@pytest.mark.long
def test_code_that_could_not_be_stored_is_not_replaced_by_the_old(copy):
    def room_for_the_index_only():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    call(copy)
    edit(copy / "middle/__init__.py", "10", "20")
    assert call(copy, preexec_fn=room_for_the_index_only) == (121, False)
    assert call(copy) == (121, False)


def write(package, text):
    return f"open('{package}/__init__.py', 'w').write({text!r});"


@pytest.mark.long
def test_an_upgrade_under_a_running_python_leaves_no_mixture_behind(copy):
    start = "import slotwave.common.kernels, slotwave.low;"
    upgrade = write("low", "VALUE = 2") + write("middle", PROBE["middle"].replace("10", "20"))
    assert call(copy, start + upgrade) == (121, False)  # the old constant, in the new kernel
    assert call(copy) == (122, False)


@pytest.mark.long
def test_a_reload_runs_the_edit_and_does_not_keep_it_once_it_is_undone(copy):
    call(copy)
    trial = (
        "import importlib; from slotwave import low, middle, top;"
        + write("low", "VALUE = 2")
        + "[importlib.reload(module) for module in (low, middle, top)];"
        + write("low", PROBE["low"])
    )
    assert call(copy, trial) == (112, False)
    assert call(copy) == (111, True)


@pytest.mark.long
@pytest.mark.parametrize("fault", ["full disk", "empty index", "cut data"])
def test_a_faulty_cache_of_kernels_stops_nothing(plain, tmp_path, fault):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))

    def info(**options):
        done = slotwave("info", trace.path, env=env, **options)
        assert (done.returncode, done.stderr) == (0, "")
        assert "Optimal sum rate" in done.stdout

    trace = plain(np.ones((1, 1, 9), int), [0, 1])  # without its means, so that a kernel runs
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    if fault == "full disk":
        info(preexec_fn=limit)
        assert not list(tmp_path.rglob("*.nbc"))
        return
    info()
    (file,) = tmp_path.rglob("*.nbi" if fault == "empty index" else "*.nbc")
    file.write_bytes(b"" if fault == "empty index" else file.read_bytes()[:99])
    info()
    assert file.stat().st_size > 99
