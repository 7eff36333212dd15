"""The installed package."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from helpers import LIBRARIES, PACKAGES, ROOT


@pytest.mark.long
def test_the_wheel_is_whole_and_works_where_nothing_can_be_cached(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for package in PACKAGES:
        shutil.copytree(
            ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    (annex := source / "phy" / "fading" / "annex").mkdir()  # a new subpackage needs no list
    for name in ("__init__.py", "table.toml"):
        (annex / name).touch()
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    shipped = {
        f"slotwave/{p.relative_to(source)}"
        for d in PACKAGES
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
    search = os.pathsep.join([str(site), LIBRARIES])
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
