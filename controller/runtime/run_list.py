"""The runs of a working folder, for `mrip status` alone."""

import contextlib
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from mrip.common.errors import MripError
from mrip.controller.runtime.liveness import was_touched_lately
from mrip.controller.store.locked_folder import DEFAULT_PARENT
from mrip.controller.store.reader import RunFolder, is_run_folder


class ListedRun(NamedTuple):
    folder: str
    study: str = ""
    model: str = ""
    started: str = ""  # ISO 8601
    status: str = "unreadable"  # a result's status, "cut off", or this
    warnings: int = 0
    observations: int = 0
    seconds: float = 0.0


def list_runs() -> list[ListedRun]:
    """Those in mrip-runs/, and those that --out has put here. The newest comes last."""
    runs = [_describe(path) for path in _folders() if is_run_folder(path)]
    return sorted(runs, key=lambda one: (one.started, one.folder))


def _folders() -> Iterator[Path]:
    yield Path()
    for parent in Path(), DEFAULT_PARENT:
        with contextlib.suppress(OSError):
            yield from parent.iterdir()


def _describe(path: Path) -> ListedRun:
    """It asks no controller, so that a long list stays quick."""
    try:
        folder = RunFolder(path)
        live, study, result = folder.is_live(), folder.study, folder.result()
    except MripError:
        return ListedRun(str(path))
    first, last = folder.record.starts[0], folder.record.starts[-1]
    if not live and (live is None or last.host != socket.gethostname()):  # the lock cannot tell
        live = was_touched_lately(path)
    status = "cut off" if result.status == "running" and not live else result.status
    figures = len(result.warnings), result.observations, result.seconds
    return ListedRun(str(path), study, folder.record.model.target, first.time, status, *figures)
