"""The user's code behind a policy: a digest of it, and a copy that workers need not import.

Both come from the objects in memory, not from files, so they describe the code that will run, be it
in a module, in what that imports, or in other cells of a notebook.
"""

import dis
import functools
import hashlib
import importlib
import importlib.util
import re
import sys
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from ..mac import Policy

_LIBRARY_FOLDERS = ("site-packages", "dist-packages")
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, PurePath, np.generic)
_SKIPPED_ATTRIBUTES = ("_abc_", "model_config")


class PolicyCode(NamedTuple):
    digest: str
    modules: list[ModuleType]  # the user's own
    imports_late: bool  # whether a function imports one of them when it runs


def inspect_policy(policy: Policy) -> PolicyCode:
    """Follow all that a policy refers to, as far as the libraries, which count by their version."""
    walk = _Walk(type(policy).__module__.partition(".")[0])
    digest, queue = hashlib.sha256(), deque([policy])
    seen: dict[int, tuple[int, Any]] = {}  # holds each object, so that no id is used again
    while queue:
        value = queue.popleft()
        if isinstance(value, _PLAIN):
            digest.update(f"{value!r};".encode())
        elif id(value) in seen:
            digest.update(f"@{seen[id(value)][0]};".encode())
        else:
            # Python may or may not share equal constants, which must make no difference.
            if not isinstance(value, tuple | frozenset | CodeType):
                seen[id(value)] = len(seen), value
            parts = list(walk.parts(value))
            digest.update(f"{type(value).__name__}/{len(parts)};".encode())
            queue += parts
    return PolicyCode(digest.hexdigest()[:16], list(walk.modules.values()), walk.imports_late)


def shippable(policy: Policy) -> bytes | None:
    """The policy pickled together with the user's code, or None if it cannot travel so."""
    import cloudpickle

    code = inspect_policy(policy)
    if code.imports_late:
        return None
    with ExitStack() as stack, suppress(Exception):  # whatever the user's objects raise
        for module in code.modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return bytes(cloudpickle.dumps(policy))
    return None


class _Walk:
    def __init__(self, package: str) -> None:
        self._package = package  # the policy's, which is the user's even if it is installed
        self.modules: dict[str, ModuleType] = {}
        self.imports_late = False

    def parts(self, value: Any) -> Iterator[Any]:
        """What an object consists of, in an order that is the same in every process."""
        if isinstance(value, ModuleType | type | FunctionType):
            yield from self._definition(value)
        elif isinstance(value, CodeType):
            yield from (value.co_code, value.co_names, value.co_varnames, value.co_consts)
        elif isinstance(value, list | tuple | deque):
            yield from value
        elif isinstance(value, set | frozenset):
            yield from sorted(value, key=repr)
        elif isinstance(value, Mapping):
            yield from value.items()
        elif isinstance(value, functools.partial):
            yield from (value.func, value.args, value.keywords)
        elif isinstance(value, MethodType):
            yield from (value.__func__, value.__self__)
        elif isinstance(value, property):
            yield value.fget
        elif hasattr(value, "__wrapped__"):  # a static method, a cache, a compiled function
            yield value.__wrapped__
        elif self._is_users(type(value).__module__) or isinstance(value, Policy):
            yield from (type(value), getattr(value, "__dict__", None))
            yield getattr(value, "__pydantic_private__", None)
        else:
            yield from (type(value), getattr(value, "__name__", None), _contents(value))

    def _definition(self, value: Any) -> Iterator[Any]:
        home = value.__name__ if isinstance(value, ModuleType) else str(value.__module__)
        yield value.__name__
        if not self._is_users(home):
            library = home.partition(".")[0]
            yield library, getattr(sys.modules.get(library), "__version__", None)
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        else:
            yield getattr(value, "__bases__", ())
            for name, member in list(vars(value).items()):
                # Python and pydantic keep their books under such names, but for methods.
                if isinstance(member, FunctionType) or not _is_bookkeeping(name):
                    yield name, member

    def _function(self, function: FunctionType) -> Iterator[Any]:
        yield function.__code__, function.__defaults__, function.__kwdefaults__
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # it is empty
                yield cell.cell_contents
        for step in _instructions(function.__code__):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                yield function.__globals__.get(step.argval)
            elif step.opname == "IMPORT_NAME":
                yield from self._imported(step.argval, function)

    def _imported(self, name: str, function: FunctionType) -> Iterator[Any]:
        """The user's modules that an `import` inside a function can mean."""
        package = function.__globals__.get("__package__")
        bases = list(filter(None, [name, package and f"{package}.{name}".rstrip(".")]))
        members = [f"{base}.{word}" for base in bases for word in function.__code__.co_names]
        for candidate in (*bases, *members):
            with suppress(ImportError, ValueError):
                if self._is_users(candidate.partition(".")[0]):
                    module = importlib.import_module(candidate)
                    self.imports_late = True
                    yield module

    def _is_users(self, name: str) -> bool:
        top = name.partition(".")[0]
        if top == "slotwave" or top in sys.stdlib_module_names:
            return False
        if top != self._package and _is_installed(top):
            return False
        if name in sys.modules:
            self.modules[name] = sys.modules[name]
        return True


@functools.cache
def _is_installed(package: str) -> bool:
    try:
        spec = importlib.util.find_spec(package)
    except (ImportError, ValueError):  # a notebook, say
        return False
    places = [spec.origin, *(spec.submodule_search_locations or ())] if spec else []
    return any(
        not set(PurePath(place).parts).isdisjoint(_LIBRARY_FOLDERS) for place in places if place
    )


def _is_bookkeeping(name: str) -> bool:
    return (name.startswith("__") and name.endswith("__")) or name.startswith(_SKIPPED_ATTRIBUTES)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _contents(value: Any) -> Any:
    """Of a library's object: its numbers if it is like an array, or else how it prints."""
    with suppress(Exception):
        if hasattr(value, "__array__"):
            array = np.asarray(value)
            if array.dtype.hasobject:
                return array.tolist()
            return array.shape, str(array.dtype), hashlib.sha256(array.tobytes()).hexdigest()
        return re.sub(r"0x[0-9a-fA-F]+", "", repr(value))  # less its address
    return None
