"""The trace file format, with its reader, writer, importers and exporters.

In:  level indices from the PHY, and users' tables and arrays (`import_trace`).
Out: HDF5 traces, read through `Trace`; CSV and MATLAB files (`export_trace`).

It may import `common`.
"""

from ..common.errors import InputError, SlotwaveWarning
from .exporters import export_trace
from .importers.importing import import_trace
from .trace import Trace

__all__ = ["InputError", "SlotwaveWarning", "Trace", "export_trace", "import_trace"]
