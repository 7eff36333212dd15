"""Helpers that import each part of Sionna separately, without its start-up messages."""

import importlib.util
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

_PARTS = ("phy", "sys", "rt")


@contextmanager
def muted_stderr() -> Iterator[None]:
    """Discard all that is written to standard error, at the level of the file descriptor.

    The start-up lines of TensorFlow and Dr.Jit come from C++, before any log level applies.
    """
    sys.stderr.flush()
    with tempfile.TemporaryFile() as held:
        original = os.dup(2)
        os.dup2(held.fileno(), 2)
        try:
            yield
        finally:
            sys.stderr.flush()
            os.dup2(original, 2)
            os.close(original)


def first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__


def keep_the_ray_tracer_asleep() -> None:
    """Prevent `import sionna` from loading the ray tracer.

    The ray tracer's wheel replaces `sionna/__init__.py` with one that loads Mitsuba and LLVM at
    once. That takes seconds, and fails without LLVM. This function substitutes a package whose
    parts load on first use, as they do without that wheel.
    """
    spec = None if "sionna" in sys.modules else importlib.util.find_spec("sionna")
    if not (spec and spec.origin and b"from . import rt" in Path(spec.origin).read_bytes()):
        return

    def part(name: str) -> ModuleType:
        if name not in _PARTS:
            raise AttributeError(f"module 'sionna' has no attribute {name!r}")
        return importlib.import_module(f"sionna.{name}")

    package = importlib.util.module_from_spec(spec)
    vars(package)["__getattr__"] = part
    sys.modules["sionna"] = package
