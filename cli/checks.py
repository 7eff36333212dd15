"""Checks of a command's arguments that belong to no library function."""

import os
from pathlib import Path

from ..common.files import output_path, same_file
from ..datasets import InputError

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")


def check_replay_outputs(trace: Path, output: Path | None, plot: Path | None, force: bool) -> None:
    """Refuse before the replay what would fail after it."""
    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(f"--plot {plot}: the name must end in {', '.join(_PLOT_SUFFIXES)}")
    if output and os.path.realpath(output).endswith(".py"):
        raise InputError(f"-o {output} is a Python file, and may be a policy's: end it in .h5")
    if output and plot and same_file(output, plot):
        raise InputError("-o and --plot must be different files")
    for path in filter(None, (output, plot)):
        output_path(path, force, inputs=[trace])
