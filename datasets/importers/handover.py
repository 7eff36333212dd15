"""Handle links that end before their log does, such as the link of a UE that is handed over.

An RNTI identifies a UE only within one cell. After a handover the log therefore continues under
another link.
"""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import pandas as pd

from ...common.arrays import Bools, Floats, Ints
from ...common.errors import warn
from .names import listed

_SILENCE = 10  # times the longest interval between a user's rows
_SHORTEST_INTERVAL_S = 1e-3  # a subframe


def leavers(
    time_s: Annotated[Floats, "row"], cell: Annotated[Ints, "row"], rnti: Annotated[Ints, "row"]
) -> Annotated[Bools, "row"]:
    """Find, for each row of one run, whether its UE leaves that cell before the log ends.

    A UE leaves if a new UE appears in another cell after its last row. The old cell may keep
    logging briefly, and the new cell may be in another log, so a long silence at the end also
    counts.
    """
    rows = pd.DataFrame({"time": time_s, "cell": cell, "rnti": rnti}).sort_values("time")
    rows["interval"] = rows.groupby(["cell", "rnti"])["time"].diff()
    users = rows.groupby(["cell", "rnti"])
    first_s, last_s = users["time"].transform("min"), users["time"].transform("max")
    longest_s = np.fmax(users["interval"].transform("max"), _SHORTEST_INTERVAL_S)
    starts_s = first_s.groupby(rows["cell"]).max()
    elsewhere_s = rows["cell"].map({own: starts_s.drop(own).max() for own in starts_s.index})
    has_successor = (elsewhere_s >= last_s) & (elsewhere_s > first_s)
    is_silent = last_s.max() - last_s > _SILENCE * longest_s
    return np.asarray((has_successor | is_silent).sort_index())


def end_links(
    qos: Annotated[Floats, "realization link channel slot"],
    rows: pd.DataFrame,
    names: Sequence[object],
) -> None:
    """Set a link to 0 after its last row, if the user of that row leaves its cell.

    `rows` has each row's `realization`, `link` and `slot` in `qos`, and whether its user `leaves`.
    """
    # Where a link has two users in its last slot, the one who stays is sorted last.
    in_order = rows.sort_values(["slot", "leaves"], ascending=[True, False])
    last = in_order.drop_duplicates(["realization", "link"], keep="last")
    last = last[last["leaves"] & (last["slot"] < qos.shape[3] - 1)]
    for realization, link, slot in last[["realization", "link", "slot"]].to_numpy():
        qos[realization, link, :, slot + 1 :] = 0
    if ended := [str(names[link]) for link in np.unique(last["link"])]:
        warn(
            f"the log ends early for the link{'s' * (len(ended) > 1)} {listed(ended)}, as after a "
            "handover, so such a link is 0 after its last row. If only its traffic has stopped, "
            "give --handover none"
        )
