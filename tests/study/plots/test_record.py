"""The plot of a record has a bar for each action in its span, where that action was."""

import numpy as np
import pytest
from helpers import DATA
from matplotlib.figure import Figure

from slotwave import mac, study


@pytest.mark.parametrize(("rows", "hue"), [("link", "channel"), ("channel", "link")])
def test_the_bars_are_the_records_rows(rows, hue):
    results = mac.Results.load(DATA / "results-v3.h5")
    ax = study.plot_record(results, Figure().subplots(), slots=(2.25, 20), rows=rows)
    shown = results["csma"].record.query("start_slot < 20 and start_slot + duration_slots > 2.25")
    _, _, signals, data, collisions = ax.collections
    assert ax.get_xlim() == (2.25, 20)
    for bars, which in (
        (signals, "action == 'signal'"),
        (data, "action == 'data'"),
        (collisions, "collided"),
    ):
        boxes = [path.get_extents() for path in bars.get_paths()]
        drawn = sorted((box.x0, round(box.y0 + box.height / 2), box.width) for box in boxes)
        expected = sorted(
            shown.query(which)[["start_slot", rows, "duration_slots"]].to_numpy().tolist()
        )
        assert len(expected) > 1
        assert np.array(drawn) == pytest.approx(np.array(expected))
    assert (
        len(np.unique(data.get_facecolors(), axis=0))
        == shown.query("action == 'data'")[hue].nunique()
    )
