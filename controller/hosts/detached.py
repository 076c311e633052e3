"""Helper programs in sessions of their own, where the terminal's Ctrl-C does not reach them."""

import signal
import subprocess
from collections.abc import Sequence
from typing import Any

from mrip.controller.hosts.reaper import signal_group


def start_detached(command: Sequence[str], **options: Any) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(command, start_new_session=True, **options)


def run_detached(command: Sequence[str], **options: Any) -> "subprocess.CompletedProcess[Any]":
    return subprocess.run(command, start_new_session=True, **options)


def kill_with_children(process: "subprocess.Popen[bytes]") -> None:
    signal_group(process.pid, signal.SIGKILL)
