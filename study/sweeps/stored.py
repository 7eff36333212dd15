"""What a sweep keeps in its directory, and which of that it may use again.

A run's file is named after its settings and holds a digest of the code that made it. Those two
alone decide whether it is used again.
"""

import re
from collections.abc import Mapping
from pathlib import Path

from ... import mac, phy
from ...common import files
from ...common.hdf5 import Attribute
from ...common.versions import installed_version, short_digest, source_digest
from ...datasets import InputError
from ...datasets.contents import generator_digest
from ...mac.policies.users_code import inspect_policy
from .. import workspace
from .plan import SweepPlan, scenario_digest

ID = "[0-9a-f]" * 16
TABLE = "results.csv"
_LIBRARIES = ("sionna-no-rt", "tensorflow", "numpy")


def code_digests(plan: SweepPlan) -> dict[str, str]:
    """A digest for each run of the code behind its results: slotwave, libraries and the policy."""
    ours = replay_code()
    policies = {run.policy_id: run.policy for run in plan.runs}
    digests = {name: inspect_policy(policy).digest for name, policy in policies.items()}
    return {run.id: short_digest([ours, digests[run.policy_id]]) for run in plan.runs}


def replay_code() -> list[object]:
    """The digests and versions of the code that generates and replays a trace."""
    return [_trace_code(), source_digest("mac")]


def _trace_code() -> list[str]:
    return [generator_digest(), *map(installed_version, _LIBRARIES)]


def trace_name(scenario: phy.Scenario) -> str:
    return short_digest([scenario_digest(scenario), _trace_code()])


def run_path(directory: Path, run_id: str) -> Path:
    return directory / "runs" / f"{run_id}.h5"


def plot_paths(directory: Path) -> list[Path]:
    return [p for p in directory.glob("plot-*.png") if re.fullmatch(r"plot-[1-9]\d?", p.stem)]


def discard(directory: Path, table_path: Path) -> None:
    """Delete what an earlier sweep wrote, and nothing else."""
    runs = list(directory.glob(f"runs/{ID}.h5"))
    for path in (
        table_path,
        *(plot for plot in plot_paths(directory) if runs and not plot.is_symlink()),
        *directory.glob(f"traces/{ID}.h5"),
        *workspace.working_files(directory, ID),
        *files.hidden_drafts(directory / "runs"),
        *runs,  # last, since they show whose the plots are
    ):
        path.unlink(missing_ok=True)


def require_own(directory: Path, plan: SweepPlan, codes: Mapping[str, str]) -> None:
    """Refuse to go on from work that this study and this code did not do."""
    own_runs = {run_path(directory, run.id) for run in plan.runs}
    own_traces = {trace_name(run.scenario) for run in plan.runs}
    runs = list(directory.glob(f"runs/{ID}.h5"))
    if not runs and (plots := plot_paths(directory)):
        files.output_path(plots[0], force=False)
    traces = {path.name.partition(".")[0] for path in workspace.working_files(directory, ID)}
    if not (own_runs.issuperset(runs) and own_traces.issuperset(traces)):
        differs = "settings or code"
    elif any(_code_of(path) != codes[path.stem] for path in runs):
        differs = "code (slotwave, a library, or a policy or what it imports)"
    else:
        return
    raise InputError(
        f"{directory} holds a sweep with different {differs}: "
        "choose another directory, or discard it with --force"
    )


def _code_of(path: Path) -> Attribute | None:
    try:
        return mac.Results.load(path).provenance.get("code")
    except InputError as error:
        raise InputError(f"{error} (delete this file, and the sweep will run it again)") from None
