"""Loads TensorFlow and Sionna quietly. If they cannot serve, one line says why."""

import importlib.util
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from ...common.errors import InputError
from ...common.versions import installed_version

__all__ = ["SIONNA_VERSION", "sionna", "tf"]

_REMEDY = "install slotwave in a fresh environment"


@contextmanager
def _muted_stderr() -> Iterator[None]:
    """TensorFlow's start-up lines come from C++, before any log level applies."""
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


def _import(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except Exception as error:  # a broken install can raise anything
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        raise InputError(
            f"drawing channels needs {name}, which does not load ({cause}): {_REMEDY}"
        ) from error


def _sionna_package() -> ModuleType:
    """The ray tracer's wheel replaces `sionna/__init__.py` with one that imports Mitsuba.

    We need none of that, so where it fails (without LLVM, say) the bare package will do.
    """
    try:
        return _import("sionna")
    except InputError:
        spec = importlib.util.find_spec("sionna")
        if spec is None or not installed_version("sionna-rt"):
            raise
        return sys.modules.setdefault("sionna", importlib.util.module_from_spec(spec))


def _version_of(package: ModuleType) -> str:
    """The ray tracer's `__init__.py` has no version. Sionna 2 may have replaced our files."""
    installed = [installed_version(name) for name in ("sionna", "sionna-no-rt")]
    version = str(getattr(package, "__version__", None) or max(installed))
    if not version.startswith("1.2."):
        raise InputError(
            f"drawing channels needs Sionna 1.2, on TensorFlow, but this environment has Sionna "
            f"{version or 'of no known version'}: {_REMEDY}"
        )
    return version


os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
with _muted_stderr():
    sionna = _sionna_package()
    SIONNA_VERSION = _version_of(sionna)
    tf = _import("tensorflow")
    _import("sionna.phy")
    tf.constant(0)  # the search for devices talks too
