"""Write docs/reference from what the code says of itself: `make reference`.

The pages are kept in git, so that they can be read there. A test fails if one is out of date.
"""

import inspect
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import typer

from slotwave import cli, datasets, mac, phy, study
from slotwave.common.keys import keys_of, tables_of
from slotwave.common.settings import Settings
from slotwave.mac.interfaces.search import search_space
from slotwave.mac.medium.transceiver.keys import Transceiver

FOLDER = Path(__file__).parent.parent / "reference"
PACKAGES = {"phy": phy, "datasets": datasets, "mac": mac, "study": study}
_STAMP = "<!-- Written by `make reference`: edit the descriptions in the code. -->"


def pages() -> dict[str, str]:
    """Each page's text, by its file's name."""
    parts = {"settings": _settings, "options": _options, "commands": _commands, "python": _python}
    parts["transceiver-settings"] = _transceiver
    return {f"{name}.md": "\n\n".join([*part(), _STAMP]) + "\n" for name, part in parts.items()}


def _settings() -> Iterator[str]:
    yield "# Scenario settings"
    yield (
        "Every key of a [scenario](../scenarios.md), as a TOML file or `--set` takes it. "
        "`slotwave list NAME` shows a preset's values."
    )
    defaults = phy.Scenario()
    yield _keys(defaults)
    for name, table in tables_of(defaults).items():
        yield f"## {name}"
        yield _summary(type(table))
        yield _keys(table, f"{name}.")


def _transceiver() -> Iterator[str]:
    yield "# Transceiver settings"
    yield (
        "Every key of [the transceiver](../transceiver.md), as a replay's `--set` takes it. "
        "The defaults are those of the ideal radio."
    )
    yield _keys(Transceiver(), "transceiver.")


def _options() -> Iterator[str]:
    yield "# Policy options"
    yield (
        "Set a policy's option with `--set POLICY.OPTION=VALUE`, or with `mac.make_policy`. "
        "[Policies](../policies.md) describes each policy and its source."
    )
    for name, kind in mac.POLICIES.items():
        yield f"## {name}"
        yield f"{_summary(kind)} Needs: {kind.needs}."
        if kind.model_fields:
            yield _keys(kind())
        if space := search_space(kind):
            ranges = (f"`{option}` ({_range(values)})" for option, values in space.items())
            yield f"[Tuning](../tuning.md) searches {', '.join(ranges)}."


def _range(values: Sequence[object]) -> str:
    numbers = [value for value in values if type(value) in (int, float)]
    others = ["unset" if x is None else str(x).lower() for x in values[len(numbers) :]]
    return " or ".join([f"{numbers[0]:,g} to {numbers[-1]:,g}", *others] if numbers else others)


def _keys(settings: Settings, prefix: str = "") -> str:
    rows = []
    for key in keys_of(settings):
        choices = [f"`{choice}`" for choice in key.choices.split(", ") if choice]
        allowed = ", ".join(filter(None, [key.span, *choices]))
        default = f"`{key.value}`" if key.value else "unset"
        rows.append([f"`{prefix}{key.name}`", default, _plain(key.meaning), allowed])
    return _table(["Key", "Default", "Meaning", "Allowed"], rows)


def _commands() -> Iterator[str]:
    yield "# Commands"
    yield (
        "This page lists each command's flags, as `slotwave COMMAND --help` does. "
        "A command that gets bad input prints one line with the cause, and exits with status 2."
    )
    for name, command in typer.main.get_command(cli.app).commands.items():
        arguments = [p.metavar for p in command.params if p.param_type_name == "argument"]
        options = [p for p in command.params if p.param_type_name == "option"]
        yield f"## {name}"
        yield f"```text\n{' '.join(['slotwave', name, *arguments])}\n```"
        yield command.help
        rows = []
        for option in options:
            flag = " ".join(filter(None, [", ".join(option.opts), option.metavar]))
            has_default = not (option.default is None or option.is_flag)
            default = "required" if option.required else f"`{option.default}`" * has_default
            rows.append([f"`{flag}`", default, _plain(option.help)])
        if rows:
            yield _table(["Flag", "Default", "Meaning"], rows)


def _python() -> Iterator[str]:
    yield "# Python"
    yield "```python\nfrom slotwave import datasets, mac, phy, study\n```"
    yield (
        "The names below, with the attributes that their docstrings list, keep working in later "
        "releases, as do the commands and their flags. Everything else is internal. `help(name)` "
        "gives the arguments, axes and units, and an example to paste. A pickle may not open in "
        "another release: keep results with `save`, and scenarios with `to_toml`."
    )
    for prefix, package in PACKAGES.items():
        yield f"## {prefix}"
        yield _summary(package)
        rows = [[f"`{prefix}.{name}`", _job(package, name)] for name in package.__all__]
        yield _table(["Name", "Description"], rows)


def _job(package: object, name: str) -> str:
    """Summarize a public name. A constant has no docstring, so its package's describes it."""
    if callable(thing := getattr(package, name)):
        return _summary(thing)
    (paragraph,) = (p for p in inspect.getdoc(package).split("\n\n") if p.startswith(f"`{name}`"))
    return f"{paragraph.removesuffix(':')}."


def _summary(thing: object) -> str:
    return " ".join(inspect.getdoc(thing).partition("\n\n")[0].split())


def _plain(text: str) -> str:
    return text.replace("*", r"\*")


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines
    )


if __name__ == "__main__":
    for file_name, page in pages().items():
        (FOLDER / file_name).write_text(page, "utf-8")
