"""numba's compiler, with checks wherever its code would differ from Python's in silence.

Every index is checked. So are a variable that was never set, a power of whole numbers, and a float
that would be cut to a whole number. A `while` loop that does not end raises an error, since Ctrl-C
cannot reach compiled code.
"""

import operator
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ClassVar

import numba
from numba import types
from numba.core import analysis, cgutils, compiler, errors, ir
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.imputils import impl_ret_borrowed
from numba.core.ir_utils import build_definitions, get_definition, guard
from numba.core.typed_passes import NopythonTypeInference
from numba.core.untyped_passes import InlineClosureLikes
from numba.extending import intrinsic, overload

from ..compiled_random import Llvm
from ..structs import why_not_assignable
from .reasons import CompileError, RunError, explained

_MOST_LOOP_PASSES = 10**8  # of the while loops in one call
_ENDLESS = f"a while loop has run {_MOST_LOOP_PASSES:,} times in one call, in which no time passes"
_NOT_A_WHOLE_NUMBER = (
    "a power of whole numbers must be a whole number of 64 bits. Write 2.0 ** -n with a float, or "
    "bound the exponent as in 2 ** min(n, 10)"
)


def jit(function: Callable[..., object]) -> object:
    """Without fast math, so that its results are Python's."""
    options = {"boundscheck": True, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    return numba.njit(function, pipeline_class=_Compiler, **options)


class _Compiler(compiler.CompilerBase):  # type: ignore[misc]
    _open: ClassVar[list[object]] = []  # numba's lock lets one thread compile at a time

    def define_pipelines(self) -> list[object]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_AddChecks, InlineClosureLikes)
        passes.add_pass_after(_CheckAssignments, NopythonTypeInference)
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Any) -> object:  # noqa: ANN401 (any function)
        place = function.__code__.co_filename, function.__code__.co_firstlineno
        if function in self._open:
            raise CompileError("it calls itself, which compiled code cannot: use a loop", *place)
        self._open.append(function)
        try:
            return super().compile_extra(function)
        except CompileError:  # of a function that this one calls
            raise
        except Exception as error:  # numba raises many kinds
            raise explained(error, *place) from None
        finally:
            self._open.pop()


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def _require(_context: Llvm, holds: Llvm, reason: Llvm, file: Llvm, line: Llvm) -> Llvm:
    def generate(context: Llvm, builder: Llvm, _signature: Llvm, values: Llvm) -> Llvm:
        with cgutils.if_unlikely(builder, builder.not_(values[0])):
            about = tuple(part.literal_value for part in (reason, file, line))
            context.call_conv.return_user_exc(builder, RunError, about)
        return context.get_dummy_value()

    return types.none(types.boolean, reason, file, line), generate


@intrinsic  # type: ignore[untyped-decorator]
def _operand(_context: Llvm, target: Llvm, value: Llvm, example: Llvm) -> Llvm:
    """The right side of `+=` or the like, once it is seen to fit. numba's own error has no line."""
    if reason := _why_not_held(target, value) or _why_not_held(target, example):
        raise errors.TypingError(f"<<{reason}>>")

    def generate(context: Llvm, builder: Llvm, _signature: Llvm, values: Llvm) -> Llvm:
        return impl_ret_borrowed(context, builder, value, values[1])

    return value(target, value, example), generate


def _power_fits(base: object, exponent: object) -> None:
    """Compiled only: whether this power is what Python would make of it."""


def _shift_fits(base: object, exponent: object) -> None:
    """Compiled only: the same for a shift to the left."""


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


_FITS = {operator.pow: _power_fits, operator.lshift: _shift_fits}


class _Statements:
    """Writes statements of numba's, which count as a line of the user's."""

    def __init__(self, scope: Llvm, place: Llvm) -> None:
        self._scope, self._place = scope, place
        self.written: list[Llvm] = []

    def assign(self, value: Llvm, target: Llvm = None) -> Llvm:
        if not isinstance(value, ir.Var | ir.Expr | ir.Global):
            value = ir.Const(value, self._place)
        target = target or self._scope.redefine("$check", self._place)
        self.written.append(ir.Assign(value, target, self._place))
        return target

    def call(self, function: object, *arguments: object, target: Llvm = None) -> Llvm:
        callee = self.assign(ir.Global("check", function, self._place))
        given = [each if isinstance(each, ir.Var) else self.assign(each) for each in arguments]
        return self.assign(ir.Expr.call(callee, given, (), self._place), target)

    def require(self, holds: Llvm, reason: str) -> None:
        self.call(_require, holds, reason, Path(self._place.filename).name, self._place.line)


@register_pass(mutates_CFG=False, analysis_only=False)
class _AddChecks(FunctionPass):  # type: ignore[misc]
    _name = "slotwave_add_checks"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Llvm) -> bool:
        blocks = state.func_ir.blocks
        graph, entry = analysis.compute_cfg_from_blocks(blocks), blocks[min(blocks)]
        start = _Statements(entry.scope, entry.loc)
        passes = start.assign(0)
        is_set = {name: start.assign(False) for name in _maybe_unset(blocks, graph)}
        for label, block in blocks.items():
            body = start.written if block is entry else []
            if label in graph.loops() and not any(block.find_exprs("iternext")):
                count = _Statements(block.scope, block.terminator.loc)
                count.call(operator.add, passes, 1, target=passes)
                count.require(count.call(operator.le, passes, _MOST_LOOP_PASSES), _ENDLESS)
                body += count.written
            for line in block.body:
                body += _checked(line, block.scope, is_set, state.func_ir)
            block.body = body
        state.func_ir._definitions = build_definitions(blocks)
        return True


def _maybe_unset(blocks: dict[int, Llvm], graph: Llvm) -> list[str]:
    """The user's variables that some path reads before it sets them."""
    wanted, assigned = analysis.compute_use_defs(blocks)
    before = None
    while before != (before := sum(map(len, wanted.values()))):
        for label in blocks:
            for following, _ in graph.successors(label):
                wanted[label] |= wanted[following] - assigned[label]
    return sorted(name for name in wanted[min(blocks)] if not name.startswith("$"))


def _checked(line: Llvm, scope: Llvm, is_set: dict[str, Llvm], function: Llvm) -> Iterator[Llvm]:
    """A statement, with the checks that go before it and after it."""
    before, after = _Statements(scope, line.loc), _Statements(scope, line.loc)
    value, read = getattr(line, "value", None), [variable.name for variable in line.list_vars()]
    if isinstance(line, ir.Assign) and line.target.name in is_set:
        read.remove(line.target.name)
        after.assign(True, is_set[line.target.name])
    for name in sorted(is_set.keys() & read):
        before.require(is_set[name], f"{name} is read before it is set: set it on every path")
    if isinstance(value, ir.Expr) and value.op in ("binop", "inplace_binop"):
        fits = _FITS.get(value.immutable_fn if value.op == "inplace_binop" else value.fn)
        exponent = guard(get_definition, function, value.rhs)
        if fits and not (isinstance(exponent, ir.Const) and exponent.value in (0, 1, 2)):
            before.require(before.call(fits, value.lhs, value.rhs), _NOT_A_WHOLE_NUMBER)
        if value.op == "inplace_binop":
            result = 0.5 if value.immutable_fn is operator.truediv else 0
            value.rhs = before.call(_operand, value.lhs, value.rhs, result)
    yield from (*before.written, line, *after.written)


@register_pass(mutates_CFG=False, analysis_only=True)
class _CheckAssignments(FunctionPass):  # type: ignore[misc]
    _name = "slotwave_check_assignments"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Llvm) -> bool:
        for block in state.func_ir.blocks.values():
            for line in block.body:
                if reason := _why_not(line, state.typemap, state.func_ir):
                    raise errors.TypingError(f"<<{reason}>>", loc=line.loc)
        return False


def _why_not(line: Llvm, kinds: dict[str, Llvm], function: Llvm) -> str:
    """Why a statement would lose a value in silence, if it would."""
    if isinstance(line, ir.SetAttr):
        made = guard(get_definition, function, line.value)
        is_in_place = getattr(made, "op", "") == "inplace_binop" and (
            getattr(guard(get_definition, function, made.lhs), "_kws", {}).get("attr") == line.attr
        )
        target, value = kinds[line.target.name], kinds[line.value.name]
        return why_not_assignable(target, line.attr, value, is_in_place)
    if isinstance(line, ir.SetItem | ir.StaticSetItem):
        return _why_not_held(kinds[line.target.name], kinds[line.value.name])
    return ""


def _why_not_held(array: Llvm, value: Llvm) -> str:
    is_whole = isinstance(array, types.Array) and isinstance(array.dtype, types.Integer)
    if is_whole and isinstance(getattr(value, "dtype", value), types.Float):
        return (
            "this array holds whole numbers, and would drop the fraction of a float. Make it with "
            "np.zeros(n) or np.full(n, 1.0), or round with int()"
        )
    return ""
