"""Many runs at once: sweeps, the paper's experiments, validation, and the plots."""

from .auction_plots import plot_auction
from .check_plots import plot_check
from .reproduction import reproduce
from .result_plots import plot_packets, plot_regret, plot_spectral_efficiency
from .sweeping import sweep
from .trace_plots import plot_link_budget, plot_network, plot_qos_distribution, plot_time_frequency
from .validation import validate
from .widgets import explore

__all__ = [
    "explore",
    "plot_auction",
    "plot_check",
    "plot_link_budget",
    "plot_network",
    "plot_packets",
    "plot_qos_distribution",
    "plot_regret",
    "plot_spectral_efficiency",
    "plot_time_frequency",
    "reproduce",
    "sweep",
    "validate",
]
