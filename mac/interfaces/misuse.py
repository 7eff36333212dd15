"""The error for a policy that breaks a rule of its radio."""

from ...common.errors import InputError
from ..medium.transceiver.plan import COUNTS_TWICE

NEEDS_SINR = (
    "power and interference need links that are coupled by SINR: generate the trace with "
    "network.coupling = 'sinr', and replay or check under that coupling"
)
NEEDS_CSI = (
    "on the ideal radio, links sound, keep readings and choose rates only if the policy declares "
    "`uses_csi: ClassVar[bool] = True`"
)
RATE_IS_CHOSEN = COUNTS_TWICE.format("a policy's own rate")


class MisuseError(InputError):
    """A policy has broken a rule of its radio.

    The message gives only the cause. The code that runs the policy adds the policy's name, the slot
    and the source line. In a call that plays several slots, `slots_ahead` counts from the present
    slot to the faulty one.
    """

    def __init__(self, cause: str, slots_ahead: int = 0) -> None:
        super().__init__(cause)
        self.slots_ahead = slots_ahead


class NoDurationError(MisuseError):
    """A protocol needs mini-slots to take time, but the replay gives them no duration."""
