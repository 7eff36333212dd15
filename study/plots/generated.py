"""What only a generated trace has, or a clear error."""

from ...common.arrays import Array
from ...datasets import InputError, Trace
from ...phy import Scenario


def budget_field(trace: Trace, name: str) -> Array:
    if name not in trace.link_budget:
        raise InputError(f"{trace.path} has no /link_budget/{name}: only generated traces have one")
    return trace.link_budget[name]


def mapped_scenario(trace: Trace) -> Scenario:
    """That of a trace which says where its links are."""
    if "scenario" not in trace.provenance or "rx_position_m" not in trace.link_budget:
        raise InputError(f"{trace.path} has no positions: only generated traces have them")
    return Scenario.from_toml(str(trace.provenance["scenario"]))
