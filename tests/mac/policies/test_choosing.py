"""Labels, and tuned options by name."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from slotwave import mac, phy
from slotwave.datasets import InputError
from slotwave.mac.medium.conditions import Conditions
from slotwave.mac.policies.cases import case_of
from slotwave.mac.policies.choosing import configured, labelled, merged_origins, parse_name
from slotwave.mac.policies.tuned import TunedOptions, as_text, read_cases
from slotwave.mac.replaying import settled
from slotwave.study.sweeps.plan import checked_case

SHIPPED = read_cases("tuned")
pytestmark = pytest.mark.filterwarnings("ignore::slotwave.datasets.SlotwaveWarning")


def chosen(name, preset, changes=None, seed=0, **conditions):
    _, case = checked_case(phy.Scenario.preset(preset).replace(changes), Conditions(**conditions))
    (request,) = labelled(name).values()
    return request.choose(case, seed)


@pytest.mark.parametrize("stored", SHIPPED, ids=lambda stored: stored.case.description)
def test_each_shipped_case_gets_its_own_options(stored):
    for entry in stored.policies:
        (request,) = labelled(f"{entry.policy}@tuned").values()
        policy, origin = request.choose(stored.case, 0)
        assert policy == mac.make_policy(entry.policy, **entry.options)
        count = sum(entry.policy == x.policy for case in SHIPPED for x in case.policies)
        assert origin.endswith(f"{stored.case.description}, the nearest of {count} cases")


@pytest.mark.parametrize(
    ("preset", "changes", "conditions", "nearest"),
    [
        (
            "uma",
            {},
            {"mini_slot_us": 9},
            "uma at 3 km/h with mini-slots of 9 us, the nearest of 17 cases",
        ),
        (
            "uma",
            {"radio.symbols_per_slot": 14},
            {"transceiver": "nr"},
            "uma at 3 km/h with mini-slots of 0.143 slots, on the transceiver nr",
        ),
        ("uma", {"fading.speed_kmh": 50}, {"mini_slot_us": 9}, "uma at 30 km/h"),
        ("umi-sc", {}, {"mini_slot_us": 9}, "uma at 3 km/h"),
        ("selective", {}, {"mini_slot_us": 9}, "selective (i.i.d.) with mini-slots of 0.5 slots"),
        ("selective", {}, {}, "selective (i.i.d.) with mini-slots of 0.01 slots"),
        ("drive", {}, {"mini_slot_us": 9}, "drive at 50 km/h"),
        ("rayleigh", {}, {"mini_slot_share": 0.7}, "epa-alien (i.i.d.) with mini-slots of 0.5"),
    ],
)
def test_the_nearest_case_is_the_one_that_an_engineer_would_choose(
    preset, changes, conditions, nearest
):
    assert f"tuned for {nearest}" in chosen("e3@tuned", preset, changes, **conditions).origin


def test_the_note_says_how_the_case_differs_and_warns_of_the_tuning_seed():
    first = chosen("e3@tuned", "uma", {"network.links": 4}, mini_slot_us=9).origin
    second = chosen("e3@tuned", "uma", {"slots": 50_000}, mini_slot_us=9, miss=0.1).origin
    assert first.endswith("differs in the number of links (tuned for 10)")
    assert merged_origins([first, second]).endswith(
        "differs in the number of links (tuned for 10), the number of slots (tuned for 100,000) "
        "and the sensing errors"
    )
    assert "this seed" not in first
    assert "tuned on this seed" in chosen("e3@tuned", "uma", seed=1000, mini_slot_us=9).origin


def test_a_replay_plays_the_tuned_options_beside_the_published_ones(generate):
    scenario = phy.Scenario.preset("selective").replace(slots=20_000, realizations=2)
    trace, conditions = generate(scenario), Conditions(mini_slot_us=9)
    names = ["algorithm1@tuned", "paper = algorithm1"]
    results = mac.replay(trace, names, mini_slot_us=9, progress=False)
    by_hand = mac.make_policy(
        "algorithm1", c1=200, c2=100_000, auction_rounds=100, epsilon=1, bits=4, listen=True
    )
    alone = mac.replay(
        trace, {"a": by_hand, "b": "algorithm1@tuned"}, mini_slot_us=9, progress=False
    )
    assert list(results) == ["algorithm1@tuned", "paper"]
    assert (results["algorithm1@tuned"].reward == alone["a"].reward).all()
    assert (alone["b"].reward == alone["a"].reward).all()
    assert results["paper"].efficiency.max() < 0.1 < 0.9 < alone["a"].efficiency.min()
    assert sum("tuned for selective" in note for note in results.notes) == 1
    # A sweep chooses before its trace exists.
    assert case_of(trace, settled(trace, conditions)) == checked_case(scenario, conditions)[1]


def test_rewards_take_options_that_were_tuned_on_rewards(plain):
    trace = plain([[[0, 1] * 50]], [0, 1], unit="reward")
    notes = mac.replay(trace, "e3@tuned", progress=False).notes
    assert any("tuned for Bernoulli rewards" in note for note in notes)


def test_an_option_that_is_set_replaces_the_tuned_one_even_at_its_default():
    requests = configured(["a=algorithm1@tuned"], {"a.LISTEN": False})
    policy = requests["a"].choose(SHIPPED[2].case, 0).policy
    assert (policy.listen, policy.bits) == (False, 4)


@given(st.text(st.characters(exclude_characters="@"), min_size=1).map(str.strip).filter(bool))
def test_any_text_can_be_a_label(label):
    assert parse_name(f"{label}=mine:P@runs/n=10") == (label, "mine:P", "runs/n=10")
    assert parse_name("e3@runs/n=10") == ("e3@runs/n=10", "e3", "runs/n=10")


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["=e3"], "not of the form"),
        (["a="], "not of the form"),
        (["e3@"], "not of the form"),
        (["e3@tunde"], "write tuned for the shipped"),
        (["csma@tuned"], "ships no tuned options for csma"),
        (["a=e3", "a=beacon"], "a is named twice"),
        (["a=beakon"], "did you mean 'beacon'"),
    ],
)
def test_a_bad_name_is_refused(names, message):
    with pytest.raises(InputError, match=message):
        labelled(names)
    with pytest.raises(InputError, match="need a trace"):
        mac.make_policy("e3@tuned")


def test_a_file_of_tuned_options_tells_variants_apart_by_label(tmp_path):
    variants = [
        TunedOptions(label=x, policy="e3", options={"c1": n}) for x, n in (("a", 1), ("b", 2))
    ]
    text = as_text([SHIPPED[0].model_copy(update={"policies": variants})])
    (tmp_path / "tuned.json").write_text(text, "utf-16")
    assert chosen(f"b=e3@{tmp_path}", "uma").policy.c1 == 2
    assert chosen({"a": f"e3@{tmp_path}/tuned.json"}, "uma").policy.c1 == 1
    with pytest.raises(InputError, match=r"several variants of e3 \(a, b\)"):
        labelled(f"e3@{tmp_path}")
    for damaged, message in (
        (text[:50], "not JSON"),
        ("[]", "JSON object"),
        (json.dumps({"a": 1}), "not a file of tuned"),
    ):
        (tmp_path / "tuned.json").write_text(damaged)
        with pytest.raises(InputError, match=message):
            labelled(f"e3@{tmp_path}")
