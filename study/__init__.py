"""Studies of many runs: tuning, parameter sweeps, the paper's experiments, validation, and plots.

In:  study files, traces and results.
Out: tuned options, sweeps, the paper's report, validation checks, plots and tables.

It may import `common`, `datasets`, `phy` and `mac`. Its parts are, in order: validation, plots,
workspace, paper, sweeps, tuning, stability.
"""

from .paper.reproduction import reproduce
from .plots.auctions import plot_auction
from .plots.cells import plot_cells, plot_sharing
from .plots.checks import plot_check
from .plots.links import plot_link
from .plots.places import plot_coverage, plot_tracks
from .plots.printing import save_figure
from .plots.record import plot_record
from .plots.results import plot_packets, plot_regret, plot_spectral_efficiency
from .plots.traces import plot_link_budget, plot_network, plot_qos_distribution, plot_time_frequency
from .plots.widgets import explore
from .stability import highest_load
from .sweeps.figures import plot_delay_cdf, plot_rate_cdf, plot_sweep
from .sweeps.folder import Sweep
from .sweeps.repeating import Repetition, repeat
from .sweeps.sweeping import sweep
from .sweeps.tables import save_table
from .tuning.tuning import Tuning, tune
from .validation.validating import validate

__all__ = [
    "Repetition",
    "Sweep",
    "Tuning",
    "explore",
    "highest_load",
    "plot_auction",
    "plot_cells",
    "plot_check",
    "plot_coverage",
    "plot_delay_cdf",
    "plot_link",
    "plot_link_budget",
    "plot_network",
    "plot_packets",
    "plot_qos_distribution",
    "plot_rate_cdf",
    "plot_record",
    "plot_regret",
    "plot_sharing",
    "plot_spectral_efficiency",
    "plot_sweep",
    "plot_time_frequency",
    "plot_tracks",
    "repeat",
    "reproduce",
    "save_figure",
    "save_table",
    "sweep",
    "tune",
    "validate",
]
