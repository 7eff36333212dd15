"""Access to the data that only a generated trace has, with a clear error for other traces."""

from ...common.arrays import Array
from ...datasets import InputError, Trace
from ...phy import Scenario


def budget_field(trace: Trace, name: str) -> Array:
    if name not in trace.link_budget:
        raise InputError(f"{trace.path} has no /link_budget/{name}: only generated traces have one")
    return trace.link_budget[name]


def mapped_scenario(trace: Trace) -> Scenario:
    """Return the scenario of a trace that stores its links' positions."""
    if "scenario" not in trace.provenance or "rx_position_m" not in trace.link_budget:
        raise InputError(f"{trace.path} has no positions: only generated traces have them")
    return Scenario.from_toml(str(trace.provenance["scenario"]))
