"""Names for TensorFlow's and Sionna's objects, which come without types. This loads neither."""

from typing import Any, Protocol, TypeAlias

Tensor: TypeAlias = Any
SionnaObject: TypeAlias = Any  # any other object of either library


class ChannelModel(Protocol):
    """What we use of Sionna's `ChannelModel`."""

    rdtype: SionnaObject

    def __call__(
        self, batch_size: int, num_time_steps: int, sampling_frequency: Tensor, /
    ) -> tuple[Tensor, Tensor]:
        """Gains [batch, receiver, rx, transmitter, tx, tap, time], and the taps' delays in s."""
