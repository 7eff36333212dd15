"""The files that a search writes into its folder."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
from pydantic_core import to_jsonable_python

from ... import mac
from ...common import files
from ...common.display import write_csv
from ...common.errors import InputError
from ...mac.policies.choosing import code_digest
from ...mac.policies.registry import name_of
from ...mac.policies.tuned import FILE_NAME, TunedCase, TunedOptions, as_text
from .trials import Trial

JOURNAL, _RESULTS, _TRIALS = "trials.journal", "results.h5", "trials.csv"
_OPAQUE = "<no plain data>"


def checked_directory(path: str | Path, force: bool, source: Path | None) -> Path:
    """Refuse a folder in which a search would overwrite a finished one, or another file."""
    directory = files.output_directory(path)
    if (directory / FILE_NAME).exists() and not force:
        raise InputError(
            f"{directory / FILE_NAME} exists: delete that file to extend its search, choose "
            "another directory, or discard the search with --force"
        )
    is_ours = force or (directory / JOURNAL).exists()
    for name in (_RESULTS, _TRIALS, FILE_NAME):
        files.output_path(directory / name, is_ours, inputs=[source])
    return directory


def write_outputs(
    directory: Path, results: mac.Results, trials: pd.DataFrame, found: TunedCase
) -> None:
    results.save(directory / _RESULTS, force=True)
    write_csv(trials, directory / _TRIALS)
    with files.whole_file(directory / FILE_NAME, force=True) as draft:  # last: it marks the end
        draft.write_text(as_text([found]), "utf-8")


def trials_table(tried: Mapping[str, Sequence[Trial]], metric: str) -> pd.DataFrame:
    return pd.DataFrame(
        {"policy": label, "trial": number, "replay": trial.replay}
        | {metric: trial.value, "failure": trial.failure}
        | {f"option.{name}": value for name, value in trial.options.items()}
        for label, trials in tried.items()
        for number, trial in enumerate(trials)
    )


def stored_options(label: str, policy: mac.Policy) -> TunedOptions:
    """Keep every option that is plain data, so that no later change of a default alters it."""
    plain = {name: to_jsonable_python(x, fallback=lambda _: _OPAQUE) for name, x in policy}
    options = {n: x for n, x in plain.items() if n != "compiled" and _OPAQUE not in str(x)}
    code = code_digest(policy)
    return TunedOptions(label=label, policy=name_of(policy), options=options, code=code)
