"""A user's method as machine code: compiled once, kept on disk, and called by its address."""

import inspect
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import NamedTuple, TypeVar

import numba
import numpy as np
from numba import types
from numba.core import cgutils, serialize
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, type_callable

from ..compiled_random import Llvm
from ..files import cache_folder, whole_file
from ..structs import Struct
from ..versions import short_digest, source_digest
from .gathering import gather
from .reasons import CompileError

F = TypeVar("F", bound=Callable[..., object])
_MOST_FILES = 500  # of some 30 kB each
_LOADED: dict[str, tuple[int, CompileResult]] = {}  # an address, and what keeps it valid


class MachineCode(NamedTuple):
    """A compiled method, in the form that `call` takes."""

    address: int
    own: Struct  # its first argument, which stands for `self`


def machine_code(
    owner: object, method: FunctionType, members: tuple[str, ...], arguments: tuple[Struct, Struct]
) -> MachineCode:
    """Compile a method that takes two structs and returns nothing. Raises `CompileError`.

    `members` are the attributes and methods of `owner` that it may use. Their values are not
    compiled in, unless they are strings.
    """
    function, own, digest = gather(owner, method, members)
    signature = tuple(struct._numba_type_ for struct in (own, *arguments))
    key = " ".join([digest, *map(str, signature)])
    with global_compiler_lock:
        if key not in _LOADED:
            path = _cache_path(key)
            result = _load(path) or _compile(function, signature, path)
            address = result.library.get_pointer_to_function(result.fndesc.mangled_name)
            _LOADED[key] = address, result
    return MachineCode(_LOADED[key][0], own)


def _cache_path(key: str) -> Path | None:
    processor = cpu_target.target_context.codegen().magic_tuple()
    versions = source_digest(), sys.version, numba.__version__, np.__version__
    with suppress(RuntimeError):  # there is no home directory
        return cache_folder("protocols") / f"{short_digest([key, processor, versions])}.nbc"
    return None


def _load(path: Path | None) -> CompileResult | None:
    """Load compiled code from the cache. Return None if the file is missing or damaged."""
    with suppress(Exception):
        parts = pickle.loads(path.read_bytes())  # type: ignore[union-attr]
        cpu_target.target_context.refresh()
        return CompileResult._rebuild(cpu_target.target_context, *parts)
    return None


def _compile(function: Llvm, signature: tuple[Llvm, ...], path: Path | None) -> CompileResult:
    code = function.py_func.__code__
    place = code.co_filename, code.co_firstlineno
    if inspect.isgeneratorfunction(function.py_func):
        raise CompileError("it cannot yield: it is called anew for each action", *place)
    function.compile(signature)
    result = function.overloads[signature]
    if result.signature.return_type != types.none:
        raise CompileError(
            "it must return nothing, and choose by a call such as link.send()", *place
        )
    if path and not result.library.has_dynamic_globals:
        with suppress(Exception):
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with whole_file(path, force=True) as draft:
                draft.write_bytes(serialize.dumps(result._reduce()))
            files = sorted(path.parent.glob("*.nbc"), key=lambda file: file.stat().st_mtime)
            for old in files[:-_MOST_FILES]:
                old.unlink()
    return result


@intrinsic  # type: ignore[untyped-decorator]
def call(_context: Llvm, address: Llvm, own: Llvm, first: Llvm, second: Llvm) -> Llvm:
    """Call `MachineCode` from a kernel. Each argument is a struct or its address. It may raise."""

    def generate(context: Llvm, builder: Llvm, _signature: Llvm, values: Llvm) -> Llvm:
        kinds, convention = [types.voidptr] * 3, context.call_conv
        callee_type = convention.get_function_type(types.none, kinds)
        callee = builder.inttoptr(values[0], callee_type.as_pointer())
        pointers = [
            value if value.type == cgutils.voidptr_t else builder.inttoptr(value, cgutils.voidptr_t)
            for value in values[1:]
        ]
        status, _ = convention.call_function(builder, callee, types.none, kinds, pointers)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.none(address, own, first, second), generate


def raises(function: F) -> F:
    """Decorate a function that raises an error, so that compiled it raises without the message.

    Compiled code is slow to build a message, so the code that catches this error repeats the call
    in Python.
    """

    @type_callable(function)  # type: ignore[untyped-decorator]
    def type_it(_context: Llvm) -> Llvm:
        return lambda message, first=None, second=None: types.none

    @lower_builtin(function, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
    def lower_it(context: Llvm, builder: Llvm, _signature: Llvm, _values: Llvm) -> Llvm:
        with builder.if_then(cgutils.true_bit):
            context.call_conv.return_user_exc(builder, RuntimeError, (function.__name__,))
        return context.get_dummy_value()

    return function
