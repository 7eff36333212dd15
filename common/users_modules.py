"""Find the user's own modules, and what they import, without running any of them."""

import dis
import functools
import importlib.util
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import CodeType
from typing import cast

_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}


def is_users(module: str, own_package: str) -> bool:
    """Whether a module is the user's own. `own_package` counts as such even if it is installed."""
    top = module.partition(".")[0]
    if top == "slotwave" or is_standard(top):
        return False
    return top == own_package or not _is_installed(top)


def is_standard(package: str) -> bool:
    """Whether a package is in the standard library, and not a user's file such as sched.py."""
    if package not in sys.stdlib_module_names:
        return False
    spec = _find(package)
    return not (spec and spec.has_location) or _is_in_standard_folder(str(spec.origin))


@functools.cache
def _is_in_standard_folder(file: str) -> bool:
    # Windows keeps the compiled ones beside the library.
    folders = Path(sysconfig.get_path("stdlib")), Path(sys.base_exec_prefix, "DLLs")
    return any(Path(file).parent.resolve().is_relative_to(folder.resolve()) for folder in folders)


def sources(modules: set[str], own_package: str) -> dict[str, bytes]:
    """The text of the user's files among `modules`, and among all that those import."""
    found: dict[str, bytes] = {}
    todo, tried = set(modules), set()
    while todo:
        tried.add(name := todo.pop())
        spec = _find(name) if is_users(name, own_package) else None
        if spec and spec.has_location and Path(str(spec.origin)).is_file():
            found[name] = Path(str(spec.origin)).read_bytes()
            with suppress(SyntaxError, ValueError):  # it is compiled, or half edited
                todo |= set(imports(compile(found[name], name, "exec"), spec.parent)) - tried
    return dict(sorted(found.items()))


def files(modules: set[str], own_package: str) -> dict[str, bytes]:
    """The same texts as `sources`, by the relative paths from which they can be imported."""
    found = {}
    for name, text in sources(modules, own_package).items():
        spec = cast(ModuleSpec, _find(name))
        folders = name.split(".")[: None if spec.submodule_search_locations else -1]
        found["/".join([*folders, Path(str(spec.origin)).name])] = text
    return found


def imports(code: CodeType, package: str | None) -> Iterator[str]:
    """Each module that an import in `code` loads or may load, its parents too."""
    steps = list(instructions(code))
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with suppress(ImportError):
                name = importlib.util.resolve_name("." * level.argval + step.argval, package)
                parts = name.split(".")
                yield from (".".join(parts[: i + 1]) for i in range(len(parts)))
                yield from (f"{name}.{member}" for member in members.argval or ())


def instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Yield the bytecode instructions of `code` and of the functions nested in it."""
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from instructions(constant)


def _find(name: str) -> ModuleSpec | None:
    """Find a module's spec without importing its parents, unlike `importlib.util.find_spec`."""
    parent, _, leaf = name.rpartition(".")
    if not parent:
        with suppress(ImportError, ValueError):  # a notebook has no spec
            return importlib.util.find_spec(name)
        return None
    folders = getattr(_find(parent), "submodule_search_locations", None)
    spec = PathFinder.find_spec(leaf, list(folders)) if folders else None
    if spec and spec.has_location:
        spec.name = name
    return spec


@functools.cache
def _is_installed(package: str) -> bool:
    spec = _find(package)
    places = (spec.submodule_search_locations or [spec.origin or ""]) if spec else []
    paths = [Path(place) for place in places if place]
    return any(_LIBRARY_FOLDERS.intersection(path.parts) or _is_recorded(path) for path in paths)


def _is_recorded(path: Path) -> bool:
    """Whether an installer's RECORD beside a path lists it, as after `pip install --target`."""
    records = (file.read_text("utf-8", "replace") for file in path.parent.glob("*-info/RECORD"))
    starts = f"{path.name}/", f"{path.name},"
    return any(line.startswith(starts) for record in records for line in record.splitlines())
