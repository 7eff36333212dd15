"""NumPy's random generator as a struct field, giving the same draws compiled as in Python.

numba compiles most of a generator's methods. This module adds some that it lacks: `integers(n)`,
`choice`, and `beta` and `normal` on arrays.
"""

import ctypes
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, make_attribute_wrapper, overload_method, register_model
from numba.np.random.generator_core import (
    NumPyRandomGeneratorTypeModel,
    next_double,
    next_uint32,
)

Llvm = Any  # numba's types, contexts and builders, and LLVM's values: none has type hints
_MOST_CHOICES = 2**32 - 1
_ABSENT = (types.NoneType, types.Omitted, type(None))

_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_int64, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


class _GeneratorType(types.NumPyRandomGeneratorType):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("")
        self.name = "rng"


GENERATOR = _GeneratorType()
register_model(_GeneratorType)(NumPyRandomGeneratorTypeModel)
make_attribute_wrapper(_GeneratorType, "bit_generator", "bit_generator")


def generator_address(rng: np.random.Generator) -> int:
    """The memory address of a generator's `bitgen_t`, which is NumPy's C structure for it."""
    return int(_capsule_pointer(rng.bit_generator.capsule, b"BitGenerator"))


def load_generator(context: Llvm, builder: Llvm, address: Llvm) -> Llvm:
    """Emit numba's value for the generator whose `bitgen_t` is at this address."""
    words = builder.bitcast(address, ir.IntType(64).as_pointer())
    bits = cgutils.create_struct_proxy(types.NumPyRandomBitGeneratorType(""))(context, builder)
    members = ("state", "fnptr_next_uint64", "fnptr_next_uint32", "fnptr_next_double")
    for place, name in enumerate(members):
        setattr(bits, name, builder.load(builder.gep(words, [ir.IntType(64)(place)])))
    rng = cgutils.create_struct_proxy(GENERATOR)(context, builder)
    rng.bit_generator = bits._getvalue()
    return rng._getvalue()


@overload_method(_GeneratorType, "integers")  # type: ignore[untyped-decorator]
def _integers(rng: Llvm, low: Llvm, high: Llvm = None, size: Llvm = None) -> Llvm:
    """Compile `rng.integers` by Lemire's 32-bit method, as NumPy does for under 2^32 choices."""

    def from_zero(rng: Llvm, low: Llvm, high: Llvm = None, size: Llvm = None) -> Llvm:
        if not 0 < low <= _MOST_CHOICES:
            raise ValueError("compiled, rng.integers draws from 1 to 2^32 - 1 choices")
        if low == 1:
            return 0
        count, mask = np.uint64(low), np.uint64(_MOST_CHOICES)
        product = np.uint64(next_uint32(rng.bit_generator)) * count
        if product & mask < count:
            while product & mask < (mask + np.uint64(1) - count) % count:
                product = np.uint64(next_uint32(rng.bit_generator)) * count
        return np.int64(product >> np.uint64(32))

    def from_low(rng: Llvm, low: Llvm, high: Llvm = None, size: Llvm = None) -> Llvm:
        return low + rng.integers(high - low)

    def several(rng: Llvm, low: Llvm, high: Llvm = None, size: Llvm = None) -> Llvm:
        drawn = np.empty(size, np.int64)
        for index in range(drawn.size):
            drawn.flat[index] = rng.integers(low, high)
        return drawn

    if not (isinstance(low, types.Integer) and isinstance(high, (types.Integer, *_ABSENT))):
        return None
    if not isinstance(size, _ABSENT):
        return several
    return from_zero if isinstance(high, _ABSENT) else from_low


@overload_method(_GeneratorType, "choice")  # type: ignore[untyped-decorator]
def _choice(rng: Llvm, a: Llvm, size: Llvm = None, replace: Llvm = True, p: Llvm = None) -> Llvm:
    """Compile `rng.choice`: draw a whole number below `a`, or one entry of the sequence `a`."""

    def entry(rng: Llvm, a: Llvm, size: Llvm = None, replace: Llvm = True, p: Llvm = None) -> Llvm:
        return a[rng.choice(len(a), p=p)]

    def even(rng: Llvm, a: Llvm, size: Llvm = None, replace: Llvm = True, p: Llvm = None) -> Llvm:
        return rng.integers(a)

    def by_p(rng: Llvm, a: Llvm, size: Llvm = None, replace: Llvm = True, p: Llvm = None) -> Llvm:
        total, is_valid = 0.0, len(p) == a
        for chance in p:
            total, is_valid = total + chance, is_valid and chance >= 0
        if not (is_valid and abs(total - 1) <= 2.0**-26):
            raise ValueError("p must be a probability for each choice, and sum to 1")
        drawn, below = next_double(rng.bit_generator), 0.0
        for index in range(a - 1):
            below += p[index]
            if drawn < below / total:
                return index
        return a - 1

    if not isinstance(size, _ABSENT):
        return None
    if isinstance(a, types.Array | types.List | types.UniTuple):
        return entry
    return even if isinstance(p, _ABSENT) else by_p


@intrinsic  # type: ignore[untyped-decorator]
def _as_numbas(_context: Llvm, rng: Llvm) -> Llvm:
    """Cast a generator to numba's own generator type, so that numba's methods apply."""
    plain = types.NumPyRandomGeneratorType("")
    return plain(rng), lambda _context, _builder, _signature, values: values[0]


@overload_method(_GeneratorType, "beta", strict=False)  # type: ignore[untyped-decorator]
def _beta(rng: Llvm, a: Llvm, b: Llvm, size: Llvm = None) -> Llvm:
    def on_arrays(rng: Llvm, a: Llvm, b: Llvm, size: Llvm = None) -> Llvm:
        drawn = np.zeros_like(a + b, np.float64)
        firsts, seconds = drawn + a, drawn + b
        for index in range(drawn.size):
            drawn.flat[index] = _as_numbas(rng).beta(firsts.flat[index], seconds.flat[index])
        return drawn

    if isinstance(a, types.Array) or isinstance(b, types.Array):
        return on_arrays if isinstance(size, _ABSENT) else None
    return lambda rng, a, b, size=None: _as_numbas(rng).beta(a, b, size)


@overload_method(_GeneratorType, "normal", strict=False)  # type: ignore[untyped-decorator]
def _normal(rng: Llvm, loc: Llvm = 0.0, scale: Llvm = 1.0, size: Llvm = None) -> Llvm:
    def on_arrays(rng: Llvm, loc: Llvm = 0.0, scale: Llvm = 1.0, size: Llvm = None) -> Llvm:
        return loc + scale * _as_numbas(rng).standard_normal((loc + scale).shape)

    if isinstance(loc, types.Array) or isinstance(scale, types.Array):
        return on_arrays if isinstance(size, _ABSENT) else None
    return lambda rng, loc=0.0, scale=1.0, size=None: _as_numbas(rng).normal(loc, scale, size)
