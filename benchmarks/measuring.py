"""How a benchmark takes a time or a peak of memory, and prints its table."""

import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

from slotwave import datasets

# Linux hands a parent's peak on to its child, so a small process in between takes the reading.
PEAK = (
    "import resource as r, subprocess as s, sys;"
    "s.run(sys.argv[1:], check=True, capture_output=True);"
    "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == 'darwin' else 1024))"
)


def report(what: str, measured: str, target: str = "", met: bool | None = None) -> None:
    print(
        f"| {what} | {measured} | {target} | {'' if met is None else 'yes' if met else 'no'} |",
        flush=True,
    )


def seconds(function, repeats: int = 3, prepare=lambda: None) -> float:
    """The median. `prepare` runs before each repeat, off the clock."""
    times = []
    for _ in range(repeats):
        prepare()
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def peak_gb(*command) -> float:
    done = subprocess.run(
        [sys.executable, "-c", PEAK, *map(str, command)], check=True, capture_output=True
    )
    return int(done.stdout) / 1e9


def run_parts(*parts) -> None:
    """Those that the command line names, or all. Each gets an empty folder."""
    by_name = {part.__name__: part for part in parts}
    warnings.simplefilter("ignore", datasets.SlotwaveWarning)
    print("| What | Measured | Target | Met |\n|---|---|---|---|")
    for chosen in sys.argv[1:] or by_name:
        with tempfile.TemporaryDirectory() as directory:
            by_name[chosen](Path(directory))
