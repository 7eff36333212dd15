"""Scenario to trace: geometry, path loss, fading, interference, rate and quantizer."""

from ..datasets.quantizer import quantize
from .generation import generate
from .response import frequency_response
from .scenario import PRESETS, Scenario
from .stages import sinr, spectral_efficiency

__all__ = [
    "PRESETS",
    "Scenario",
    "frequency_response",
    "generate",
    "quantize",
    "sinr",
    "spectral_efficiency",
]
