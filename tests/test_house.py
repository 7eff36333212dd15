"""The architecture's rules, and the installed package."""

import ast
import importlib
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile

import pytest
from helpers import DATA, ROOT

MAY_IMPORT = {
    "common": set(),
    "datasets": {"common"},
    "phy": {"common", "datasets"},
    "mac": {"common", "datasets"},
    "study": {"common", "datasets", "phy", "mac"},
    "cli": {"common", "datasets", "phy", "mac", "study"},
}
SOURCES = [
    path.relative_to(ROOT) for package in MAY_IMPORT for path in (ROOT / package).rglob("*.py")
]


def imports(path):
    """The first part of each name imported: ours by their package, others as `outside:NAME`."""
    for node in ast.walk(ast.parse((ROOT / path).read_text())):
        if isinstance(node, ast.Import):
            yield from ("outside:" + alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield "outside:" + node.module.split(".")[0]
        elif isinstance(node, ast.ImportFrom) and node.level == len(path.parts):
            yield from (
                [node.module.split(".")[0]] if node.module else (alias.name for alias in node.names)
            )


def test_imports_run_one_way():
    found = {package: set() for package in MAY_IMPORT}
    for path in SOURCES:
        found[path.parts[0]] |= {name for name in imports(path) if ":" not in name}
        assert "outside:slotwave" not in set(imports(path))
    assert found == MAY_IMPORT


def test_one_module_imports_tensorflow_and_sionna():
    heavy = {"outside:tensorflow", "outside:sionna"}
    assert [path for path in SOURCES if heavy & set(imports(path))] == []
    loaders = [path for path in SOURCES if '"tensorflow")' in (ROOT / path).read_text()]
    assert [path.as_posix() for path in loaders] == ["phy/backend/loading.py"]


@pytest.mark.parametrize(
    "arguments",
    ["--help", "list", "info TRACE", "replay TRACE --plot a.png", "generate uma -o a.h5 --slots 0"],
)
def test_only_drawing_a_channel_loads_tensorflow(tmp_path, arguments):
    script = (
        "import atexit, sys; from slotwave.cli import main;"
        "watched = {'typer', 'tensorflow', 'sionna', 'dask'};"
        "atexit.register(lambda: print(*watched & set(sys.modules))); main()"
    )
    words = [DATA / "trace-v1.h5" if word == "TRACE" else word for word in arguments.split()]
    done = subprocess.run(
        [sys.executable, "-c", script, *words],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.stdout.splitlines()[-1] == "typer"
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("package", ["datasets", "phy", "mac", "study"])
def test_the_manual_lists_the_public_names(package):
    manual = (ROOT / "docs/python.md").read_text()
    module = importlib.import_module(f"slotwave.{package}")
    assert [name for name in module.__all__ if f"`{package}.{name}" not in manual] == []


def test_the_wheel_is_whole_and_works_where_nothing_can_be_cached(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for package in MAY_IMPORT:
        shutil.copytree(
            ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    shipped = {
        f"slotwave/{p.relative_to(source)}"
        for d in MAY_IMPORT
        for p in (source / d).rglob("*")
        if p.is_file()
    }
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", source],
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next((source / "dist").glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if name.startswith("slotwave/")} == shipped
        wheel.extractall(site)

    # A file in the way of each cache directory stops root too, whom permissions do not.
    for folder in [path for path in site.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()
    (blocked := tmp_path / "blocked").touch()
    search = os.pathsep.join([str(site), sysconfig.get_path("purelib")])
    env = os.environ | {"PYTHONPATH": search, "HOME": str(blocked), "XDG_CACHE_HOME": str(blocked)}
    env.pop("NUMBA_CACHE_DIR", None)
    for arguments in (
        "generate epa -o t.h5 --slots 100 --realizations 1",
        "replay t.h5 -p hungarian --json",
    ):
        # -S leaves out the hook of the editable install.
        done = subprocess.run(
            [sys.executable, "-S", "-m", "slotwave.cli", *arguments.split()],
            cwd=tmp_path,
            env=env,
            capture_output=True,
            text=True,
            check=True,
        )
    assert json.loads(done.stdout)["policies"]["hungarian"]["efficiency"] == pytest.approx(1)
