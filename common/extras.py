"""The optional packages, and the command that installs one."""

import importlib.util
import os
import shlex
import sys
from importlib import import_module
from typing import Any

# As in pyproject.toml.
EXTRAS = {
    "dask": ("distributed",),
    "examples": ("ciw", "mesa", "pandas", "salabim", "simpy"),
    "fast": ("numba",),
    "pandas": ("pandas",),
    "parquet": ("pyarrow",),
    "plot": ("matplotlib",),
    "web": ("tornado",),
    "xlsx": ("defusedxml", "openpyxl"),
}


def is_optional(package: str | None) -> bool:
    """Whether an extra has it. Any other module may be the user's own, with a stranger's name."""
    return any(package in packages for packages in EXTRAS.values())


def missing_package(user: str, package: str) -> str:
    """The message for when `user`, such as "The web page", cannot do without the package."""
    return f"{user} needs {package}. Install it with:\n\n    {install_command(package)}"


def install_command(package: str) -> str:
    """It names this Python, since the `pip` on the PATH may belong to another."""
    import shutil  # here, so that an engine starts sooner

    packages = EXTRAS["xlsx"] if package in EXTRAS["xlsx"] else (package,)
    if importlib.util.find_spec("pip") is None and shutil.which("uv"):
        return shlex.join(["uv", "pip", "install", "--python", sys.executable, *packages])
    return shlex.join([sys.executable, "-m", "pip", "install", *packages])


def compiled_helper(module: str) -> Any:
    """None if mrip was installed without a compiler, or MRIP_PURE_PYTHON is set."""
    try:
        return None if os.environ.get("MRIP_PURE_PYTHON") else import_module(module)
    except ImportError:
        return None
