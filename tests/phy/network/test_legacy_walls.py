"""TR 38.901 table 7.4.3-3: 20 dB, and 0.5 dB for each metre of a path's depth of 0 to 25 m."""

import numpy as np
import pytest
from helpers import SIGMAS
from scipy import stats

from slotwave import phy
from slotwave.datasets import InputError
from slotwave.phy.fading.drops import stochastic_drop
from slotwave.phy.network import buildings
from slotwave.phy.network.coverage import coverage
from slotwave.phy.network.link_budget import drawn_budget

LEGACY = {"path_loss.o2i_model": "legacy"}
INDOORS = phy.Scenario(
    network={"links": 1000, "channels": 1, "radius_m": 50_000},
    radio={"carrier_ghz": 3.5},
    path_loss={"model": "uma", "indoor_share": 1},
    slots=1,
    realizations=1,
)


@pytest.mark.parametrize("correlated", [False, True])
def test_the_loss_is_uniform_from_20_to_32_5_db_and_nothing_else_changes(correlated):
    usual = INDOORS.replace({"path_loss.correlated": correlated, "network.links": 400})
    old, new = (drawn_budget(scenario, 0) for scenario in (usual, usual.replace(LEGACY)))
    assert stats.kstest(new.wall_loss_db, stats.uniform(20, 12.5).cdf).pvalue > 1e-5
    assert old.wall_loss_db.mean() == pytest.approx(12.70 + 25 / 6, abs=SIGMAS * 5.3 / 20)
    outdoors_db = old.path_loss_db - old.wall_loss_db
    assert new.path_loss_db - new.wall_loss_db == pytest.approx(outdoors_db)
    assert np.array_equal(new.shadowing_db, old.shadowing_db)


def test_each_site_has_a_depth_of_its_own_and_outdoor_users_have_none():
    scenario = INDOORS.replace(LEGACY | {"path_loss.indoor_share": 0.5})
    users = buildings.terminals(scenario, 0, np.zeros((2000, 2)))
    loss_db = coverage(scenario, 0, np.array([[100.0, 0], [0, 100]]), users).paths.wall_loss_db
    assert not loss_db[:, ~users.indoor].any()
    assert abs(np.corrcoef(loss_db[:, users.indoor])[0, 1]) < SIGMAS / np.sqrt(1000)


def test_motion_starts_with_the_same_loss():
    drop = stochastic_drop(
        INDOORS.replace(LEGACY, network={"links": 9}, mobility={"model": "line"}), 0
    )
    assert drop.moving.path_loss_db[0] == pytest.approx(drop.budget.path_loss_db, abs=1e-3)


def test_a_trace_names_its_walls_and_stores_the_key_only_if_it_is_set(generate):
    usual = INDOORS.replace({"network.links": 2, "fading.profile": "none"})
    old, new = (generate(scenario).provenance for scenario in (usual, usual.replace(LEGACY)))
    assert old["o2i_model"] == "low-high (table 7.4.3-2)"
    assert new["o2i_model"] == "legacy (table 7.4.3-3)"
    assert ("o2i_model" in old["scenario"], "o2i_model" in new["scenario"]) == (False, True)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"radio.carrier_ghz": 6}, "only below 6 GHz"), ({"path_loss.model": "rma"}, "rma has no")],
)
def test_legacy_walls_are_refused_where_the_standard_has_none(changes, cause):
    with pytest.raises(InputError, match=cause):
        INDOORS.replace(LEGACY | changes)
