"""Helpers for the benchmarks: read the command line, measure time and memory, and print tables.

Every script takes `--quick`. It then runs all of its steps at a very small size, to show that it
still works. Its figures then mean nothing, and the files that it would update go to out/quick.
"""

import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

from slotwave import datasets, phy

ROOT = Path(__file__).resolve().parent.parent
QUICK = "--quick" in sys.argv
ARGUMENTS = [word for word in sys.argv[1:] if word != "--quick"]

# On Linux a child inherits its parent's peak memory, so a small process in between measures it.
PEAK = (
    "import resource as r, subprocess as s, sys;"
    "s.run(sys.argv[1:], check=True, capture_output=True);"
    "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == 'darwin' else 1024))"
)


def amount(full, quick):
    """Choose between the value for a full run and the value for a quick run."""
    return quick if QUICK else full


def generate(
    scenario: phy.Scenario, path: Path, quick_slots: int = 200, **options
) -> datasets.Trace:
    """Generate a trace. A quick run has at most `quick_slots`, 2 realizations and 20 links."""
    if QUICK:
        most = {"slots": quick_slots, "realizations": 2, "network.links": 20}
        full = (scenario.slots, scenario.realizations, scenario.network.links)
        scenario = scenario.replace(dict(zip(most, map(min, most.values(), full), strict=True)))
    return phy.generate(scenario, path, force=True, progress=False, **options)


def output(path: Path) -> Path:
    """The path at which to write a project file. In a quick run each script has its own folder."""
    target = amount(path, ROOT / "out" / "quick" / Path(sys.argv[0]).stem / path.relative_to(ROOT))
    target.parent.mkdir(parents=True, exist_ok=True)
    return target


def row(*entries) -> None:
    print("|", " | ".join(map(str, entries)), "|", flush=True)


def report(what: str, measured: str, target: str = "", met: bool | None = None) -> None:
    row(what, measured, target, "" if met is None or QUICK else "yes" if met else "no")


def seconds(function, repeats: int = 3, prepare=lambda: None) -> float:
    """The median run time of `function`. `prepare` runs before each repeat, and is not timed."""
    times = []
    for _ in range(amount(repeats, 1)):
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


def run_parts(
    *parts, header: str = "| What | Measured | Target | Met |\n|---|---|---|---|"
) -> None:
    """Run the parts that the command line names, or all parts. Each gets an empty folder."""
    by_name = {part.__name__: part for part in parts}
    warnings.simplefilter("ignore", datasets.SlotwaveWarning)
    if unknown := set(ARGUMENTS) - set(by_name):
        sys.exit(f"no part is named {min(unknown)}: choose from {', '.join(by_name)}")
    print(header)
    for chosen in ARGUMENTS or by_name:
        with tempfile.TemporaryDirectory() as directory:
            by_name[chosen](Path(directory))
