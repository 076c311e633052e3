"""Worker processes for runs in memory, which end with their parent."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor

from mrip.controller.hosts import reaper
from mrip.controller.hosts.spawning import ENGINE_DEFAULTS


def start_workers(count: int) -> ProcessPoolExecutor:
    for name, value in ENGINE_DEFAULTS.items():
        os.environ.setdefault(name, value)
    context = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(count, context, initializer=_prepare_worker)


def kill_workers(executor: ProcessPoolExecutor) -> None:
    for worker in multiprocessing.active_children():
        if not reaper.signal_group(worker.pid or 0, signal.SIGKILL):
            worker.kill()  # it has not made its group yet
    executor.shutdown()


def _prepare_worker() -> None:
    os.setsid()  # out of reach of Ctrl-C, and in a group that includes the model's children
    os.dup2(2, 1)  # the model's prints must not mix with the figures
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os.killpg(os.getpid(), signal.SIGKILL)
