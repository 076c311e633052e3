"""Imports an optional dependency, or says how to install it."""

from importlib import import_module
from typing import Any

from mrip.common.errors import MripError

_EXTRAS = {
    "defusedxml": "xlsx",
    "matplotlib": "plot",
    "openpyxl": "xlsx",
    "pandas": "pandas",
    "pyarrow": "parquet",
    "tornado": "web",
}


class MissingExtra(MripError, ImportError):
    """A package that mrip does not install by itself is needed."""


def import_extra(module: str, user: str) -> Any:
    package = module.partition(".")[0]
    try:
        import_module(package)
    except ModuleNotFoundError as error:
        if error.name != package:
            raise
        message = (
            f"{user} needs {package}, which comes with mrip's extra `{_EXTRAS[package]}`. "
            f"Install it with:\n\n    pip install {package}"
        )
        raise MissingExtra(message, name=package) from None
    return import_module(module)
