"""The list of validation checks, and the function that runs one by name."""

from __future__ import annotations

from ...common.errors import unknown
from ...common.progress import busy
from .calibration import calibration, calibration_30_ghz
from .check import Check
from .contention import dcf
from .fading import autocorrelation, frequency_correlation, rician
from .motion import doppler_spread, shadowing_distance, straight_drive
from .network import bursts, line_of_sight, link_budget, path_loss, shadowing
from .queues import queues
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
        calibration,
        calibration_30_ghz,
        shadowing_distance,
        doppler_spread,
        straight_drive,
        dcf,
        queues,
    )
}


def validate(name: str) -> Check:
    """Measure one property of the PHY or the MAC against a closed form or a standard's table.

    Args:
        name: rayleigh, autocorrelation, frequency_correlation, path_loss, shadowing,
            line_of_sight, rician, mimo, bursts, link_budget, calibration, calibration_30_ghz,
            shadowing_distance, doppler_spread, straight_drive, dcf or queues. See
            docs/validation.md.

    Returns:
        The check's result, whose `passed` is true if every point is within its tolerance. Each of
        its `series` has `x`, `measured` and `expected`, in the units of `x_label` and `y_label`.
        `plot_check` draws the result.

    >>> from slotwave import study
    >>> check = study.validate("path_loss")
    >>> check.passed, check.y_label
    (True, 'Path loss [dB]')
    >>> series = check.series[0]
    >>> series.label, series.x, series.measured.round(2)
    ('uma los', array([  10,  100, 1000]), array([ 69.84,  83.14, 109.41]))
    """
    if name not in CHECKS:
        raise unknown("check", name, CHECKS)
    with busy(f"Checking {name}"):
        return CHECKS[name]()
