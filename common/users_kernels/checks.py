"""The checks that `pipeline` adds where numba's code would silently differ from Python's.

The functions with an empty body exist only in compiled code.
"""

import operator

import numpy as np
from numba import types
from numba.core import cgutils, errors, ir
from numba.core.imputils import impl_ret_borrowed
from numba.core.ir_utils import get_definition, guard
from numba.extending import intrinsic, overload

from ..compiled_random import Llvm
from ..structs import StructType
from .reasons import RunError

NOT_A_WHOLE_NUMBER = (
    "a power of whole numbers must be a whole number of 64 bits. Write 2.0 ** -n with a float, or "
    "bound the exponent as in 2 ** min(n, 10)"
)


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def require(_context: Llvm, holds: Llvm, reason: Llvm, file: Llvm, line: Llvm) -> Llvm:
    """Raise `RunError` with these constants, unless a condition holds."""

    def generate(context: Llvm, builder: Llvm, _signature: Llvm, values: Llvm) -> Llvm:
        with cgutils.if_unlikely(builder, builder.not_(values[0])):
            about = tuple(part.literal_value for part in (reason, file, line))
            context.call_conv.return_user_exc(builder, RunError, about)
        return context.get_dummy_value()

    return types.none(types.boolean, reason, file, line), generate


@intrinsic  # type: ignore[untyped-decorator]
def operand(_context: Llvm, target: Llvm, value: Llvm, example: Llvm) -> Llvm:
    """Check the right side of `+=` or a similar operator, since numba's own error has no line.

    An array is copied in the target's shape, since numba checks neither that nor an overlap.
    """
    if reason := _why_not_held(target, value) or _why_not_held(target, example):
        raise errors.TypingError(f"<<{reason}>>")
    are_arrays = isinstance(target, types.Array) and isinstance(value, types.Array)
    result = types.Array(value.dtype, target.ndim, "C") if are_arrays else value

    def generate(context: Llvm, builder: Llvm, _signature: Llvm, values: Llvm) -> Llvm:
        if are_arrays:
            return context.compile_internal(builder, _copy_like, result(target, value), values[:2])
        return impl_ret_borrowed(context, builder, value, values[1])

    return result(target, value, example), generate


def _copy_like(target: Llvm, value: Llvm) -> Llvm:
    return np.broadcast_to(value, target.shape).copy()


def require_fitting_masks(array: object, index: object) -> None:
    """Raise IndexError if an index holds an array of True and False of another length."""


@overload(require_fitting_masks, strict=False)  # type: ignore[untyped-decorator]
def _(array: Llvm, index: Llvm) -> Llvm:
    is_tuple = isinstance(index, types.BaseTuple)
    parts = list(index) if is_tuple else [index]
    masks = [isinstance(part, types.Array) and part.dtype == types.boolean for part in parts]
    if not (isinstance(array, types.Array) and any(masks)):
        return lambda array, index: None
    if not is_tuple:
        return lambda array, index: require_fitting_masks(array, (index,))
    place = masks.index(True)
    axes = [part not in (types.none, types.ellipsis) for part in parts]
    axis = array.ndim - sum(axes[place:]) if types.ellipsis in parts[:place] else sum(axes[:place])

    def check(array: Llvm, index: Llvm) -> None:
        for offset, length in enumerate(index[place].shape):
            if length != array.shape[axis + offset]:
                raise IndexError("a mask must be as long as the array")

    return check


def _power_fits(base: object, exponent: object) -> None:
    """Whether a compiled power gives the same result as in Python."""


def _shift_fits(base: object, exponent: object) -> None:
    """Whether a compiled left shift gives the same result as in Python."""


@overload(_power_fits, strict=False)  # type: ignore[untyped-decorator]
def _(base: Llvm, exponent: Llvm) -> Llvm:
    if isinstance(base, types.Integer) and isinstance(exponent, types.Integer):
        return lambda base, exponent: exponent >= 0 and abs(float(base)) ** exponent < 2.0**63
    return lambda base, exponent: True


@overload(_shift_fits, strict=False)  # type: ignore[untyped-decorator]
def _(base: Llvm, exponent: Llvm) -> Llvm:
    if isinstance(base, types.Integer) and isinstance(exponent, types.Integer):
        return lambda base, exponent: exponent >= 0 and abs(base) * 2.0**exponent < 2.0**63
    return lambda base, exponent: True


FITS = {operator.lshift: _shift_fits} | dict.fromkeys((operator.pow, pow, np.power), _power_fits)


def why_not(line: Llvm, kinds: dict[str, Llvm], function: Llvm) -> str:
    """Explain why a statement would silently lose or change a value. Return "" if it would not."""
    if isinstance(line, ir.SetAttr):
        made = guard(get_definition, function, line.value)
        is_in_place = getattr(made, "op", "") == "inplace_binop" and (
            getattr(guard(get_definition, function, made.lhs), "_kws", {}).get("attr") == line.attr
        )
        target, value = kinds[line.target.name], kinds[line.value.name]
        return _why_not_assignable(target, line.attr, value, is_in_place)
    if isinstance(line, ir.SetItem | ir.StaticSetItem):
        return _why_not_held(kinds[line.target.name], kinds[line.value.name])
    value = getattr(line, "value", None)
    return _why_not_repeatable(value, kinds) if isinstance(value, ir.Expr) else ""


def _why_not_assignable(struct: Llvm, name: str, value: Llvm, is_in_place: bool) -> str:
    """Explain why user code may not set an attribute to a value of this type, or return ""."""
    if not isinstance(struct, StructType):
        return ""
    if name not in struct.fields or struct.is_read_only:
        return f"{name} cannot be set. Keep what a link learns in its state"
    held, given = struct.fields[name][1], getattr(value, "type", value)  # of an optional value
    is_array = isinstance(held, types.Array)
    return why_not_alike(name, is_array, is_in_place, _as_dtype(held), _as_dtype(given))


def why_not_alike(
    name: str, is_array: bool, is_in_place: bool, held: np.dtype, given: np.dtype
) -> str:
    """Explain why a field cannot take a value losslessly, or return "". Array `+=` is in place."""
    if is_array:
        remedy = f"write {name}[:] = to fill it, and .copy() to keep its old values"
        return "" if is_in_place else f"{name} is an array, which cannot be replaced: {remedy}"
    if given.kind not in "biuf":
        return f"{name} started as a number, and must stay one"
    if held.kind == "b" and given.kind != "b":
        return f"{name} started as True or False, and cannot take a number"
    if held.kind in "iu" and given.kind == "f":
        return (
            f"{name} started as a whole number, and would drop the fraction of a float. Start it "
            "as a float, such as 0.0, or round with int()"
        )
    return ""


def _as_dtype(kind: Llvm) -> np.dtype:
    kind = types.unliteral(kind)
    return np.dtype(str(kind) if isinstance(kind, types.Number | types.Boolean) else object)


def _why_not_repeatable(value: Llvm, kinds: dict[str, Llvm]) -> str:
    """Explain why compiled code cannot reproduce an expression's Python result, or return ""."""
    if value.op == "call":
        key = getattr(kinds[value.func.name], "typing_key", None)
        name = str(getattr(key, "__name__", key)).removeprefix("array.")
        kind = kinds[dict(value.kws)["kind"].name] if "kind" in dict(value.kws) else None
        is_stable = getattr(kind, "literal_value", None) in ("stable", "mergesort")
        if name == "argpartition" or (name == "argsort" and not is_stable):
            return (
                f"{name} puts equal values in another order on another machine: write "
                'np.argsort(values, kind="stable")'
            )
    if value.op in ("unary", "binop", "inplace_binop") and all(
        isinstance(kinds[part.name], types.Boolean) for part in value.list_vars()
    ):
        if value.fn is operator.invert:
            return "~True is -2 in Python, and False in NumPy: write not"
        if value.fn in (operator.add, operator.iadd):
            return "True + True is 2 in Python, and True in NumPy: write int(a) + int(b), or a or b"
    return ""


def _why_not_held(array: Llvm, value: Llvm) -> str:
    is_whole = isinstance(array, types.Array) and isinstance(array.dtype, types.Integer)
    if is_whole and isinstance(getattr(value, "dtype", value), types.Float):
        return (
            "this array holds whole numbers, and would drop the fraction of a float. Make it with "
            "np.zeros(n) or np.full(n, 1.0), or round with int()"
        )
    return ""
