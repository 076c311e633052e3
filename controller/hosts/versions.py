"""The versions of what is installed on this host."""

import platform
import sys
from importlib.util import find_spec
from pathlib import Path


def installed_versions(*more: str) -> dict[str, str]:
    """The versions of Python, mrip, numpy and the packages in `more`."""
    packages = {name: _version(name) for name in ("mrip", "numpy", *more)}
    return {"python": platform.python_version()} | packages


def _version(package: str) -> str:
    if isinstance(version := getattr(sys.modules.get(package), "__version__", None), str):
        return version
    if (spec := find_spec(package)) and spec.origin:
        beside = list(Path(spec.origin).parents[1].glob(f"{package}-*.dist-info"))
        if len(beside) == 1:
            return beside[0].stem.partition("-")[2]
    import importlib.metadata  # slow to load

    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return "unknown"
