"""Type names for the untyped objects of TensorFlow and Sionna. Neither library is loaded here."""

from typing import Any, Protocol, TypeAlias

Tensor: TypeAlias = Any
SionnaObject: TypeAlias = Any  # any other object of either library


class ChannelModel(Protocol):
    """The part of Sionna's `ChannelModel` interface that slotwave uses."""

    rdtype: SionnaObject

    def __call__(
        self, batch_size: int, num_time_steps: int, sampling_frequency: Tensor, /
    ) -> tuple[Tensor, Tensor]:
        """Draw gains [batch, receiver, rx, transmitter, tx, tap, time], and tap delays in s."""
