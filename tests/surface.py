"""The public surface as plain data. `python tests/surface.py` prints it, to store at a release."""

import dataclasses
import inspect
import json

import typer

from slotwave import cli, datasets, mac, phy, study
from slotwave.common.settings import flatten

INTERNAL = ("mac.Policy.remedy",)
# The library makes these, and users only read them.
NOT_CONSTRUCTED = (mac.Link, mac.Radio)


def parameters(function):
    """Each parameter's position, if it can be passed by one, and its default."""
    found = {}
    for position, p in enumerate(inspect.signature(function).parameters.values()):
        if p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL):
            found[p.kind.description] = {}
            continue
        found[p.name] = {} if p.kind is p.KEYWORD_ONLY else {"position": position}
        if p.default is not p.empty:
            found[p.name]["default"] = repr(p.default)
    return found


def members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("slotwave")]
    names = {name for base in ours for name in vars(base) if not name.startswith(("_", "model_"))}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(names)


def names():
    for package in (datasets, mac, phy, study):
        for name in package.__all__:
            path, thing = f"{package.__name__.partition('.')[2]}.{name}", getattr(package, name)
            yield path, thing
            if inspect.isclass(thing):
                yield from ((f"{path}.{m}", getattr(thing, m, None)) for m in members(thing))


def is_called(thing):
    if inspect.isclass(thing):
        return thing not in NOT_CONSTRUCTED and inspect.isfunction(thing.__init__)
    return inspect.isfunction(thing) or inspect.ismethod(thing)


def surface():
    calls = {
        path: parameters(thing.__init__ if inspect.isclass(thing) else thing)
        for path, thing in names()
        if is_called(thing) and path not in INTERNAL
    }
    commands = {
        name: {
            flag: {"position": position} if not flag.startswith("-") else {"default": p.default}
            for position, p in enumerate(command.params)
            for flag in p.opts
        }
        for name, command in typer.main.get_command(cli.app).commands.items()
    }
    scenarios = {"defaults": phy.Scenario()} | {p: phy.Scenario.preset(p) for p in phy.PRESETS}
    whole = {
        "names": {path: {} for path, _ in names() if path not in INTERNAL},
        "calls": calls,
        "commands": commands,
        "scenarios": {
            name: flatten(scenario.model_dump(exclude={"description"}))
            for name, scenario in scenarios.items()
        },
        "policies": {name: kind().model_dump() for name, kind in mac.POLICIES.items()},
    }
    return json.loads(json.dumps(whole))


if __name__ == "__main__":
    sections = (
        f' "{title}": {{\n'
        + ",\n".join(f'  "{name}": {json.dumps(entry)}' for name, entry in section.items())
        + "\n }"
        for title, section in surface().items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
