"""Explicit SIMD for kernels: `Lanes` is a few registers of single-precision numbers.

numba vectorizes only innermost loops, and only where it can prove that safe. With `Lanes` a kernel
is written as for one number, and runs on `LANES` of them. LLVM fits that to any processor.

Each function is given twice: in NumPy, which says what it means and runs where numba is turned
off, and as the instructions that numba puts in its place.
"""

import operator
from collections.abc import Callable
from typing import TypeAlias, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.base import BaseContext
from numba.core.codegen import get_host_cpu_features
from numba.core.typing.templates import AbstractTemplate, Signature, infer_global
from numba.extending import lower_builtin, models, register_model

from .arrays import Floats
from .kernels import kernel

F = TypeVar("F", bound=Callable[..., object])
Lanes: TypeAlias = Floats

MOST_LANES = 32  # a length that is a multiple of this suits every processor
# The features that numba compiles for, which NUMBA_CPU_NAME can set. They are in its cache's key,
# so nodes that share a cache never get code for another number of lanes.
_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
LANES = MOST_LANES if "+avx512f" in _FEATURES else 16  # two registers

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTS = ir.VectorType(ir.IntType(32), LANES)
_ROOT_HALF_BITS = 0x3F3504F3


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _instructions(
    result: types.Type, emit: Callable[..., ir.Value], needs_lanes: bool = False
) -> Callable[[F], F]:
    """Make a decorator that has numba compile a call as `emit(builder, *arguments)`.

    A number is broadcast to every lane. An array and its index are passed as that entry's address.
    """

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: list[ir.Value]
    ) -> ir.Value:
        given = list(zip(signature.args, values, strict=True))
        arguments = []
        while given:
            kind, value = given.pop(0)
            if isinstance(kind, types.Array):
                arguments.append(_address(context, builder, kind, value, *given.pop(0)))
            elif kind == _LANES:
                arguments.append(value)
            else:
                arguments.append(_splat(builder, context.cast(builder, value, kind, types.float32)))
        emitted = emit(builder, *arguments)
        return context.get_dummy_value() if result == types.none else emitted

    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, kinds: tuple[types.Type, ...], _keywords: object) -> Signature | None:
            return result(*kinds) if _LANES in kinds or not needs_lanes else None

    def register(function: F) -> F:
        infer_global(function, types.Function(type("Typing", (Typing,), {"key": function})))
        mixes = [(_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES)]
        for kinds in mixes if needs_lanes else [(types.VarArg(types.Any),)]:
            lower_builtin(function, *kinds)(lower)
        return function

    return register


def _address(
    context: BaseContext,
    builder: ir.IRBuilder,
    kind: types.Array,
    value: ir.Value,
    index_kind: types.BaseTuple,
    index: ir.Value,
) -> ir.Value:
    if (kind.dtype, kind.layout, kind.ndim) != (types.float32, "C", len(index_kind)):
        raise TypeError(f"lanes cannot be taken from {kind} at {index_kind}")
    places = [
        context.cast(builder, place, place_kind, types.intp)
        for place, place_kind in zip(cgutils.unpack_tuple(builder, index), index_kind, strict=True)
    ]
    array = context.make_array(kind)(context, builder, value)
    entry = cgutils.get_item_pointer(context, builder, kind, array, places)
    return builder.bitcast(entry, _FLOATS.as_pointer())


def _splat(builder: ir.IRBuilder, number: ir.Value) -> ir.Value:
    first = builder.insert_element(_FLOATS(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTS(None))


def _entry(builder: ir.IRBuilder, address: ir.Value) -> ir.Value:
    return _splat(builder, builder.load(builder.bitcast(address, ir.FloatType().as_pointer())))


def _intrinsic(name: str, result: ir.Type) -> Callable[[ir.IRBuilder, ir.Value], ir.Value]:
    def emit(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
        kind, full_name = ir.FunctionType(result, [_FLOATS]), f"llvm.{name}.v{LANES}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), [x])

    return emit


def _arithmetic(name: str) -> Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value]:
    return lambda builder, x, y: getattr(builder, f"f{name}")(x, y, flags=["contract"])


for _name, _operator in {"add": "add", "sub": "sub", "mul": "mul", "div": "truediv"}.items():
    _instructions(_LANES, _arithmetic(_name), needs_lanes=True)(getattr(operator, _operator))


@_instructions(_LANES, lambda builder, address: builder.load(address, align=4))
def load(array: Floats, index: tuple[int, ...]) -> Lanes:
    """Load `LANES` entries along the last axis, starting at `index`. No bound is checked."""
    return np.array(array[index[:-1]][index[-1] : index[-1] + LANES], np.float32)


@_instructions(_LANES, _entry)
def entry(array: Floats, index: tuple[int, ...]) -> Lanes:
    """Load one entry of an array into every lane."""
    return full(array[index])


@_instructions(types.none, lambda builder, address, x: builder.store(x, address, align=4))
def store(array: Floats, index: tuple[int, ...], values: Lanes | float) -> None:
    array[index[:-1]][index[-1] : index[-1] + LANES] = values


@_instructions(_LANES, lambda builder, x: x)
def full(value: float) -> Lanes:
    return np.full(LANES, value, np.float32)


@_instructions(
    _LANES, lambda builder, x, y, yes, no: builder.select(builder.fcmp_ordered("<", x, y), yes, no)
)
def if_less(x: Lanes | float, y: Lanes | float, yes: Lanes | float, no: Lanes | float) -> Lanes:
    return np.where(np.less(x, y), yes, no).astype(np.float32)


@_instructions(_LANES, _intrinsic("rint", _FLOATS))
def rint(x: Lanes) -> Lanes:
    return np.rint(x)


@_instructions(_LANES, _intrinsic("sqrt", _FLOATS))
def sqrt(x: Lanes) -> Lanes:
    return np.sqrt(x)


@_instructions(types.float32, _intrinsic("vector.reduce.fmax", ir.FloatType()))
def largest(x: Lanes) -> float:
    return float(x.max())


def _total(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    count = LANES
    while count := count // 2:
        low, high = (
            builder.shuffle_vector(x, x, ir.VectorType(ir.IntType(32), count)(list(half)))
            for half in (range(count), range(count, 2 * count))
        )
        x = builder.fadd(low, high)
    return builder.extract_element(x, ir.IntType(32)(0))


@_instructions(types.float32, _total)
def total(x: Lanes) -> float:
    return float(x.sum())


def _split(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    bits, mantissa_bits = builder.bitcast(x, _INTS), _INTS([23] * LANES)
    exponent = builder.ashr(builder.sub(bits, _INTS([_ROOT_HALF_BITS] * LANES)), mantissa_bits)
    mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, mantissa_bits)), _FLOATS)
    return cgutils.pack_array(builder, [mantissa, builder.sitofp(exponent, _FLOATS)])


@_instructions(types.UniTuple(_LANES, 2), _split)
def split_exponent(x: Lanes) -> tuple[Lanes, Lanes]:
    """Split a positive x into mantissa * 2^exponent, with the mantissa in [sqrt(1/2), sqrt(2))."""
    exponent = (x.view(np.int32) - _ROOT_HALF_BITS) >> 23
    return (x.view(np.int32) - (exponent << 23)).view(np.float32), exponent.astype(np.float32)


@kernel
def aligned(shape: tuple[int, ...]) -> Floats:
    """An empty array that starts on a cache line, so that no register's load straddles two."""
    size = 1
    for length in shape:
        size *= length
    raw = np.empty(size + 16, np.float32)
    skip = (64 - np.int64(raw.ctypes.data) % 64) % 64 // 4
    return raw[skip : skip + size].reshape(shape)
