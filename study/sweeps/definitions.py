"""Write the source of a class from a notebook or a script as a module of its own.

The module holds the class and the names that it uses, and so nothing else of the notebook runs
when it is imported.
"""

import __future__

import ast
import inspect
import linecache
import sys
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from types import FunctionType, ModuleType

import numpy as np

from ...common import users_modules

_MOST_ARRAY_VALUES = 10**5
_FUTURE = "from __future__ import annotations"


class NoSourceError(Exception):
    """A class uses something that cannot be written as source."""


def module_text(kind: type) -> str:
    """Return the text of a module that defines `kind`. Raises `NoSourceError`."""
    writer = _Writer(kind.__module__)
    writer.define(kind.__name__, kind)
    imports = sorted(writer.imports, key=lambda line: (line != _FUTURE, line))
    return "\n\n\n".join(filter(None, ["\n".join(imports), *writer.blocks])) + "\n"


class _Writer:
    def __init__(self, home: str) -> None:
        self._home = home
        self._seen: dict[str, object] = {}
        self.imports: set[str] = set()
        self.blocks: list[str] = []

    def define(self, name: str, value: object) -> None:
        if name in self._seen:
            if self._seen[name] is not value:  # as when a cell with a base class was run again
                raise NoSourceError(f"{name} stands for two different things")
            return
        self._seen[name] = value
        if isinstance(value, ModuleType):
            self.imports.add(f"import {value.__name__}" + _alias(value.__name__, name))
        elif (
            isinstance(own := _unwrapped(value), type | FunctionType)
            and own.__module__ == self._home
        ):
            self._define_own(name, own)
        elif found := _importable(value):
            self.imports.add(f"from {found[0]} import {found[1]}" + _alias(found[1], name))
        else:
            self.blocks.append(f"{name} = {self._literal(name, value)}")

    def _define_own(self, name: str, value: type | FunctionType) -> None:
        text, functions = _source(value), list(_functions(value))
        for member, method in vars(value).items() if isinstance(value, type) else ():
            is_foreign = isinstance(method, FunctionType) and method not in functions
            if is_foreign and method.__module__ == self._home and method.__name__ not in text:
                raise NoSourceError(f"{value.__name__}.{member} was set outside its class")
        known = dict(vars(sys.modules[self._home])) if self._home in sys.modules else {}
        for function in functions:
            known |= function.__globals__
            if function.__code__.co_flags & __future__.annotations.compiler_flag:
                self.imports.add(_FUTURE)
            with suppress(ValueError):  # a variable of an enclosing function has no value yet
                known |= inspect.getclosurevars(function).nonlocals
        known |= {base.__name__: base for base in getattr(value, "__bases__", ())}
        steps = users_modules.instructions(compile(text, name, "exec", dont_inherit=True))
        for used in dict.fromkeys(
            s.argval for s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_NAME")
        ):
            if used in known and used != value.__name__ and not used.startswith("__"):
                self.define(used, known[used])
        self.blocks.append(text if name == value.__name__ else f"{text}\n{name} = {value.__name__}")

    def _literal(self, name: str, value: object) -> str:
        if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biuf":
            if value.size <= _MOST_ARRAY_VALUES and np.isfinite(value).all():
                self.imports.add("import numpy")
                return f"numpy.array({value.tolist()}, {value.dtype.name!r})[()]"
        elif type(value) is float and not np.isfinite(value):
            return f"float('{value}')"
        else:
            with suppress(Exception):  # whatever the user's objects raise
                if type(again := ast.literal_eval(repr(value))) is type(value) and again == value:
                    return repr(value)
        raise NoSourceError(f"it uses {name}, which is a {type(value).__name__}")


def _alias(own_name: str, name: str) -> str:
    return "" if own_name == name else f" as {name}"


def _unwrapped(value: object) -> object:
    """The function under a decorator, such as a cache, a property or numba's."""
    for attribute in ("__wrapped__", "fget", "func") if not isinstance(value, type) else ():
        if isinstance(inner := getattr(value, attribute, None), FunctionType):
            return _unwrapped(inner) if attribute != "func" or not callable(value) else value
    return value


def _importable(value: object) -> tuple[str, str] | None:
    """Find the shortest module path under which a class or a function can be imported."""
    name, parts = getattr(value, "__name__", ""), str(getattr(value, "__module__", "")).split(".")
    for module in (".".join(parts[:count]) for count in range(1, len(parts) + 1)):
        if module != "__main__" and getattr(sys.modules.get(module), str(name), None) is value:
            return module, name
    return None


def _functions(value: type | FunctionType) -> Iterator[FunctionType]:
    members = vars(value).values() if isinstance(value, type) else [value]
    for member in map(_unwrapped, members):
        if isinstance(member, FunctionType) and member.__qualname__.startswith(value.__qualname__):
            yield member


def _source(value: type | FunctionType) -> str:
    """Find the statement that defined a class or a function.

    `inspect` cannot find a class of a notebook, so the search starts from the code of a method.
    """
    kinds = ast.ClassDef if isinstance(value, type) else ast.FunctionDef
    for function in _functions(value):
        lines = linecache.getlines(function.__code__.co_filename)
        with suppress(SyntaxError):
            for node in ast.walk(ast.parse("".join(lines))):
                if isinstance(node, kinds) and node.name == value.__name__:
                    first = min(part.lineno for part in (node, *node.decorator_list))
                    if first <= function.__code__.co_firstlineno <= (node.end_lineno or 0):
                        return _dedented(lines[first - 1 : node.end_lineno], node)
    with suppress(OSError, TypeError):
        if isinstance(value, type):
            return textwrap.dedent(inspect.getsource(value)).rstrip()
    raise NoSourceError(f"Python has not kept the source of {value.__name__}")


def _dedented(lines: list[str], node: ast.stmt) -> str:
    """Keep a statement's comments, unless removing its indentation would change a string."""
    text = textwrap.dedent("".join(lines)).rstrip()
    with suppress(SyntaxError):
        if ast.unparse(ast.parse(text)) == ast.unparse(node):
            return text
    return ast.unparse(node)
