"""The indoor factory of TR 38.901, against values by hand from its tables."""

import numpy as np
import pytest
from helpers import SIGMAS

from slotwave import phy
from slotwave.datasets import InputError, SlotwaveWarning
from slotwave.phy.network.link_budget import link_budget
from slotwave.study.validation.probes import placed_links


def budget(distances_m, realizations=1, **path_loss):
    scenario = phy.Scenario(
        network=placed_links(distances_m), radio={"carrier_ghz": 10}, path_loss=path_loss
    )
    return link_budget(scenario, range(realizations))


@pytest.mark.parametrize(
    ("model", "los", "loss_db"),
    [
        ("inf-sl", "los", [50.84, 72.34, 93.84]),
        ("inf-dh", "los", [50.84, 72.34, 93.84]),
        ("inf-sl", "nlos", [53, 78.5, 104]),
        ("inf-dl", "nlos", [53, 78.5, 110]),  # never less than with sparse clutter
        ("inf-sh", "nlos", [52.4, 75.4, 98.4]),
        ("inf-dh", "nlos", [53.63, 75.53, 97.43]),
    ],
)
def test_path_loss_at_10_ghz(model, los, loss_db):
    found = budget([1, 10, 100], model=model, los=los, tx_height_m=1.5)
    assert found.path_loss_db[0] == pytest.approx(loss_db)


@pytest.mark.parametrize(
    ("model", "los", "sigma_db"),
    [
        ("inf-sl", "los", 4.3),
        ("inf-dh", "los", 4.3),
        ("inf-sl", "nlos", 5.7),
        ("inf-dl", "nlos", 7.2),
        ("inf-sh", "nlos", 5.9),
        ("inf-dh", "nlos", 4),
    ],
)
def test_shadowing(model, los, sigma_db):
    unit = budget([50] * 3, model=model, los=los, shadowing_db=1).shadowing_db
    assert budget([50] * 3, model=model, los=los).shadowing_db == pytest.approx(sigma_db * unit)


@pytest.mark.parametrize(
    ("settings", "k_m"),
    [
        ({"model": "inf-sl"}, 44.81),  # -10 / ln 0.8
        ({"model": "inf-dl"}, 2.183),  # -2 / ln 0.4
        ({"model": "inf-sh"}, 582.6),  # 44.81 x 6.5 / 0.5
        ({"model": "inf-dh"}, 3.153),  # 2.183 x 6.5 / 4.5
        ({"model": "inf-sl", "clutter_density": 0.3, "clutter_size_m": 5}, 14.02),
        ({"model": "inf-dh", "clutter_height_m": 3, "tx_height_m": 12, "rx_height_m": 2}, 21.83),
    ],
)
def test_the_probability_of_a_line_of_sight(settings, k_m):
    los = budget([k_m / 2, k_m] * 500, 20, los="probability", **settings).los.reshape(-1, 2)
    assert los.mean(axis=0) == pytest.approx(np.exp([-0.5, -1]), abs=SIGMAS * 0.5 / len(los) ** 0.5)


def test_correlation_distances():
    """Check the line of sight at half the clutter's size, and the shadowing at 10 m."""
    count, size_m = 1000, 4
    radius_m = size_m * np.log(0.5) / np.log(0.8)  # where half of the paths have a line of sight
    angles = 2 * np.arcsin(np.array([0, size_m / 2, 10]) / 2 / radius_m)
    rx_m = radius_m * np.column_stack([np.cos(angles), np.sin(angles)])
    path_loss = {"model": "inf-sl", "los": "probability", "clutter_size_m": size_m}
    scenario = phy.Scenario(
        network={"links": 3, "tx_positions_m": [[0, 0]] * 3, "rx_positions_m": rx_m},
        path_loss=path_loss | {"correlated": True},
    )
    los = link_budget(scenario, range(count)).los
    agree = 0.5 + np.arcsin(np.exp(-1)) / np.pi  # the signs of two correlated normal variables
    assert np.mean(los[:, 0] == los[:, 1]) == pytest.approx(agree, abs=SIGMAS * 0.5 / count**0.5)
    shadowing_db = link_budget(
        scenario.replace({"path_loss.los": "nlos"}), range(count)
    ).shadowing_db
    assert np.corrcoef(shadowing_db.T)[0, 2] == pytest.approx(np.exp(-1), abs=SIGMAS / count**0.5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"network.max_distance_m": 601}, r"inf-sl model \(1 m to 600 m\)"),
        ({"path_loss.clutter_density": 20}, "clutter_density"),
        ({"path_loss": {"model": "inf-sh", "rx_height_m": 2}}, r"clutter_height_m \(2\) above"),
        ({"path_loss": {"model": "inf-dh", "tx_height_m": 5}}, r"tx_height_m \(5\)"),
        ({"path_loss": {"model": "inh-open", "tx_height_m": 1.5}}, "at least 2 under inh-open"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        phy.Scenario.preset("factory").replace(changes)


@pytest.mark.parametrize(
    ("path_loss", "reason"),
    [
        ({"clutter_height_m": 3}, "under inf-sl"),
        ({"clutter_size_m": 3, "los": "nlos"}, "unless path_loss.los is probability"),
        ({"clutter_density": 0.3, "model": "inh-open"}, "under inh-open"),
    ],
)
def test_clutter_without_effect_warns(path_loss, reason):
    with pytest.warns(SlotwaveWarning, match=f"clutter_.* has no effect {reason}"):
        phy.Scenario.preset("factory").replace({"path_loss": path_loss})
