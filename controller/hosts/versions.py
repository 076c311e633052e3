"""The versions of what is installed on this host."""

import importlib.metadata
import platform


def installed_versions(*more: str) -> dict[str, str]:
    """The versions of Python, mrip, numpy and the packages in `more`."""
    packages = {name: _version(name) for name in ("mrip", "numpy", *more)}
    return {"python": platform.python_version()} | packages


def _version(package: str) -> str:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return "unknown"
