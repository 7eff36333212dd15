"""Copy the user's functions, binding every outside name to a constant that can be compiled.

A copy is named after a digest of its code and of those values. So an edit to a helper or to a
constant, also in a notebook, never reuses code that was compiled before the edit.
"""

import builtins
import dis
import functools
import hashlib
import inspect
import random
from collections.abc import Callable, Iterator
from enum import IntEnum
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import ClassVar, NamedTuple, cast

import numpy as np

from .. import users_modules
from ..structs import Struct, kind_of
from ..versions import short_digest
from . import additions  # noqa: F401 (it registers them)
from .pipeline import jit
from .reasons import CompileError, did_you_mean

_PLAIN = (type(None), bool, int, float, complex, str, np.generic)
_MOST_INT = 2**63 - 1
_OUTSIDE_RANDOMNESS = (random, np.random)
_COPIES: dict[tuple[str, str], object] = {}  # by digest and file
_SELVES: dict[str, type["_Self"]] = {}


class Gathered(NamedTuple):
    function: object  # numba's dispatcher, which has compiled nothing yet
    own: Struct  # what it gets as `self`
    digest: str


class _Fixed(NamedTuple):
    value: object
    digest: str


class _Self(Struct):
    """A struct of those attributes and methods of an object that its compiled code uses."""

    _read_only = True
    _unusable: ClassVar[dict[str, str]]  # the attributes that no struct can hold, and their types
    _names: ClassVar[tuple[str, ...]]

    @classmethod
    def _lacks(cls, name: str) -> str:
        if name in cls._unusable:
            return (
                f"self.{name} is a {cls._unusable[name]}, and compiled code can read only numbers, "
                "strings, and sequences of numbers"
            )
        return f"self has no {name}{did_you_mean(name, cls._names)}"


def gather(owner: object, method: FunctionType, members: tuple[str, ...]) -> Gathered:
    """Prepare a method for compilation, with copies of everything that it uses.

    `members` are the attributes and methods of `owner` that the compiled method may use.
    """
    is_ours = type(owner).__module__.startswith("slotwave.")  # and so is never edited as it runs
    entry, methods, read = (_our_code if is_ours else _code)(type(owner), method, members)
    values: dict[str, object] = {}
    unusable: dict[str, str] = {}
    for name in read:
        try:
            values[name] = _as_field(getattr(owner, name))
        except (TypeError, ValueError):
            member = inspect.getattr_static(type(owner), name, None)
            unusable[name] = type(member if callable(member) else getattr(owner, name)).__name__
    digests = {name: fixed.digest for name, fixed in methods.items()}
    digest = short_digest([entry.digest, digests, unusable, members])
    if (key := f"self_{digest}{method.__code__.co_filename}") not in _SELVES:
        body = {name: fixed.value for name, fixed in methods.items()}
        about = {"_unusable": unusable, "_names": members}
        _SELVES[key] = type(f"self_{digest}", (_Self,), body | about)
    return Gathered(entry.value, _SELVES[key](**values), digest)


def _code(
    owner: type, method: FunctionType, members: tuple[str, ...]
) -> tuple[_Fixed, dict[str, _Fixed], list[str]]:
    """Copy a method and the methods that it needs, and list the other members that it names."""
    copier = _Copier()
    entry, methods, read = copier.function(method), dict[str, _Fixed](), list[str]()
    while wanted := copier.names.intersection(members).difference(methods, read):
        name = min(wanted)
        member = inspect.getattr_static(owner, name, None)
        if isinstance(member, FunctionType):
            methods[name] = copier.function(member)
        elif isinstance(member, staticmethod):
            methods[name] = copier.function(_as_method(member.__func__))
        else:
            read.append(name)
    return entry, methods, read


_our_code = functools.cache(_code)


def _as_method(function: Callable[..., object]) -> FunctionType:
    return cast(FunctionType, lambda _self, *arguments: function(*arguments))


def _as_field(value: object) -> object:
    if isinstance(value, list | tuple | np.ndarray):
        value = np.array(value, order="C")
    elif isinstance(value, np.generic):
        value = value.item()
    if kind_of(value)[0] == "generator" or (isinstance(value, int) and abs(value) > _MOST_INT):
        raise TypeError
    return value


class _Copier:
    def __init__(self) -> None:
        self.names: set[str] = set()  # of every global and attribute in the functions copied
        self._done: dict[FunctionType, _Fixed] = {}
        self._open: list[object] = []  # the functions and namespaces that are being copied

    def function(self, function: FunctionType) -> _Fixed:
        code = function.__code__
        names, loads = _uses(code)
        self.names |= names
        cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        outside: dict[str, _Fixed] = {}
        self._open.append(function)
        refuse_outside_randomness(function)
        for name, line, _ in loads:
            try:
                value = cells[name].cell_contents if name in cells else function.__globals__[name]
            except (KeyError, ValueError):
                if not hasattr(builtins, name):
                    known = [*function.__globals__, *code.co_varnames]
                    reason = f"{name} is not defined{did_you_mean(name, known)}"
                    raise CompileError(reason, code.co_filename, line) from None
                continue
            try:
                outside[name] = outside.get(name) or self._fixed(value, name, names)
            except _UnusableError as error:
                raise CompileError(str(error), code.co_filename, line) from None
        self._open.pop()

        given = (function.__defaults__ or (), tuple((function.__kwdefaults__ or {}).values()))
        try:
            defaults = self._fixed(given, "a default", names).digest
        except _UnusableError as error:
            raise CompileError(str(error), code.co_filename, code.co_firstlineno) from None
        digests = {name: fixed.digest for name, fixed in outside.items()}
        digest = short_digest([_code_digest(code), defaults, digests])
        if (key := (digest, code.co_filename)) not in _COPIES:
            values = {name: fixed.value for name, fixed in outside.items()}
            closure = tuple(CellType(values.get(name)) for name in code.co_freevars)
            # In this module, so that a process without the user's can load the cached code.
            scope = values | {"__name__": __name__}
            copy = FunctionType(code, scope, None, function.__defaults__, closure)
            copy.__kwdefaults__ = function.__kwdefaults__
            copy.__qualname__ = f"{function.__name__}_{digest}"
            _COPIES[key] = jit(copy)
        return _Fixed(_COPIES[key], digest)

    def _fixed(self, value: object, name: str, names: frozenset[str]) -> _Fixed:
        """Convert an outside value to a form that can be compiled, with its digest.

        `names` are the attributes that the code may read from a module or a class.
        """
        if isinstance(value, _PLAIN):
            value = int(value) if isinstance(value, IntEnum) else value
            return _Fixed(value, repr(value))
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            content = hashlib.sha256(value.tobytes()).hexdigest()
            return _Fixed(np.array(value, order="C"), f"{value.dtype}{value.shape}{content}")
        if isinstance(value, tuple) and type(value) is tuple:
            parts = [self._fixed(part, f"a part of {name}", names) for part in value]
            return _Fixed(tuple(part.value for part in parts), str([part.digest for part in parts]))
        if hasattr(value, "py_func"):  # it is compiled already, but only ours with our checks
            if _home(value).startswith("slotwave."):
                return _Fixed(value, f"{_home(value)} {name}")
            value = value.py_func
        if not (isinstance(value, ModuleType) or callable(value)):
            raise _UnusableError(
                f"{name} is a {type(value).__name__}. From outside, compiled code can use only "
                "numbers, strings, tuples, NumPy arrays and functions"
            )
        home = value.__name__ if isinstance(value, ModuleType) else _home(value)
        package = home.partition(".")[0]
        if package in ("numba", "numpy") or users_modules.is_standard(package):  # numba knows these
            return _Fixed(value, f"{home} {getattr(value, '__name__', value)}")
        if isinstance(value, FunctionType):
            if value in self._open:
                raise _UnusableError(f"{name} calls itself, which compiled code cannot: use a loop")
            if value not in self._done:
                self._done[value] = self.function(value)
            return self._done[value]
        if name == "__class__":
            raise _UnusableError(
                "compiled code has no super(): write Parent.act(self, link, state)"
            )
        if not isinstance(value, ModuleType | type):
            raise _UnusableError(f"{name} is no plain function: take away its decorator")
        return self._namespace(value, name, names)

    def _namespace(self, holder: ModuleType | type, name: str, names: frozenset[str]) -> _Fixed:
        """Copy a user's module or class as a module with only the members that can be used."""
        copy, digests = ModuleType(f"{name}"), {}
        if holder not in self._open:
            self._open.append(holder)
            for member in sorted(names.intersection(dir(holder))):
                try:
                    fixed = self._fixed(getattr(holder, member), member, names)
                except _UnusableError:  # the name may be meant for another object
                    continue
                setattr(copy, member, fixed.value)
                digests[member] = fixed.digest
            self._open.pop()
        return _Fixed(copy, short_digest(digests))


class _UnusableError(Exception):
    """The reason why compiled code cannot use a value."""


def _home(value: object) -> str:
    return str(getattr(value, "__module__", None) or type(value).__module__)


def refuse_outside_randomness(function: FunctionType) -> None:
    """Raise `CompileError` if a function uses a generator that a replay's seed does not control."""
    generators = (random.Random, np.random.RandomState, np.random.Generator)
    for name, line, attributes in _uses(function.__code__)[1]:
        value = function.__globals__.get(name)
        for attribute in attributes:
            if isinstance(value, ModuleType) and value not in _OUTSIDE_RANDOMNESS:
                value = getattr(value, attribute, None)
        is_module = any(value is module for module in _OUTSIDE_RANDOMNESS)
        if is_module or isinstance(getattr(value, "__self__", value), generators):
            reason = "draw random numbers only from link.rng, so that a seed repeats a run"
            raise CompileError(reason, function.__code__.co_filename, line)


@functools.lru_cache(maxsize=1024)
def _uses(code: CodeType) -> tuple[frozenset[str], list[tuple[str, int, tuple[str, ...]]]]:
    """All names in some code; and each load of an outer name, with its line and attributes."""
    steps = list(users_modules.instructions(code))
    loads = [
        (step.argval, _line(step, code), tuple(_attributes(steps[place + 1 :])))
        for place, step in enumerate(steps)
        if step.opname == "LOAD_GLOBAL"
        or (step.opname in ("LOAD_DEREF", "LOAD_CLOSURE") and step.argval in code.co_freevars)
    ]
    if "__class__" in code.co_freevars:
        line = next((line for name, line, _ in loads if name == "super"), code.co_firstlineno)
        loads.insert(0, ("__class__", line, ()))
    return frozenset(step.argval for step in steps if step.opcode in dis.hasname), loads


def _line(step: dis.Instruction, code: CodeType) -> int:
    return (step.positions and step.positions.lineno) or code.co_firstlineno


def _attributes(steps: list[dis.Instruction]) -> Iterator[str]:
    for step in steps:
        if step.opname not in ("LOAD_ATTR", "LOAD_METHOD"):
            return
        yield step.argval


def _code_digest(code: CodeType) -> str:
    """A digest of a code object, including the line numbers and file name that errors quote."""
    constants = [_code_digest(c) if isinstance(c, CodeType) else repr(c) for c in code.co_consts]
    names = code.co_names, code.co_varnames, code.co_freevars, code.co_argcount, code.co_flags
    place = Path(code.co_filename).name, code.co_firstlineno, code.co_linetable.hex()
    return short_digest([code.co_code.hex(), constants, names, place])
