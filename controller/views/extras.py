"""Imports an optional dependency, or says how to install it."""

from importlib import import_module
from typing import Any

from mrip.common.errors import MripError
from mrip.common.extras import missing_package


class MissingExtra(MripError, ImportError):
    """A package that mrip does not install by itself is needed."""


def import_extra(module: str, user: str) -> Any:
    package = module.partition(".")[0]
    try:
        import_module(package)
    except ModuleNotFoundError as error:
        if error.name != package:
            raise
        raise MissingExtra(missing_package(user, package), name=package) from None
    return import_module(module)
