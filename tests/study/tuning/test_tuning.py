"""Tuning: its result against a closed form, its seeds, its budget, and resuming."""

from typing import Annotated

import numpy as np
import pandas as pd
import pytest
from helpers import SIGMAS

from slotwave import mac, phy, study
from slotwave.common import processes
from slotwave.datasets import InputError, SlotwaveWarning
from slotwave.mac.policies.choosing import labelled
from slotwave.study.tuning import trials
from slotwave.study.tuning.tuning import table_of

LINKS = 5
CROWD = phy.Scenario.preset("rayleigh").replace(
    slots=4000, realizations=4, network={"links": LINKS, "channels": 1}
)


class Aloha(mac.Policy):
    p: Annotated[float, mac.Search(0.01, 1)] = 0.7
    idle: Annotated[int, mac.Search(0, 3)] = 0  # slots of silence after each slot

    def run(self, radio):
        while True:
            sends = radio.rng.random((1000, radio.links)) < self.p
            sends[np.arange(1000) % (self.idle + 1) > 0] = False
            radio.transmit(np.where(sends, 0, -1))


@pytest.fixture
def tune(tmp_path):
    def run(policies=Aloha, name="out", scenario=CROWD, **options):
        usual = {"conditions": {"tdma": False}, "trials": 40, "tuning_realizations": 4}
        return study.tune(scenario, policies, tmp_path / name, progress=False, **usual | options)

    return run


def test_aloha_is_tuned_to_one_over_the_number_of_links(tune, generate, tmp_path):
    tuning = tune()
    assert tuning.policies == {"Aloha": Aloha(p=1 / LINKS)}
    assert len(tuning.trials) == 40
    assert tuning.trials.iloc[0][["option.p", "option.idle"]].tolist() == [0.7, 0]
    # The report is an ordinary replay of the scenario, here with the options from the folder.
    trace = generate(CROWD)
    again = mac.replay(trace, {"a": Aloha(p=0.2), "b": Aloha}, tdma=False, progress=False)
    stored = mac.Results.load(tmp_path / "out/results.h5")
    for results in (tuning.results, stored):
        assert (results["Aloha"].reward == again["a"].reward).all()
        assert (results["Aloha (untuned)"].reward == again["b"].reward).all()
    # A link's share of the slots is p (1 - p)^(N - 1).
    share, expected = again["a"].link_rate.sum() / trace.mean_qos.sum(), 0.2 * 0.8**4
    assert share == pytest.approx(expected, abs=SIGMAS * np.sqrt(2 * expected / (4000 * 4 * LINKS)))
    mean, half = 100 * np.array(
        mac.confidence_interval(again["a"].efficiency - again["b"].efficiency)
    )
    assert table_of(tuning).rows[1][3] == f"{mean:+.1f} ± {half:.1f}"
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "results.h5",
        "trials.csv",
        "trials.journal",
        "tuned.json",
    }


def test_the_search_sees_only_its_own_seeds(tune, generate):
    tuning = tune(trials=2, tuning_realizations=3)
    unseen = generate(CROWD.replace(seed=1000, realizations=3))
    alone = mac.replay(unseen, Aloha, tdma=False, seed=1000, progress=False)["Aloha"]
    assert tuning.trials.efficiency[0] == alone.efficiency.mean()
    other = tune(
        name="other",
        scenario=CROWD.replace(seed=7),
        tuning_seed=1000,
        trials=2,
        tuning_realizations=3,
    )
    assert other.trials.equals(tuning.trials)


def test_a_metric_for_which_less_is_better_is_minimized_and_a_set_option_stays(tune):
    tuning = tune({"a": Aloha(idle=0), "b": Aloha().replace(idle=1)}, metric="collisions")
    assert tuning.policies == {"a": Aloha(p=0.01, idle=0), "b": Aloha(p=0.01, idle=1)}
    assert "option.idle" not in tuning.trials
    assert tuning.trials.groupby("policy").size().tolist() == [16, 16]  # 13 values, 3 finalists
    assert "a: the search chose an end of the range for p = 0.01" in tuning.notes


def test_the_best_options_are_replayed_again_and_one_good_draw_does_not_win(tune):
    class Gambler(mac.Policy):
        """With k = 0 it sends in 60 % of the slots. Otherwise in 0 to 100 %, by chance."""

        k: Annotated[int, mac.Search(0, 20)] = 1

        def run(self, radio):
            share = radio.rng.random(21)[self.k] ** 3 if self.k else 0.6
            radio.hold([0, *[-1] * (LINKS - 1)], 1 + int(4000 * share))
            radio.hold([-1] * LINKS)

    tuning = tune(
        Gambler, trials=100, tuning_realizations=1, scenario=CROWD.replace(realizations=1)
    )
    first = tuning.trials.query("replay == 0")
    assert first["option.k"][first.efficiency.idxmax()] != 0
    assert tuning.policies["Gambler"].k == 0
    assert tuning.trials.groupby("replay").size().tolist() == [21, 8, 4, 4, 2, 2, 2, 2]


def test_an_interrupted_search_resumes_and_can_be_extended(tune, tmp_path, monkeypatch):
    whole, real, played = tune(name="whole", trials=23), trials.replay_all, []

    def counting(jobs, *arguments, **options):
        if len(played) == 9 and not (tmp_path / "stopped").exists():
            (tmp_path / "stopped").touch()
            raise KeyboardInterrupt
        played.extend(jobs[0].policies.values())
        return real(jobs, *arguments, **options)

    monkeypatch.setattr(trials, "replay_all", counting)
    with pytest.raises(KeyboardInterrupt):
        tune(trials=15)
    with (tmp_path / "out/trials.journal").open("a") as journal:
        journal.write('\n["cut short by a ki')
    assert tune(trials=15).trials.equals(whole.trials[:15])
    with pytest.raises(InputError, match="delete that file to extend"):
        tune(trials=23)
    (tmp_path / "out/tuned.json").unlink()
    assert tune(trials=23).trials.equals(whole.trials)
    assert len(played) == len(set(played)) == 23
    tune(trials=2, force=True)
    assert len(played) == 25


def test_no_trial_of_other_code_or_settings_is_used_again(tune, tmp_path):
    class Halved(Aloha):
        def run(self, radio):
            Aloha(p=self.p / 2).run(radio)

    def first_value(policy=Aloha, **options):
        value = tune({"a": policy}, trials=2, **options).trials.iloc[0, 3]
        (tmp_path / "out/tuned.json").unlink()
        return value

    changes = [
        {},
        {"policy": Halved},
        {"metric": "jain"},
        {"tuning_seed": 5},
        {"conditions": {"tdma": False, "seed": 1}},
    ]
    assert len({first_value(**change) for change in changes}) == len(changes)


def test_options_that_fail_cost_their_trial_and_are_reported(tune):
    class Fragile(Aloha):
        def run(self, radio):
            if self.idle == 2:
                raise ZeroDivisionError("no")
            super().run(radio)

    tuning = tune(Fragile, trials=12)
    failed = tuning.trials[tuning.trials.failure != ""]
    assert set(failed["option.idle"]) == {2}
    assert failed.efficiency.isna().all()
    assert tuning.trials.efficiency.count() == 12 - len(failed)
    assert f"Fragile: {len(failed)} of 12 trials failed" in tuning.notes[0]
    with pytest.raises(ZeroDivisionError):
        tune(Fragile(idle=2), name="other")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tuning_seed": 0}, "must differ"),
        ({"metric": "speed"}, "unknown metric"),
        ({"trials": 10**6}, "trials must be from"),
        ({"policies": "random"}, "no option to search"),
        ({"policies": "beacon"}, "cannot run without TDMA"),
        ({"conditions": {"mis": 0.1}}, "replay.miss"),
    ],
)
def test_bad_input_is_refused_before_any_work(tune, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        tune(**options)
    assert not (tmp_path / "out").exists()


def test_a_metric_that_a_policy_lacks_is_refused_after_one_trial(tune, tmp_path):
    with pytest.raises(InputError, match="Aloha cannot be tuned: it has no auctions_finished"):
        tune(metric="auctions_finished")
    assert len((tmp_path / "out/trials.journal").read_text().split("\n")) == 2


def test_a_users_file_is_not_overwritten(tune, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/results.h5").write_text("mine")
    with pytest.raises(InputError, match=r"results\.h5 exists"):
        tune()
    assert (tmp_path / "out/results.h5").read_text() == "mine"


@pytest.mark.long
def test_no_result_depends_on_the_cores_or_the_cluster(tune, monkeypatch):
    from distributed import Client, LocalCluster

    alone = tune("aloha", "alone", workers=1, trials=9).trials
    monkeypatch.setattr(processes, "PATIENCE_S", 0)
    monkeypatch.setattr(processes, "_WORTH_S", 0)
    pd.testing.assert_frame_equal(tune("aloha", "two", workers=2, trials=9).trials, alone)
    size = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", **size) as cluster, Client(cluster) as client:
        monkeypatch.setattr("slotwave.mac.playing._play", None)  # so none is played here
        pd.testing.assert_frame_equal(
            tune("aloha", "dask", scheduler=client, trials=9).trials, alone
        )


STICKY = """
from slotwave import mac

class P(mac.Policy):
    is_silent: bool = {}

    def run(self, radio):
        radio.hold([-1 if self.is_silent else 0, -1, -1, -1, -1])
"""


def test_stored_options_outlast_a_new_default_and_say_that_the_code_changed(
    tune, users_modules, generate
):
    def replay(name):
        results = mac.replay(trace, {"a": name}, tdma=False, progress=False)
        return results["a"].options["is_silent"], "has changed since" in " ".join(results.notes)

    users_modules(mine=STICKY.format(False))
    tune("mine:P", "tuned", trials=2)
    trace = generate(CROWD)
    assert replay("mine:P@./tuned") == (False, False)
    users_modules(mine=STICKY.format(True))
    assert replay("mine:P@./tuned") == (False, True)
    with pytest.warns(SlotwaveWarning, match=r"for your folder, write @\./tuned"):
        labelled("e3@tuned")


@pytest.mark.long
@pytest.mark.parametrize(
    ("limit", "metric"), [({}, "backlog_packets"), ({"deadline_slots": 1}, "packet_loss")]
)
def test_with_packets_the_loss_or_the_backlog_is_minimized(tune, limit, metric):
    # Every link always has a packet, so the best chance is that of full buffers.
    traffic = {"model": "periodic", "packets_per_slot": 1, "packet_size": 1e-3} | limit
    scenario = CROWD.replace(slots=2000, realizations=2)
    tuning = tune(scenario=scenario, conditions={"tdma": False, "traffic": traffic})
    assert metric in tuning.trials
    assert 0.1 <= tuning.policies["Aloha"].p <= 0.3
