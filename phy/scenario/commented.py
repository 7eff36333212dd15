"""Write a scenario as TOML with a comment on each key, as a template for a user's own file."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping

from ...common.keys import keys_of, tables_of
from ...common.settings import Settings
from .idle_keys import idle_keys
from .scenario import Scenario

_WIDTH = 80


def commented_toml(scenario: Scenario) -> str:
    """Return commented TOML that gives the same trace as the scenario.

    The text has no `name` key, so a scenario loaded from it is named after its file.
    """
    idle = idle_keys(scenario)
    lines = [*_comment(f"{scenario.name}: {scenario.description}"), "", *_table(scenario, "", idle)]
    for name, table in tables_of(scenario).items():
        lines += ["", f"[{name}]", *_table(table, f"{name}.", idle)]
    return "\n".join(lines)


def _table(table: Settings, prefix: str, idle: Mapping[str, str]) -> Iterator[str]:
    without_effect = defaultdict(list)
    for key in keys_of(table):
        if prefix + key.name in ("name", "description"):
            continue
        if reason := idle.get(prefix + key.name):
            without_effect[reason].append(key.name)
            continue
        yield from _comment(key.explanation)
        yield f"{key.name} = {key.value}" if key.value else f"# {key.name} ="
    for reason, names in without_effect.items():
        yield from _comment(f"No effect {reason}: {', '.join(names)}")


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(text, _WIDTH - 2, break_on_hyphens=False)]
