"""The plots of packets, for delays that are known exactly."""

import dataclasses

import numpy as np
import pytest
from helpers import steady, with_packets
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from slotwave import mac, study
from slotwave.datasets import InputError
from slotwave.study.plots.overviews import results_figure


@pytest.fixture
def results(fresh):
    """Four packets come together and leave one by one, so the last one misses the deadline."""
    rows = "link,slot\n" + "".join(f"0,{slot}\n" * 4 for slot in range(0, 100, 10))
    return with_packets(steady(fresh(), [[1]], 100), model="table", arrivals=rows, deadline_slots=3)


@pytest.mark.parametrize(("tail", "shares"), [(False, [1, 2, 3, 3]), (True, [3, 2, 1, 1])])
def test_the_cdf_and_its_tail_end_at_the_loss(results, tail, shares):
    ax = study.plot_delay_cdf(results, Figure().subplots(), tail=tail)
    curve, deadline = ax.lines
    assert curve.get_xdata()[1:4].tolist() == [1, 2, 3]
    assert curve.get_ydata()[1:] == pytest.approx(np.array(shares) / 4)
    assert (curve.get_drawstyle(), deadline.get_xdata()) == ("steps-post", [3, 3])
    assert ax.get_yscale() == ("log" if tail else "linear")


def test_the_overview_shows_delays_and_the_backlog(results):
    cdf, _, backlog = results_figure(results).axes
    assert cdf.get_xlabel() == "Delay [slots]"
    slots, packets = backlog.lines[0].get_data()
    assert slots[:5].tolist() == [1, 2, 3, 4, 5]
    assert packets.tolist() == [4, 3, 2, 0, 0, 0, 0, 0, 0, 0] * 10


def test_a_plot_that_has_no_meaning_is_refused(results, fresh):
    with pytest.raises(InputError, match="no reference allocation"):
        study.plot_regret(results, Figure().subplots())
    full = mac.replay(steady(fresh(), [[1]], 10), "aloha", progress=False)
    with pytest.raises(InputError, match="no packets"):
        study.plot_delay_cdf(full, Figure().subplots())


def test_in_print_the_deadline_keeps_its_key(results, fresh):
    both = dataclasses.replace(results, policies=dict.fromkeys("ab", results["it"]))
    printed = study.save_figure(study.plot_delay_cdf(both, Figure().subplots()), fresh(".pdf"))
    (legend,) = printed.findobj(Legend)
    assert [key.get_marker() for key in legend.legend_handles] == ["o", "s", "None"]
