import json

import numpy as np
import pytest
from helpers import refusal, slotwave

from slotwave import mac, phy

POLICY = """
from slotwave import mac

class Diagonal(mac.Policy):
    shift: int = 0

    def run(self, radio):
        radio.hold([(link + self.shift) % radio.channels for link in range(radio.links)])
"""


@pytest.fixture
def trace(plain):
    return plain(np.repeat(np.array([[1, 3], [3, 1]])[..., None], 4000, axis=2), [0, 1, 2, 3]).path


@pytest.mark.long
def test_the_main_job(tmp_path):
    done = slotwave(
        "generate",
        "uma",
        "-o",
        "t.h5",
        "--slots",
        4000,
        "--realizations",
        2,
        "--seed",
        5,
        "--set",
        "network.links=3",
        "--set",
        "fading.time=iid",
        cwd=tmp_path,
    )
    assert (done.returncode, done.stdout) == (0, "t.h5\n")
    assert done.stderr.splitlines()[0].startswith("Generating t.h5: 241 kB")
    assert all(line.startswith(("Generating", "t.h5")) for line in done.stderr.splitlines())
    info = json.loads(slotwave("info", "t.h5", "--json", cwd=tmp_path).stdout)
    assert (info["links"], info["slots"], info["provenance"]["seed"]) == (3, 4000, 5)
    assert "Optimal sum rate" in slotwave("info", "t.h5", cwd=tmp_path).stdout
    done = slotwave(
        "replay",
        "t.h5",
        "--set",
        "algorithm1.listen=true",
        "-o",
        "r.h5",
        "--plot",
        "r.png",
        "--json",
        cwd=tmp_path,
    )
    policies = json.loads(done.stdout)["policies"]
    assert policies["hungarian"]["regret"] == pytest.approx(0, abs=1e-6)
    assert policies["hungarian"]["efficiency"] == pytest.approx(
        policies["hungarian"]["final_efficiency"]
    )
    assert policies["algorithm1"]["options"]["listen"] is True
    assert mac.Results.load(tmp_path / "r.h5").to_dict()["policies"] == policies
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")


def test_list_has_a_line_for_each():
    names = [line.split()[0] for line in slotwave("list").stdout.splitlines() if line.strip()]
    assert names == ["Presets", *phy.PRESETS, "Policies", *mac.POLICIES]


@pytest.mark.long
def test_a_users_policy(trace, tmp_path):
    (tmp_path / "mine.py").write_text(POLICY)
    assert slotwave("check", "mine:Diagonal", cwd=tmp_path).returncode == 0
    for shift, efficiency in ((0, 1 / 3), (1, 1)):
        done = slotwave(
            "replay",
            trace,
            "-p",
            "mine:Diagonal",
            "--set",
            f"mine:Diagonal.shift={shift}",
            "--json",
            cwd=tmp_path,
        )
        assert json.loads(done.stdout)["policies"]["mine:Diagonal"]["efficiency"] == pytest.approx(
            efficiency
        )


@pytest.mark.long
def test_import_and_export(tmp_path):
    (tmp_path / "means.csv").write_text("1,0\n0,1\n")
    slotwave("import", "means.csv", "-o", "t.h5", "--slots", 1, "--realizations", 1, cwd=tmp_path)
    assert "Resampled" in slotwave("info", "t.h5", cwd=tmp_path).stdout
    slotwave("export", "t.h5", "-o", "t.csv", cwd=tmp_path)
    assert (tmp_path / "t.csv").read_text().split() == [
        "realization,link,channel,slot,reward",
        "0,0,0,0,1.0",
        "0,0,1,0,0.0",
        "0,1,0,0,0.0",
        "0,1,1,0,1.0",
    ]


@pytest.mark.long
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("generate umma -o x.h5", "did you mean 'uma'"),
        ("generate uma", "Missing option"),
        ("generate uma -o 0.h5", "--force"),
        ("generate uma -o x.h5 --set fading.time", "KEY=VALUE"),
        ("generate uma -o x.h5 --workers 0", "workers"),
        ("generate uma -o x.h5 --slots many", "--slots"),
        ("replay 0.h5 -p e3 --set algorithm1.c1=5", "being replayed"),
        ("replay 0.h5 --set algorithm1.epsilon=-1", "epsilon"),
        ("replay 0.h5 -o 0.h5 --force", "overwrite the input"),
        ("replay 0.h5 -o a.png --plot x/../a.png", "different files"),
        ("replay 0.h5 --plot a.doc", ".png"),
        ("info .", "not the folder of a sweep"),
        ("nonsense", "No such command"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(trace, tmp_path, arguments, message):
    assert message in refusal(slotwave(*arguments.split(), cwd=tmp_path))
    assert list(tmp_path.iterdir()) == [trace]
