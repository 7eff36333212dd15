"""Studies of many runs: parameter sweeps, the paper's experiments, validation, and plots.

In:  study files, traces and results.
Out: sweeps, the paper's report, validation checks, and plots.

It may import `common`, `datasets`, `phy` and `mac`. Its parts are, in order: validation, plots,
workspace, paper, sweeps.
"""

from .paper.reproduction import reproduce
from .plots.auctions import plot_auction
from .plots.cells import plot_cells, plot_sharing
from .plots.checks import plot_check
from .plots.links import plot_link
from .plots.places import plot_coverage, plot_tracks
from .plots.record import plot_record
from .plots.results import plot_packets, plot_regret, plot_spectral_efficiency
from .plots.traces import plot_link_budget, plot_network, plot_qos_distribution, plot_time_frequency
from .plots.widgets import explore
from .sweeps.sweeping import sweep
from .validation.validating import validate

__all__ = [
    "explore",
    "plot_auction",
    "plot_cells",
    "plot_check",
    "plot_coverage",
    "plot_link",
    "plot_link_budget",
    "plot_network",
    "plot_packets",
    "plot_qos_distribution",
    "plot_record",
    "plot_regret",
    "plot_sharing",
    "plot_spectral_efficiency",
    "plot_time_frequency",
    "plot_tracks",
    "reproduce",
    "sweep",
    "validate",
]
