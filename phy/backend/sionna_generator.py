"""Run Sionna on our own random generators, so that our draws and the user's are independent."""

import functools
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from weakref import WeakKeyDictionary

import numpy as np

from ...common.arrays import Floats
from .loading import sionna, tf
from .types import ChannelModel, SionnaObject, Tensor

# (seed, batch size, time steps, sampling frequencies) -> gains and delays
Graph = Callable[[int, int, int, Tensor], tuple[Tensor, Tensor]]

_LOCK = threading.RLock()
_GENERATOR = tf.random.Generator.from_seed(0)
GRAPH_GENERATOR = tf.random.Generator.from_seed(0)  # for our own graphs, which keep it
_MODELS_GENERATORS: WeakKeyDictionary[ChannelModel, SionnaObject] = WeakKeyDictionary()
_this_thread = threading.local()
_Config = type(sionna.phy.config)
_users_generator = _Config.tf_rng.fget


def _generator(config: SionnaObject) -> SionnaObject:
    ours = getattr(_this_thread, "generator", None)
    # A graph that a user's model traces would keep our generator permanently.
    if ours is None or (ours is _GENERATOR and not tf.executing_eagerly()):
        return _users_generator(config)
    return ours


# Sionna's blocks all draw from `config.tf_rng`. Outside our calls it stays what it was.
_Config.tf_rng = property(_generator, doc=_Config.tf_rng.__doc__)


@contextmanager
def _drawing_from(generator: SionnaObject) -> Iterator[None]:
    outer = getattr(_this_thread, "generator", None)
    _this_thread.generator = generator
    try:
        yield
    finally:
        _this_thread.generator = outer


class _FirstOfBatch:
    """A wrapper of a random generator that gives the first rows of a larger batch's draws."""

    def __init__(self, generator: SionnaObject, rows: int, batch: int) -> None:
        self.uniform, self.normal = (
            functools.partial(self._draw, draw) for draw in (generator.uniform, generator.normal)
        )
        self._skip, self._rows, self._batch = generator.skip, rows, batch

    def _draw(
        self, draw: Callable[..., Tensor], shape: Tensor, *limits: object, **options: object
    ) -> Tensor:
        values = draw(shape, *limits, **options)
        self._skip(int(tf.size(values)) // self._rows * (self._batch - self._rows))
        return values


@contextmanager
def first_of_batch(rows: int, batch: int) -> Iterator[None]:
    """Make a `seeded` model that is called for `rows` paths give the first of `batch` paths.

    This holds for a model whose draws are all uniform or normal, with the batch as the first axis.
    """
    _this_thread.part = (rows, batch) if rows < batch else None
    try:
        yield
    finally:
        _this_thread.part = None


@contextmanager
def seeded(seed: int, generator: SionnaObject = _GENERATOR) -> Iterator[None]:
    """Make Sionna draw from `seed` in this thread.

    A lock lets only one of our threads draw at a time, because they share Sionna's models.
    """
    part = getattr(_this_thread, "part", None)
    with _LOCK, _drawing_from(_FirstOfBatch(generator, *part) if part else generator):
        state = generator.state.read_value()
        generator.reset_from_seed(seed)
        try:
            yield
        finally:
            generator.reset(state)


def generator_for(model: ChannelModel) -> SionnaObject:
    """Return the generator to seed for a user's channel model.

    A model that keeps a reference to Sionna's own generator, as a `tf.function` does, ignores ours.
    Sionna's generator is then seeded temporarily, which would affect a user's other thread.
    """

    def draw() -> Tensor:
        with seeded(0):
            return model(1, 1, 1e3)[0]

    with _LOCK:
        if model not in _MODELS_GENERATORS:
            theirs = sionna.phy.config._tf_rng
            state = None if theirs is None else theirs.state.read_value()
            follows_ours = bool(tf.reduce_all(draw() == draw()))
            if not follows_ours and theirs is not None:
                theirs.reset(state)
            _MODELS_GENERATORS[model] = _GENERATOR if follows_ours else sionna.phy.config.tf_rng
        return _MODELS_GENERATORS[model]


class _StatelessGenerator:
    """A replacement for Sionna's generator while a graph is traced, with the seed as an input."""

    def __init__(self, seed: Tensor) -> None:
        self._seed, self._draws = seed, 0

    def uniform(self, shape: Tensor, minval: Tensor, maxval: Tensor, dtype: SionnaObject) -> Tensor:
        self._draws += 1
        seed = self._seed + tf.constant([0, self._draws], tf.int64)
        return tf.random.stateless_uniform(shape, seed, minval, maxval, dtype)


def as_graph(model: ChannelModel) -> Graph:
    """Compile a delay line model into a function of its seed, which threads may run in parallel."""

    def traced(
        seed: Tensor, batch: Tensor, steps: Tensor, frequencies: Tensor
    ) -> tuple[Tensor, Tensor]:
        with _drawing_from(_StatelessGenerator(seed)):
            return model(batch, steps, frequencies)

    count = tf.TensorSpec([], tf.int32)
    inputs = (tf.TensorSpec([2], tf.int64), count, count, tf.TensorSpec([None], tf.float64))
    with _LOCK:
        graph = tf.function(traced, autograph=False).get_concrete_function(*inputs)

    def call(seed: int, batch: int, steps: int, frequencies: Tensor) -> tuple[Tensor, Tensor]:
        words = tf.constant(_words(seed), tf.int64)
        gains, delays_s = graph(words, tf.constant(batch), tf.constant(steps), frequencies)
        return gains, delays_s

    return call


def graph_draw(seed: int, number: int, shape: tuple[int, ...], limit: float) -> Floats:
    """Reproduce one draw of a graph from `as_graph`, which must be uniform within +-`limit`.

    `number` says which draw, counted from 1.
    """
    high, low = _words(seed)
    uniform = tf.raw_ops.StatelessRandomUniform(
        shape=shape, seed=tf.constant([high, low + number], tf.int64), dtype=tf.float64
    )
    return np.asarray(uniform.numpy() * (2 * limit) - limit)


def _words(seed: int) -> list[int]:
    return [seed % 2**62, (seed >> 62) % 2**62]
