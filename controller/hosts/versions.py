"""The versions of what is installed on this host."""

import platform
import sys


def installed_versions(*more: str) -> dict[str, str]:
    """The versions of Python, mrip, numpy and the packages in `more`."""
    packages = {name: _version(name) for name in ("mrip", "numpy", *more)}
    return {"python": platform.python_version()} | packages


def _version(package: str) -> str:
    if isinstance(version := getattr(sys.modules.get(package), "__version__", None), str):
        return version
    import importlib.metadata  # slow to load

    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return "unknown"
