"""The user's code behind a policy: a digest of it, and a copy that workers need not import.

The digest covers the files of the user's modules, and also the objects in memory. A notebook has no
file, and a module's file may have changed since it was loaded.
"""

import copyreg
import hashlib
import io
import itertools
import random
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType
from typing import NamedTuple

import numpy as np

from ...common import users_modules
from ..interfaces.policy import Policy

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, PurePath, np.generic)
_DEFINITIONS = (ModuleType, type, FunctionType)
_METHODS = (staticmethod, classmethod, property, cached_property)
_GENERATORS = (np.random.RandomState, np.random.Generator, random.Random)
_MAX_OBJECTS = 10**6  # a library's object may refer to everything in that library
# Pydantic stores here all local variables of the function that defined a class. They are no part
# of the class, and they change as that function runs or as they are garbage-collected.
_PARENT_NAMESPACE = "__pydantic_parent_namespace__"


class PolicyCode(NamedTuple):
    digest: str
    modules: set[str]  # the user's own modules
    imports_late: bool  # whether a function imports one of them when it runs
    libraries: set[str]  # the libraries that the policy refers to
    names: set[str]  # the names of all globals and attributes in the user's functions


def inspect_policy(policy: Policy) -> PolicyCode:
    """Find and digest everything that a policy refers to. A library counts only by its version."""
    walk = _Walk(type(policy).__module__.partition(".")[0])
    digest = hashlib.sha256()
    for word in itertools.islice(walk.describe(policy), _MAX_OBJECTS):
        digest.update(f"{word};".encode())
    files = users_modules.sources(walk.modules | walk.late_imports, walk.package)
    digest.update(repr(files).encode())
    imports_late = not walk.late_imports.isdisjoint(files)
    return PolicyCode(
        digest.hexdigest()[:16],
        walk.modules | set(files),
        imports_late,
        walk.libraries | walk.late_imports,
        walk.names,
    )


def shippable(policy: Policy) -> bytes | None:
    """Pickle a policy together with the user's code, or return None if that is not possible."""
    with suppress(Exception):  # whatever the user's objects raise
        code = inspect_policy(policy)
        return None if code.imports_late else _pickled(policy, code.modules)
    return None


def state_digest(policy: Policy, modules: set[str]) -> bytes | None:
    """Digest the state that a policy could leave for its next run, to compare within one process.

    The state is everything that the policy refers to, the user's `modules`, and the global random
    generators of NumPy and PyTorch.
    """
    torch = sys.modules.get("torch")
    torch_state = torch.get_rng_state().numpy() if torch else None
    numpy_state = np.random.get_state()  # noqa: NPY002 (the user's policy may draw from it)
    packed = _pickled((policy, numpy_state, torch_state), modules)
    return packed and hashlib.sha256(packed).digest()


def _pickled(root: object, modules: set[str]) -> bytes | None:
    import cloudpickle

    class ByValue(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: object) -> object:
            """Refuse a user's object that is pickled by name, such as a cached function.

            A worker would import its own version of that object.
            """
            is_users = getattr(value, "__module__", None) in modules
            if (
                is_users
                and not isinstance(value, _DEFINITIONS)
                and isinstance(_reduced(value), str)
            ):
                raise TypeError(f"{value!r} cannot be pickled by value")
            reduced = super().reducer_override(value)
            if isinstance(value, type) and isinstance(reduced, tuple) and len(reduced) > 2:
                members, _ = reduced[2]  # a copy of them
                if _PARENT_NAMESPACE in members:
                    members[_PARENT_NAMESPACE] = None
            return reduced

    packed = io.BytesIO()
    loaded = modules & sys.modules.keys() - cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as stack, suppress(Exception):  # whatever the user's objects raise
        for module in map(sys.modules.get, loaded):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        ByValue(packed).dump(root)
        return packed.getvalue()
    return None


class _Walk:
    def __init__(self, package: str) -> None:
        self.package = package
        self.modules: set[str] = set()
        self.late_imports: set[str] = set()
        self.libraries: set[str] = set()
        self.names: set[str] = set()

    def describe(self, root: object) -> Iterator[str]:
        """Yield a string for each object reachable from `root`, the same in every process."""
        queue = deque([root])
        seen: dict[int, tuple[int, object]] = {}  # holds each object, so that no id is used again
        while queue:
            value = queue.popleft()
            if isinstance(value, _PLAIN):
                yield repr(value)
            elif id(value) in seen:
                yield f"@{seen[id(value)][0]}"
            else:
                # Python may or may not share equal constants, which must make no difference.
                if type(value) not in (tuple, frozenset, CodeType):
                    seen[id(value)] = len(seen), value
                parts = list(self._parts(value))
                yield f"{type(value).__name__}/{len(parts)}"
                queue += parts

    def _parts(self, value: object) -> Iterable[object]:
        if isinstance(value, _DEFINITIONS):
            return self._definition(value)
        if isinstance(value, CodeType):
            self.names.update(value.co_names)
            return value.co_code, value.co_names, value.co_varnames, value.co_consts
        if type(value) is list or type(value) is tuple:
            return list(value)
        if type(value) is dict:
            return value.items()
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        if isinstance(value, Policy):
            return type(value), vars(value), value.__pydantic_private__
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return value.shape, str(value.dtype), hashlib.sha256(value.tobytes()).digest()
        if isinstance(value, _GENERATORS):  # unused: a policy draws from its radio's generator
            return ()
        if _is_function_like(value):
            return [getattr(value, name, None) for name in ("__wrapped__", "fget", "func")]
        reduced = _reduced(value)
        if isinstance(reduced, tuple):
            return [list(part) if isinstance(part, Iterator) else part for part in reduced]
        return type(value), reduced

    def _definition(self, value: ModuleType | type | FunctionType) -> Iterator[object]:
        home = value.__name__ if isinstance(value, ModuleType) else str(value.__module__)
        yield value.__name__
        if not users_modules.is_users(home, self.package):
            library = home.partition(".")[0]
            self.libraries.add(library)
            yield library, getattr(sys.modules.get(library), "__version__", None)
            return
        self.modules.add(home)
        if isinstance(value, FunctionType):
            yield value.__code__, value.__defaults__, value.__kwdefaults__
            yield _closure(value)
            package = value.__globals__.get("__package__")
            self.late_imports.update(users_modules.imports(value.__code__, package))
            members = _globals(value)
        else:
            yield value.__bases__ if isinstance(value, type) else ()
            members = {k: v for k, v in vars(value).items() if not _is_bookkeeping(k, v)}
        # A cache or counter may change as the policy runs. A file already gives its initial value.
        has_file = home != "__main__" and hasattr(sys.modules.get(home), "__file__")
        yield {k: v for k, v in members.items() if not has_file or _is_code_or_constant(v)}


def _closure(function: FunctionType) -> list[object]:
    contents = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # it is empty
            contents.append(cell.cell_contents)
    return contents


def _globals(function: FunctionType) -> dict[str, object]:
    steps = users_modules.instructions(function.__code__)
    names = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
    return {name: function.__globals__.get(name) for name in names}


def _is_bookkeeping(name: str, member: object) -> bool:
    """Whether a member of a class or module is internal to Python or pydantic."""
    is_special = name.startswith("__") and name.endswith("__")
    return name.startswith(("_abc_", "model_config")) or (
        is_special and not isinstance(member, FunctionType)
    )


def _is_function_like(value: object) -> bool:
    """Whether a value is a decorated function: static, cached, compiled or a property."""
    return isinstance(value, _METHODS) or (callable(value) and "__wrapped__" in dir(value))


def _is_code_or_constant(value: object) -> bool:
    return isinstance(value, (*_PLAIN, *_DEFINITIONS, tuple)) or _is_function_like(value)


def _reduced(value: object) -> object:
    """The name or tuple that pickle reduces an object to, or None if it cannot be reduced."""
    with suppress(Exception):
        registered = copyreg.dispatch_table.get(type(value))
        return registered(value) if registered else value.__reduce_ex__(4)
    return None
