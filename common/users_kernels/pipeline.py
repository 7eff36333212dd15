"""numba's compiler, with the checks that a beginner's code needs.

Every index is checked. A `while` loop that does not end raises an error, since Ctrl-C cannot reach
compiled code. A float is never cut to a whole number in silence.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import numba
from numba import types
from numba.core import cgutils, compiler, errors, ir
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions
from numba.core.typed_passes import NopythonTypeInference
from numba.core.untyped_passes import InlineClosureLikes
from numba.extending import intrinsic

from ..compiled_random import Llvm
from ..structs import why_not_assignable
from .reasons import CompileError, explained

MOST_LOOP_PASSES = 10**8  # of the while loops in one call


class EndlessLoopError(Exception):
    """Its arguments are the name of the user's file, and a line in the loop."""


def jit(function: Callable[..., object]) -> object:
    """Without fast math, so that its results are Python's."""
    options = {"boundscheck": True, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    return numba.njit(function, pipeline_class=_Compiler, **options)


class _Compiler(compiler.CompilerBase):  # type: ignore[misc]
    _open: ClassVar[list[object]] = []  # numba's lock lets one thread compile at a time

    def define_pipelines(self) -> list[object]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_BoundLoops, InlineClosureLikes)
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
def _count_pass(_context: Llvm, passes: Llvm, file: Llvm, line: Llvm) -> Llvm:
    def generate(context: Llvm, builder: Llvm, _signature: Llvm, values: Llvm) -> Llvm:
        is_endless = builder.icmp_signed(">", values[0], values[0].type(MOST_LOOP_PASSES))
        with cgutils.if_unlikely(builder, is_endless):
            place = file.literal_value, line.literal_value
            context.call_conv.return_user_exc(builder, EndlessLoopError, place)
        return builder.add(values[0], values[0].type(1))

    return types.int64(types.int64, file, line), generate


@register_pass(mutates_CFG=False, analysis_only=False)
class _BoundLoops(FunctionPass):  # type: ignore[misc]
    _name = "slotwave_bound_loops"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Llvm) -> bool:
        blocks = state.func_ir.blocks
        heads = [blocks[label] for label in compute_cfg_from_blocks(blocks).loops()]
        entry = blocks[min(blocks)]
        passes = entry.scope.redefine("$passes", entry.loc)
        for head in heads:
            if any(head.find_exprs("iternext")):
                continue
            place = head.terminator.loc
            parts = {
                head.scope.redefine("$count", place): ir.Global("count", _count_pass, place),
                head.scope.redefine("$file", place): ir.Const(Path(place.filename).name, place),
                head.scope.redefine("$line", place): ir.Const(place.line, place),
            }
            count, *where = parts
            parts[passes] = ir.Expr.call(count, [passes, *where], (), place)
            head.body[:0] = [ir.Assign(value, target, place) for target, value in parts.items()]
        entry.prepend(ir.Assign(ir.Const(0, entry.loc), passes, entry.loc))
        state.func_ir._definitions = build_definitions(blocks)
        return True


@register_pass(mutates_CFG=False, analysis_only=True)
class _CheckAssignments(FunctionPass):  # type: ignore[misc]
    _name = "slotwave_check_assignments"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Llvm) -> bool:
        for block in state.func_ir.blocks.values():
            for line in block.find_insts((ir.SetAttr, ir.SetItem, ir.StaticSetItem)):
                target, value = state.typemap[line.target.name], state.typemap[line.value.name]
                if isinstance(line, ir.SetAttr):
                    reason = why_not_assignable(target, line.attr, value)
                else:
                    reason = _why_not_storable(target, value)
                if reason:
                    raise errors.TypingError(f"<<{reason}>>", loc=line.loc)
        return False


def _why_not_storable(array: Llvm, value: Llvm) -> str:
    is_whole = isinstance(array, types.Array) and isinstance(array.dtype, types.Integer)
    if is_whole and isinstance(getattr(value, "dtype", value), types.Float):
        return (
            "this array holds whole numbers, and would drop the fraction of a float. Make it with "
            "np.zeros(n) or np.full(n, 1.0), or round with int()"
        )
    return ""
