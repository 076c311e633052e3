"""Chooses a run's folder, locks it for one controller, and writes to it."""

import contextlib
import itertools
import json
import re
import shlex
import time
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Self

from mrip.common import wire
from mrip.common.errors import MripError, UsageError
from mrip.common.protocol.keys import write_token
from mrip.common.protocol.model import ModelSource
from mrip.controller.experiment.snapshot import LogEntry, Saved
from mrip.controller.experiment.study import Question
from mrip.controller.hosts.file_lock import FileLock
from mrip.controller.store import record as names
from mrip.controller.store.files import sync_folder, write_atomically, write_from
from mrip.controller.store.reader import RunFolder, is_run_folder
from mrip.controller.store.record import RunRecord

DEFAULT_PARENT = Path("mrip-runs")
_MAX_INDENTED = 200_000  # characters; indenting is several times slower, and holds up the engines
_CHECKPOINT_DEPTH = 3  # files are packed in pieces down to this depth, to save memory


class LockedFolder:
    """A folder that this controller alone writes to."""

    def __init__(self, path: Path) -> None:
        self.shown = path  # as the user wrote it
        self.path = path.absolute()
        self.lock = FileLock(path / names.LOCK)

    def write(self, name: str, value: object) -> None:
        """`value` is a dataclass."""
        plain = {"format": names.format_of(name)} | wire.fields_of(value)
        if name.endswith(".json"):
            encode = partial(json.dumps, plain, allow_nan=False, default=wire.fields_of)
            if len(text := encode()) < _MAX_INDENTED and name != names.HISTORY:
                text = encode(indent=2)
            write_atomically(self.path / name, [text.encode(), b"\n"])
        else:
            write_atomically(self.path / name, wire.pack_in_pieces(plain, _CHECKPOINT_DEPTH))

    def save(self, saved: Saved, log_bytes: int) -> int:
        """Writes the changes. `log_bytes` is the log's valid length; the new length is returned."""
        if saved.designs or saved.log:
            (self.path / names.EVIDENCE).mkdir(exist_ok=True)
        for design, one in saved.designs.items():
            self.write(names.design_file(design), one)
        if saved.log:
            entries = map(_framed, saved.log)
            log_bytes = write_from(self.path / names.EVIDENCE_LOG, log_bytes, entries)
        if saved.designs or saved.log:
            sync_folder(self.path / names.EVIDENCE)
        self.write(names.STATE, replace(saved.snapshot, log_bytes=log_bytes))
        return log_bytes

    def touch(self) -> None:
        """A sign of life for hosts that share the folder, but not its lock."""
        with contextlib.suppress(OSError):
            (self.path / names.LOCK).touch()

    def taken_over_by(self, own: RunRecord) -> str | None:
        """The host of a controller that has resumed the run since, if there is one."""
        with contextlib.suppress(UsageError):
            if (newest := RunFolder(self.path).record.starts[-1]) != own.starts[-1]:
                return newest.host
        return None

    def begin(self, record: RunRecord, model: ModelSource, question: Question, token: str) -> None:
        write_token(self.path / names.TOKEN, token)
        self.write(names.MODEL, model)
        if record.study != names.SINGLE_RUN:
            self.write(names.QUESTION, question)
        self._record_start(record)

    def begin_again(self, record: RunRecord, model: ModelSource) -> None:
        # First, so that a crash cannot leave "converged" beside a goal that was never reached.
        earlier = RunFolder(self.path)
        self.write(names.RESULT, replace(earlier.result(), status="running", reason=None))
        if model.digest != earlier.record.model.digest:  # --include has added files
            self.write(names.MODEL, model)
        self._record_start(record)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.lock.release()

    def _record_start(self, record: RunRecord) -> None:
        """Syncs to disk, since the number of starts says which streams a controller may use."""
        self.write(names.RECORD, record)
        sync_folder(self.path)


def _framed(entry: LogEntry) -> bytes:
    content = wire.pack({"format": names.format_of(names.EVIDENCE_LOG)} | wire.fields_of(entry))
    return len(content).to_bytes(8, "little") + content


def lock_existing(path: Path) -> LockedFolder:
    RunFolder(path)  # raises before a lock file is left in a folder that is not a run's
    try:
        return LockedFolder(path)
    except OSError as error:
        raise MripError(f"Cannot write the run folder {path}: {error.strerror}.") from None


def lock_default(model: ModelSource) -> LockedFolder:
    label = re.sub(r"[^\w.-]+", "-", PurePosixPath(model.target).stem)[:40].strip("-.") or "run"
    name = f"{time.strftime('%Y%m%d-%H%M%S')}-{label}"
    DEFAULT_PARENT.mkdir(exist_ok=True)
    for attempt in itertools.count(1):
        path = DEFAULT_PARENT / (name if attempt == 1 else f"{name}-{attempt}")
        with contextlib.suppress(FileExistsError):
            path.mkdir()
            break
    return LockedFolder(path)


def lock_new(path: Path) -> LockedFolder:
    """The folder that the user named for a new run. Nothing of value in it is overwritten."""
    if path.exists() and not path.is_dir():
        raise UsageError(f"{path} is a file, so it cannot be the run folder.")
    path.mkdir(parents=True, exist_ok=True)
    taken = [name for name in names.CONTENTS if (path / name).exists()]
    if taken and not (path / names.LOCK).exists() and not is_run_folder(path):
        raise UsageError(f"{path} has a file {taken[0]}, which the run would overwrite.")
    locked = LockedFolder(path)
    try:
        if is_run_folder(path) and _has_data(RunFolder(path)):
            raise UsageError(
                f"{path} holds a run already. Continue it with `mrip resume "
                f"{shlex.quote(str(path))}`, or give another --out."
            )
        for name in taken:
            (path / name).unlink()
    except (MripError, OSError):
        locked.lock.release()
        raise
    return locked


def _has_data(folder: RunFolder) -> bool:
    """A run that ended before its first observation, as on a typo, may be overwritten."""
    return folder.result().observations > 0 or folder.saved().snapshot.observations > 0
