"""Holds running code to the axes in its annotations, such as `Annotated[Floats, "link channel"]`.

It watches through Python's profiler, so the code runs as it is. jaxtyping matches the shapes.
"""

import ast
import dataclasses
import functools
import inspect
import re
import sys
import threading
import types
import typing
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from jaxtyping import Shaped, jaxtyped

from slotwave.common import arrays
from slotwave.common.structs import Struct

KINDS = {arrays.Floats: "f", arrays.Complexes: "c", arrays.Ints: "iu", arrays.Bools: "b"}
WITH_AXES = re.compile(r"Annotated\[\w+, '")


class Claim(typing.NamedTuple):
    """An array that was seen, and what its annotation says of it."""

    name: str
    axes: str
    shape: tuple
    kind_fits: bool


def claims(name, hint, value):
    """Yield a claim for every array in `value` whose axes `hint` gives."""
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if value is None:
        return
    if origin is typing.Annotated:
        kind, axes = parts
        fits = kind not in KINDS or np.asarray(value).dtype.kind in KINDS[kind]
        shape = value.shape if hasattr(value, "shape") else np.shape(value)
        yield Claim(name, axes, tuple(shape), fits)
    elif origin in (typing.Union, types.UnionType):
        if not any(isinstance(part, type) and isinstance(value, part) for part in parts):
            yield from (claim for part in parts for claim in claims(name, part, value))
    elif origin is tuple:
        for part, item in zip(parts, value, strict=True):
            yield from claims(name, part, item)
    elif origin in (dict, Mapping):
        yield from (claim for item in value.values() for claim in claims(name, parts[1], item))


@functools.cache
def broken(together):
    """The first of these claims that is false, given those before it."""
    with jaxtyped("context"):
        for claim in together:
            stand_in = np.broadcast_to(0, claim.shape)
            if not (claim.kind_fits and isinstance(stand_in, Shaped[np.ndarray, claim.axes])):
                return claim
    return None


@dataclasses.dataclass
class Definition:
    """A function, or a record's fields, with axes in the annotations."""

    name: str
    annotations: dict

    def hints(self, namespace):
        for name, text in self.annotations.items():
            if isinstance(text, str):
                self.annotations[name] = eval(text, namespace)
        return self.annotations


def definitions(path):
    """Index the annotated functions by where their code starts, and the records by name."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.FunctionDef):
            if ast.get_docstring(node) and len(node.body) == 1:
                continue  # a protocol's method, which never runs
            given = {a.arg: a.annotation for a in ast.walk(node.args) if isinstance(a, ast.arg)}
            given["return"] = node.returns
            key = min(part.lineno for part in (node, *node.decorator_list))
        elif isinstance(node, ast.ClassDef):
            given = {f.target.id: f.annotation for f in node.body if isinstance(f, ast.AnnAssign)}
            key = node.name
        else:
            continue
        texts = {name: ast.unparse(hint) for name, hint in given.items() if hint}
        with_axes = {n: t for n, t in texts.items() if WITH_AXES.search(t)}
        if with_axes:
            name = f"{path.parent.name}/{path.name}: {node.name}"
            yield (str(path), key), Definition(name, with_axes)


class Watcher:
    def __init__(self, paths):
        self.files = set(map(str, paths))
        self.definitions = {key: found for path in paths for key, found in definitions(path)}
        self.unseen = {key: found.name for key, found in self.definitions.items()}
        self.faults = {}
        self._arguments = {}  # the claims of each call that is under way

    @contextmanager
    def watching(self):
        threading.setprofile(self._event)
        sys.setprofile(self._event)
        try:
            yield
        finally:
            sys.setprofile(None)
            threading.setprofile(None)

    def _event(self, frame, event, result):
        code = frame.f_code
        if code.co_filename not in self.files or event not in ("call", "return"):
            return
        for value in frame.f_locals.values() if event == "call" else ():
            self._record(value)
        self._record(result)
        key = code.co_filename, code.co_firstlineno
        if key not in self.definitions or code.co_name.startswith("<"):
            return
        hints = self.definitions[key].hints(frame.f_globals)
        is_generator = code.co_flags & inspect.CO_GENERATOR
        if event == "call" and frame not in self._arguments:  # else a generator goes on
            given = [
                (name, hints[name], frame.f_locals[name]) for name in hints if name != "return"
            ]
            self._arguments[frame] = [claim for entry in given for claim in claims(*entry)]
        if event == "return":
            arguments = self._arguments[frame] if is_generator else self._arguments.pop(frame)
            hint = hints.get("return")
            if is_generator and typing.get_origin(hint) is Iterator:
                (hint,) = typing.get_args(hint)
            self._judge(key, (*arguments, *claims("return", hint, result)))

    def _record(self, value):
        if isinstance(value, Struct):  # once, when it is whole: it is passed very often
            held = vars(value)
            if "is_seen" in held or any(k[0] == "array" and n not in held for n, k in value._kinds):
                return
            held["is_seen"] = True
        if isinstance(value, list):
            value = value[0] if value else None
        if isinstance(value, tuple | Struct) or dataclasses.is_dataclass(value):
            module = sys.modules.get(type(value).__module__)
            key = getattr(module, "__file__", None), type(value).__name__
            if key in self.definitions:
                hints = self.definitions[key].hints(vars(module))
                fields = [(name, hint, getattr(value, name, None)) for name, hint in hints.items()]
                self._judge(key, tuple(claim for entry in fields for claim in claims(*entry)))

    def _judge(self, key, together):
        self.unseen.pop(key, None)
        if claim := broken(together):
            seen = ", ".join(f"{c.name} {c.shape}" for c in together)
            self.faults[self.definitions[key].name] = f"{claim.name} is not [{claim.axes}]: {seen}"
