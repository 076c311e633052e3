"""Reads a run folder. All is parsed as plain data: nothing is unpickled, imported or run."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from mrip.common import wire
from mrip.common.errors import ProtocolError, UsageError
from mrip.common.keys import given_token
from mrip.common.model import ModelSource
from mrip.controller.experiment.history import History, HistoryEntry
from mrip.controller.experiment.snapshot import SavedState, Snapshot
from mrip.controller.hosts.file_lock import is_locked
from mrip.controller.results.run import Result
from mrip.controller.store import record as names
from mrip.controller.store.record import FORMAT, RunRecord

T = TypeVar("T")
_MAX_FILE_BYTES = 2**32


@dataclass(frozen=True)
class SavedHistory:
    points: tuple[HistoryEntry, ...]


def is_run_folder(path: Path) -> bool:
    try:
        return (path / names.RECORD).is_file()
    except OSError:
        return False


class RunFolder:
    """It may be read while its run goes on. A file that is damaged raises UsageError."""

    def __init__(self, path: Path) -> None:
        if not is_run_folder(path):
            raise UsageError(f"{path} is not a run folder: it has no {names.RECORD}.")
        self.path = path
        self.record = self._read(names.RECORD, RunRecord)

    def is_live(self) -> bool | None:
        """Whether a controller holds the folder; None if the file system cannot tell."""
        return is_locked(self.path / names.LOCK)

    def result(self) -> Result:
        """The newest. Its status is `running` while the run goes on, and after a crash."""
        nothing_yet = Result("running", self.record.settings.seed, 0, 0.0, [], [])
        result = self._read(names.RESULT, Result, nothing_yet)
        return replace(result, terminating=self.record.settings.terminating)

    def history(self) -> History:
        return History(self._read(names.HISTORY, SavedHistory, SavedHistory(())).points)

    def snapshot(self) -> Snapshot:
        nothing_yet = Snapshot(self.record.run, 0.0, (), SavedState())
        snapshot = self._read(names.STATE, Snapshot, nothing_yet)
        if snapshot.run != self.record.run:
            raise UsageError(f"{self.path / names.STATE} belongs to another run.")
        return snapshot

    def model(self) -> ModelSource:
        model = self._read(names.MODEL, ModelSource)
        if model.digest != self.record.model.digest or model.params != self.record.model.params:
            raise UsageError(f"{self.path / names.MODEL} is not the model of this run.")
        return replace(model, python=self.record.starts[0].versions.get("python", model.python))

    def token(self) -> str:
        token = given_token(self.path / names.TOKEN)
        assert token is not None
        return token

    def _read(self, name: str, kind: type[T], if_absent: T | None = None) -> T:
        path = self.path / name
        try:
            if if_absent is not None and not path.exists():
                return if_absent
            if not path.is_file() or path.stat().st_size > _MAX_FILE_BYTES:
                raise ValueError("it is missing, or too large")
            content = path.read_bytes()
            plain = json.loads(content) if name.endswith(".json") else wire.unpack(content)
            if not isinstance(plain, dict) or not isinstance(plain.get("format"), int):
                raise ValueError("it states no format")
            if plain["format"] == FORMAT:
                return wire.build(kind, plain)
        except OSError as error:
            raise UsageError(f"Cannot read {path}: {error.strerror}.") from None
        except (ValueError, OverflowError, RecursionError, ProtocolError) as error:
            raise UsageError(f"{path} is damaged: {error}.") from None
        raise UsageError(
            f"{path} has format {plain['format']}, and this release of mrip reads format {FORMAT}."
        )
