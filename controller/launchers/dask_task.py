"""The task that a Dask worker runs."""

import contextlib
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from mrip.controller.launchers.launch_spec import SUBCOMMAND

_PARTING_SECONDS = 5.0


def make_task(remote: Sequence[str], spec: bytes) -> Callable[[], tuple[str, int, str]]:
    """The task returns its host's name, the command's exit code and its last error output.

    A closure is pickled by value, so scheduler and worker can load it without mrip. It must
    therefore call nothing of ours. It also keeps the token out of the arguments, which Dask logs
    and shows.
    """

    def wanted() -> bool:
        """Dask cannot interrupt a task. It only marks one whose client cancelled it, or died."""
        from distributed import get_worker

        worker = get_worker()
        task = worker.state.tasks.get(worker.get_current_task())
        closing = worker.status.name in ("closing", "closed")
        return task is not None and task.state != "cancelled" and not closing

    def keep_engines() -> tuple[str, int, str]:
        beside_python = Path(sys.executable).with_name("mrip")
        command = remote or [str(beside_python) if beside_python.exists() else "mrip"]
        words = [str(Path.home() / w[2:]) if w.startswith("~/") else w for w in command]
        with tempfile.TemporaryFile() as errors:
            try:
                process = subprocess.Popen(
                    [*words, SUBCOMMAND],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=errors,
                    bufsize=0,
                    start_new_session=True,
                )
            except OSError as error:
                return socket.gethostname(), 127, error.strerror or ""  # as a shell would
            assert process.stdin is not None
            with process.stdin, contextlib.suppress(BrokenPipeError):
                process.stdin.write(spec)
                while process.poll() is None and wanted():
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        process.wait(0.25)
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_PARTING_SECONDS)
            process.kill()
            errors.seek(max(0, errors.seek(0, 2) - 4000))
            return socket.gethostname(), process.wait(), errors.read().decode(errors="replace")

    return keep_engines
