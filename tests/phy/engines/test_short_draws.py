"""The `sionna` engine draws only the i.i.d. slots that it needs, with a whole piece's values."""

import numpy as np
import pytest
from helpers import IDEAL_SUBCARRIERS, small

from slotwave.phy.fading import cluster_models, impulse_response
from slotwave.phy.fading.drops import stochastic_drop

LONG = pytest.mark.long


@pytest.mark.parametrize(
    "changes",
    [
        {"fading.profile": "cdl-a"},
        {"fading.profile": "rayleigh"},
        pytest.param({"fading.profile": "rician", "fading.k_factor_db": 3}, marks=LONG),
        pytest.param({"fading.profile": "cdl-d", "fading.static_fraction": 0.5}, marks=LONG),
        pytest.param({"fading.profile": "tdl-d", "antennas.correlation": "high"}, marks=LONG),
        pytest.param({"fading.profile": "geometric"}, marks=LONG),
        pytest.param(
            {"fading.profile": "geometric", "path_loss": {"model": "umi-sc", "los": "los"}},
            marks=LONG,
        ),
    ],
    ids=lambda changes: changes["fading.profile"],
)
def test_a_few_draws_are_the_first_of_many(changes):
    scenario = small("uma", {"fading.time": "iid", "antennas": {"tx": 2, "rx": 3}} | changes)
    paths = stochastic_drop(scenario, 0).paths(range(3), range(8))
    whole = impulse_response.independent(paths, 1, range(8), 8)
    for wanted in (1, 3):
        few = impulse_response.independent(paths, 1, range(8), wanted)
        assert len(few.gains) == wanted
        np.testing.assert_allclose(few.gains, whole.gains[:wanted], atol=1e-9)
        np.testing.assert_allclose(few.delays_s, whole.delays_s[:wanted], atol=1e-15)


@IDEAL_SUBCARRIERS
def test_one_slot_takes_one_draw_a_link(generate, monkeypatch):
    batches, draw = [], cluster_models.ClusteredLine.__call__

    def counted(line, batch, *arguments):
        batches.append(batch)
        return draw(line, batch, *arguments)

    monkeypatch.setattr(cluster_models.ClusteredLine, "__call__", counted)
    generate(
        small("uma", {"fading": {"profile": "cdl-a", "time": "iid"}}, slots=1), engine="sionna"
    )
    assert batches == [1, 1, 1]
