import numpy as np
import pytest

from slotwave import phy
from slotwave.datasets import InputError

CLEAN = "time_s,mover,x_m,y_m\n0,rx0,10,0\n2,rx0,30.5,0\n0,tx1,0,5\n2,tx1,0,-5\n"
TOML = "slots = 200\nrealizations = 1\nnetwork.links = 2\nradio.slot_interval_ms = 10\n"
TOML += '[mobility]\nmodel = "tracks"\ntracks = "walk.csv"\n'


@pytest.fixture
def load(tmp_path):
    def run(text, encoding="utf-8"):
        (tmp_path / "walk.csv").write_bytes(text.encode(encoding))
        (tmp_path / "s.toml").write_text(TOML)
        return phy.Scenario.load(tmp_path / "s.toml")

    return run


def test_tracks_are_followed_and_need_no_file_afterwards(load, generate, tmp_path):
    scenario = load(CLEAN)
    (tmp_path / "walk.csv").unlink()
    trace = generate(scenario)
    time_s, rx_m = trace.motion["time_s"], trace.motion["rx_position_m"][0]
    assert rx_m[:, 0, 0] == pytest.approx(10 + 10.25 * time_s)
    assert trace.link_budget["tx_position_m"][0, 1].tolist() == [0, 5]
    assert not np.ptp(rx_m[:, 1], axis=0).any()
    assert phy.Scenario.from_toml(trace.provenance["scenario"]) == scenario
    assert "4 rows" in scenario._repr_html_()


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN.replace("\n", "\r\n"), "utf-8-sig"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        (CLEAN.replace(",", ";").replace(".", ","), "utf-8"),
        (
            "My walk\n\nMover, Y (m), X (m), Time [s], note\nTX 1,-5,0,2,\n\nRX0,0,30.5,2,end\n"
            "rx_0,0,10,0,\nrx0,0,10,0,again\ntx1,5,0,0,\n",
            "utf-8",
        ),
    ],
)
def test_a_file_as_people_save_it_is_the_same_scenario(load, text, encoding):
    assert load(text, encoding) == load(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("x_m", "lon", "lacks the column 'x_m'"),
        ("time_s,mover,x_m,y_m\n", "", "need a header"),
        ("30.5", "", "line 3 lacks a time or a coordinate"),
        ("30.5", "east", "line 3, column x_m: 'east' is not a number"),
        ("30.5", "3000", "rx0 goes at 5,382 km/h"),
        ("30.5", "690000", "metres from the network's centre"),
        ("2,rx0", "0,rx0", "rx0 is in two places at 0 s"),
        ("2,rx0", "2,car", "line 3: the mover 'car'"),
        ("tx1", "tx2", "has tx2, but network.links is 2"),
        ("tx1", "interferer0", "interferers.count is 0"),
    ],
)
def test_a_faulty_file_is_refused_by_its_cause(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load(CLEAN.replace(old, new))


def test_the_tracks_file_is_not_overwritten(load, tmp_path):
    with pytest.raises(InputError, match="would overwrite the input"):
        phy.generate(load(CLEAN), tmp_path / "walk.csv", force=True)
