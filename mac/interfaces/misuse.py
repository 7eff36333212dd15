"""The error for a policy that breaks a rule of its radio."""

from ...common.errors import InputError

NEEDS_SINR = (
    "power and interference need links that are coupled by SINR: generate the trace with "
    "network.coupling = 'sinr', and replay or check under that coupling"
)


class MisuseError(InputError):
    """It gives the cause alone. Whoever runs the policy adds its name, the slot and its line.

    `slots_ahead` counts from the present slot to the faulty one, in a call that plays several.
    """

    def __init__(self, cause: str, slots_ahead: int = 0) -> None:
        super().__init__(cause)
        self.slots_ahead = slots_ahead


class NoDurationError(MisuseError):
    """A protocol that needs mini-slots to take time has met a replay in which they take none."""
