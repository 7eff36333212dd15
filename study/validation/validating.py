"""The checks, by name."""

from ...common.errors import unknown
from .check import Check
from .fading import autocorrelation, frequency_correlation, rician
from .network import bursts, line_of_sight, link_budget, path_loss, shadowing
from .rates import mimo, rayleigh

CHECKS = {
    check.__name__: check
    for check in (
        rayleigh,
        autocorrelation,
        frequency_correlation,
        path_loss,
        shadowing,
        line_of_sight,
        rician,
        mimo,
        bursts,
        link_budget,
    )
}


def validate(name: str) -> Check:
    """Measure one property of the PHY against what it should be. `plot_check` draws the result.

    The names are rayleigh, autocorrelation, frequency_correlation, path_loss, shadowing,
    line_of_sight, rician, mimo, bursts and link_budget.
    """
    if name not in CHECKS:
        raise unknown("check", name, CHECKS)
    return CHECKS[name]()
