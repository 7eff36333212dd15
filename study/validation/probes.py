"""Helpers that build the small scenarios and traces which the checks measure."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from ... import phy
from ...common.arrays import Array
from ...datasets import Trace


@contextmanager
def temporary_trace(scenario: phy.Scenario | None = None, /, **settings: object) -> Iterator[Trace]:
    """Generate a temporary trace of `scenario`, or of the scenario that `settings` describe."""
    scenario = scenario or phy.Scenario(**settings)
    with tempfile.TemporaryDirectory() as directory:
        yield phy.generate(scenario, Path(directory) / "trace.h5", progress=False)


def placed_links(distances_m: Annotated[Array, "link"], channels: int = 1) -> dict[str, object]:
    """Return the settings of a network whose links have these lengths."""
    ends = {
        "tx_positions_m": [[d, 0] for d in distances_m],
        "rx_positions_m": [[0, 0]] * len(distances_m),
    }
    return {"links": len(distances_m), "channels": channels, **ends}
