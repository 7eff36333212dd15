"""Loads TensorFlow and Sionna quietly, and guards Sionna's global random generator."""

import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

__all__ = ["as_graph", "seeded", "sionna", "tf"]


@contextmanager
def _held_stderr() -> Iterator[None]:
    """Hold back what is written to descriptor 2, and show it only if the block fails.

    TensorFlow's start-up lines come from C++ before any log level applies.
    """
    sys.stderr.flush()
    with tempfile.TemporaryFile() as held:
        original = os.dup(2)
        os.dup2(held.fileno(), 2)
        try:
            yield
        except Exception:
            held.seek(0)
            os.write(original, held.read())
            raise
        finally:
            sys.stderr.flush()
            os.dup2(original, 2)
            os.close(original)


os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
with _held_stderr():
    import sionna.phy
    import tensorflow as tf

    tf.constant(0)  # the search for devices talks too

_LOCK = threading.RLock()


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Take Sionna's generator for this thread, seed it, and hand it back as it was."""
    with _LOCK:
        generator = sionna.phy.config.tf_rng
        state = generator.state.read_value()
        generator.reset_from_seed(seed)
        try:
            yield
        finally:
            generator.reset(state)


class _StatelessGenerator:
    """Stands in for Sionna's generator while a graph is traced, making the seed an input."""

    def __init__(self, seed: Any) -> None:
        self._seed, self._draws = seed, 0

    def uniform(self, shape: Any, minval: Any, maxval: Any, dtype: Any) -> Any:
        self._draws += 1
        seed = self._seed + tf.constant([0, self._draws], tf.int64)
        return tf.random.stateless_uniform(shape, seed, minval, maxval, dtype)


def as_graph(model: Any) -> Callable[[int, int, int, Any], Any]:
    """A delay line as `call(seed, batch, steps, frequencies)`, which threads may run at once."""

    def traced(seed: Any, batch: Any, steps: Any, frequencies: Any) -> Any:
        config = sionna.phy.config
        generator, config._tf_rng = config.tf_rng, _StatelessGenerator(seed)
        try:
            return model(batch, steps, frequencies)
        finally:
            config._tf_rng = generator

    count = tf.TensorSpec([], tf.int32)
    inputs = (tf.TensorSpec([2], tf.int64), count, count, tf.TensorSpec([None], tf.float64))
    with _LOCK:
        graph = tf.function(traced, autograph=False).get_concrete_function(*inputs)

    def call(seed: int, batch: int, steps: int, frequencies: Any) -> Any:
        words = tf.constant([seed % 2**62, (seed >> 62) % 2**62], tf.int64)
        return graph(words, tf.constant(batch), tf.constant(steps), frequencies)

    return call
