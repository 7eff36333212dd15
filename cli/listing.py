"""`slotwave list`."""


def list_() -> None:
    """Show the presets and the policies."""
    from .. import mac, phy
    from .output import print_table

    presets = [[name, phy.Scenario.preset(name).description] for name in phy.PRESETS]
    policies = [[name, str(kind.__doc__).rstrip(".")] for name, kind in mac.POLICIES.items()]
    print_table(presets, "Presets")
    print()
    print_table(policies, "Policies")
