"""The trace format: reading, writing, importing and exporting."""

from ..common.errors import InputError, SlotwaveWarning
from .exporting import export_trace
from .importing import import_trace
from .trace import Trace

__all__ = ["InputError", "SlotwaveWarning", "Trace", "export_trace", "import_trace"]
