"""The command `slotwave list`, which describes the presets and the policies."""

import inspect
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from ..common.errors import unknown
from .options import policy_names, preset_names

if TYPE_CHECKING:
    from ..mac import Policy


def _names() -> list[str]:
    return [*preset_names(), *policy_names()]


def list_(
    name: Annotated[
        str | None,
        Argument(
            metavar="[NAME]", help="A preset, a policy or module:Class.", autocompletion=_names
        ),
    ] = None,
) -> None:
    """Show the presets and the policies.

    Give a preset's name to print it as a TOML file to edit, or a policy's name to see its options.
    """
    from .. import mac, phy
    from ..phy.scenario.commented import commented_toml

    if name is None:
        _print_all()
    elif name.lower() in phy.PRESETS:
        print(commented_toml(phy.Scenario.preset(name)))
    elif name.lower() in mac.POLICIES:
        _print_policy(name.lower(), mac.make_policy(name.lower()))
    elif ":" in name:
        _print_policy(name, mac.make_policy(name))
    else:
        raise unknown("preset or policy", name, _names())


def _print_all() -> None:
    from .. import mac, phy
    from .output import print_table

    presets = [[name, phy.Scenario.preset(name).description] for name in phy.PRESETS]
    policies = [[name, str(kind.__doc__).rstrip(".")] for name, kind in mac.POLICIES.items()]
    print_table(presets, "Presets")
    print()
    print_table(policies, "Policies")


def _print_policy(name: str, policy: "Policy") -> None:
    from ..common.keys import keys_of
    from .output import print_lines, print_table

    about = inspect.cleandoc(type(policy).__doc__ or "").partition("\n\n")[0]
    print_lines(f"{name}: {about}" if about else name)
    if policy.needs:
        print_lines(f"Needs: {policy.needs}.")
    options = [[key.name, key.value or "unset", key.explanation] for key in keys_of(policy)]
    print()
    if options:
        print_table(options, f"Options and their defaults, for --set {name}.OPTION=VALUE")
    else:
        print_lines("It has no options.")
