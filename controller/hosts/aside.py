"""Starts Python for other jobs than an engine's, with the same environment as an engine."""

import os
import subprocess
import sys

from mrip.common.errors import MripError
from mrip.common.text import describe_exit
from mrip.controller.hosts.spawning import ENGINE_DEFAULTS, engine_environment


def ask_python(module: str, question: bytes) -> bytes:
    """Runs one of mrip's modules as a script with this input, and returns what it prints."""
    try:
        ended = subprocess.run(
            [sys.executable, "-P", "-m", module],
            input=question,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=engine_environment(),
        )
    except OSError as error:
        raise MripError(f"Cannot start Python: {error.strerror}.") from None
    if ended.returncode or not ended.stdout:
        raise MripError(
            f"Python {describe_exit(ended.returncode)} on importing the model's modules."
        )
    return ended.stdout


def restart_as_engine() -> None:
    """Restarts this command if it lacks ENGINE_DEFAULTS, which only work from the start."""
    if not ENGINE_DEFAULTS.keys() <= os.environ.keys():
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], engine_environment())
