"""numba's compiler, with checks wherever its code would silently differ from Python's.

Every index is checked. So are a variable that was never set, and all that `checks` lists. A `while`
loop that does not end raises an error, since Ctrl-C cannot reach compiled code.
"""

import operator
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numba
from numba.core import analysis, compiler, errors, ir
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions, get_definition, guard, resolve_func_from_module
from numba.core.typed_passes import NopythonTypeInference
from numba.core.untyped_passes import InlineClosureLikes

from ..compiled_random import Llvm
from . import checks
from .reasons import CompileError, explained

_MOST_LOOP_PASSES = 10**8  # of the while loops in one call
_ENDLESS = f"a while loop has run {_MOST_LOOP_PASSES:,} times in one call, in which no time passes"


def jit(function: Callable[..., object]) -> object:
    """Compile a user's function without fast math, so that its results equal Python's.

    A helper function is inlined into its caller.
    """
    options = {"boundscheck": True, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    return numba.njit(function, forceinline=True, pipeline_class=_Compiler, **options)


class _Compiler(compiler.CompilerBase):  # type: ignore[misc]
    _open: ClassVar[list[object]] = []  # numba's lock lets one thread compile at a time

    def define_pipelines(self) -> list[object]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_AddChecks, InlineClosureLikes)
        passes.add_pass_after(_CheckTypes, NopythonTypeInference)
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


class _Statements:
    """A builder of numba IR statements that are attributed to one line of the user's code."""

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
        self.call(checks.require, holds, reason, Path(self._place.filename).name, self._place.line)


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
    fits, operands = _power_in(value, function) if isinstance(value, ir.Expr) else (None, ())
    if fits and len(operands) == 2:
        exponent = guard(get_definition, function, operands[1])
        if not (isinstance(exponent, ir.Const) and exponent.value in (0, 1, 2)):
            before.require(before.call(fits, *operands), checks.NOT_A_WHOLE_NUMBER)
    if isinstance(line, ir.SetItem):
        before.call(checks.require_fitting_masks, line.target, line.index)
    elif isinstance(value, ir.Expr) and value.op == "getitem":
        before.call(checks.require_fitting_masks, value.value, value.index)
    elif isinstance(value, ir.Expr) and value.op == "inplace_binop":
        result = 0.5 if value.immutable_fn is operator.truediv else 0
        value.rhs = before.call(checks.operand, value.lhs, value.rhs, result)
    yield from (*before.written, line, *after.written)


def _power_in(value: Llvm, function: Llvm) -> tuple[object, Sequence[Llvm]]:
    """The check and the operands of an expression, if the expression is a power or a shift."""
    if value.op in ("binop", "inplace_binop"):
        return checks.FITS.get(value._kws.get("immutable_fn", value.fn)), (value.lhs, value.rhs)
    if value.op != "call":
        return None, ()
    named = guard(get_definition, function, value.func)
    callee = resolve_func_from_module(function, named) or getattr(named, "value", None)
    return next((fits for known, fits in checks.FITS.items() if known is callee), None), value.args


@register_pass(mutates_CFG=False, analysis_only=True)
class _CheckTypes(FunctionPass):  # type: ignore[misc]
    _name = "slotwave_check_types"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Llvm) -> bool:
        for block in state.func_ir.blocks.values():
            for line in block.body:
                if reason := checks.why_not(line, state.typemap, state.func_ir):
                    raise errors.TypingError(f"<<{reason}>>", loc=line.loc)
        return False
