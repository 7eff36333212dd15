"""The cache of compiled kernels never stops the work, and never serves old code."""

import os
import resource
import shutil
import subprocess
import sys

import numpy as np
import pytest
from helpers import LIBRARIES, ROOT, slotwave

# Three files, as in the product: a kernel, one that it calls, and a constant that that one reads.
PROBE = {
    "constant": "VALUE = 1\n",
    "inner": "from .compiled import kernel\nfrom .constant import VALUE\n"
    "@kernel\ndef inner():\n    return VALUE + 10\n",
    "outer": "from .compiled import kernel\nfrom .inner import inner\n"
    "@kernel\ndef outer():\n    return inner() + 100\n",
}
CALL = "from slotwave.common.outer import outer; print(outer(), len(outer.stats.cache_hits))"


@pytest.fixture
def common(tmp_path):
    """A copy of the package that a test may edit."""
    folder = tmp_path / "slotwave" / "common"
    shutil.copytree(ROOT / "common", folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name, text in PROBE.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def call(common, first="", **options):
    """The kernel's value in a new process, and whether it came from the cache."""
    env = os.environ | {"PYTHONPATH": f"{common.parents[1]}{os.pathsep}{LIBRARIES}"}
    env.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, "-S", "-B", "-c", first + CALL]  # -S: not the editable install
    printed = subprocess.check_output(command, cwd=common, env=env, text=True, **options)
    value, hits = map(int, printed.split())
    return value, bool(hits)


def edit(path, old, new):
    """As an upgrade may: to the same size, and with the same time."""
    before = path.stat()
    path.write_text(path.read_text().replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_an_edit_in_another_file_compiles_a_kernel_again(common):
    assert [call(common), call(common)] == [(111, False), (111, True)]
    edit(common / "inner.py", "10", "20")
    assert call(common) == (121, False)
    edit(common / "constant.py", "1", "2")
    assert [call(common), call(common)] == [(122, False), (122, True)]
    assert len(list(common.glob("__pycache__/*.nb?"))) == 4  # an index and the code, of each


def test_code_that_could_not_be_stored_is_not_replaced_by_the_old(common):
    def room_for_the_index_only():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    call(common)
    edit(common / "inner.py", "10", "20")
    assert call(common, preexec_fn=room_for_the_index_only) == (121, False)
    assert call(common) == (121, False)


@pytest.mark.parametrize("undone", [False, True])
def test_an_upgrade_under_a_running_python_leaves_no_mixture_behind(common, undone):
    upgrade = (
        "import pathlib, slotwave.common.compiled, slotwave.common.constant;"
        "pathlib.Path('constant.py').write_text('VALUE = 2\\n');"
        "inner = pathlib.Path('inner.py'); inner.write_text(inner.read_text().replace('10', '20'));"
    )
    assert call(common, upgrade) == (121, False)  # the old constant, in the new kernel
    if undone:
        edit(common / "constant.py", "2", "1")
        edit(common / "inner.py", "20", "10")
    assert call(common) == (111 if undone else 122, False)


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
