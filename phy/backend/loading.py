"""Load TensorFlow and Sionna quietly. If either is unusable, raise a one-line error."""

import importlib
import os
from types import ModuleType

from ...common.errors import InputError
from ...common.versions import installed_version
from .imports import first_line, keep_the_ray_tracer_asleep, muted_stderr

__all__ = ["SIONNA_VERSION", "sionna", "tf"]

_REMEDY = "install slotwave in a fresh environment"


def _import(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except Exception as error:  # a broken install can raise anything
        raise InputError(
            f"drawing channels needs {name}, which does not load ({first_line(error)}): {_REMEDY}"
        ) from error


def _version_of(package: ModuleType) -> str:
    """Return the version of Sionna, and refuse any but 1.2.

    The `__init__.py` of the ray tracer's wheel has no version, so the installed packages are the
    fallback. Sionna 2 may have replaced the files of Sionna 1.2.
    """
    installed = [installed_version(name) for name in ("sionna", "sionna-no-rt")]
    version = str(getattr(package, "__version__", None) or max(installed))
    if not version.startswith("1.2."):
        raise InputError(
            f"drawing channels needs Sionna 1.2, on TensorFlow, but this environment has Sionna "
            f"{version or 'of no known version'}: {_REMEDY}"
        )
    return version


os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
with muted_stderr():
    keep_the_ray_tracer_asleep()
    sionna = _import("sionna")
    SIONNA_VERSION = _version_of(sionna)
    tf = _import("tensorflow")
    _import("sionna.phy")
    tf.constant(0)  # the search for devices also prints messages
