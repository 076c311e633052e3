"""Reads a run folder. All is parsed as plain data: nothing is unpickled, imported or run."""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from mrip.common import wire
from mrip.common.errors import ProtocolError, UsageError
from mrip.common.immutable import immutable
from mrip.common.protocol.addresses import refuse_address
from mrip.common.protocol.keys import given_token
from mrip.common.protocol.model import ModelSource
from mrip.controller.experiment.history import History, HistoryEntry
from mrip.controller.experiment.snapshot import LogEntry, Saved, SavedDesign, Snapshot
from mrip.controller.experiment.study import Q
from mrip.controller.hosts.file_lock import is_locked
from mrip.controller.results.run import Result
from mrip.controller.store import record as names
from mrip.controller.store.record import RunRecord

T = TypeVar("T")
_MAX_FILE_BYTES = 2**32


@immutable
class SavedHistory:
    points: tuple[HistoryEntry, ...]


def is_run_folder(path: Path) -> bool:
    try:
        return (path / names.RECORD).is_file()
    except OSError:
        return False


class RunFolder:
    """A folder may be read while its run goes on. A damaged file raises UsageError."""

    def __init__(self, path: Path) -> None:
        if not is_run_folder(path):
            refuse_address(path)
            raise UsageError(f"{path} is not a run folder: it has no {names.RECORD}.")
        self.path = path
        self.record = self._read(names.RECORD, RunRecord)

    @property
    def study(self) -> str:
        """The name of the folder's study."""
        return self.record.study or self._study_by_its_files()

    def is_live(self) -> bool | None:
        """Whether a controller holds the folder; None if the file system cannot tell."""
        return is_locked(self.path / names.LOCK)

    def result(self) -> Result:
        """The newest result. Its status is `running` while the run goes on, and after a crash."""
        nothing_yet = Result("running", self.record.settings.seed, 0, 0.0, [], [])
        result = self._read(names.RESULT, Result, nothing_yet)
        return replace(result, terminating=self.record.settings.terminating)

    def history(self) -> History:
        return History(self._read(names.HISTORY, SavedHistory, SavedHistory(())).points)

    def question(self, kind: type[Q]) -> Q:
        return self._read(names.QUESTION, kind)

    def answer(self, kind: type[T]) -> T:
        return self._read(names.ANSWER, kind)

    def saved(self) -> Saved:
        """All the evidence."""
        if self.has_format_1:
            from mrip.controller.store import format_1  # few runs need it

            with self._parsing(names.STATE):
                saved = format_1.migrate(self.record, self.study, self.path, self._read_if_there)
        else:
            snapshot = self._read(names.STATE, Snapshot, Snapshot(self.record.run))
            saved = Saved(snapshot, self._designs(snapshot), tuple(self._log(snapshot.log_bytes)))
        if saved.snapshot.run != self.record.run:
            raise UsageError(f"{self.path / names.STATE} belongs to another run.")
        return saved

    @property
    def has_format_1(self) -> bool:
        """Whether the state file has format 1. It keeps that until a resume has saved again."""
        path = self.path / names.STATE
        with contextlib.suppress(OSError), path.open("rb") as file:
            return file.read(9)[1:] == wire.pack("format") + wire.pack(1)
        return not self.record.study

    def model(self) -> ModelSource:
        model = self._read(names.MODEL, ModelSource)
        recorded = self.record.model  # it lacks the files of a resume that was cut off at its start
        known = {name: one for name, one in model.digests.items() if name in recorded.files}
        if (
            replace(model, digests=known).digest != recorded.digest
            or model.params != recorded.params
        ):
            raise UsageError(f"{self.path / names.MODEL} is not the model of this run.")
        return replace(model, python=self.record.starts[0].versions.get("python", model.python))

    def token(self) -> str:
        token = given_token(self.path / names.TOKEN)
        assert token is not None
        return token

    def _study_by_its_files(self) -> str:
        if not any((self.path / name).exists() for name in (names.QUESTION, names.ANSWER)):
            return names.SINGLE_RUN
        return "sweep" if self._plain(names.QUESTION).get("question") is None else "select"

    def _designs(self, snapshot: Snapshot) -> dict[int, SavedDesign]:
        """A design's file is written before the snapshot, so the snapshot may not list them all."""
        found = (path.stem for path in (self.path / names.EVIDENCE).glob("*.msgpack"))
        designs = sorted({*snapshot.summed, *(int(stem) for stem in found if stem.isdecimal())})
        saved = {design: self._read(names.design_file(design), SavedDesign) for design in designs}
        for design in snapshot.summed:
            if saved[design].run != snapshot.run:
                raise UsageError(f"{self.path / names.design_file(design)} belongs to another run.")
        return {design: one for design, one in saved.items() if one.run == snapshot.run}

    def _log(self, length: int) -> Iterator[LogEntry]:
        """The entries in the first `length` bytes. Any bytes after those were left by a crash."""
        if not length:
            return
        with self._parsing(names.EVIDENCE_LOG), (self.path / names.EVIDENCE_LOG).open("rb") as file:
            while file.tell() < length:
                size = int.from_bytes(file.read(8), "little")
                if not 0 < size <= length - file.tell() or len(content := file.read(size)) < size:
                    raise ValueError("it is cut short")
                yield wire.build(LogEntry, self._checked(names.EVIDENCE_LOG, wire.unpack(content)))

    def _read(self, name: str, kind: type[T], if_absent: T | None = None) -> T:
        with self._parsing(name):
            if if_absent is not None and not (self.path / name).exists():
                return if_absent
            return wire.build(kind, self._plain(name))

    def _read_if_there(self, name: str, kind: type[T]) -> T | None:
        return self._read(name, kind) if (self.path / name).exists() else None

    def _plain(self, name: str) -> dict[str, object]:
        path = self.path / name
        with self._parsing(name):
            if not path.exists():
                raise UsageError(f"{path} is missing. Without it the folder cannot be used.")
            if not path.is_file() or path.stat().st_size > _MAX_FILE_BYTES:
                raise ValueError("it is no file, or too large")
            content = path.read_bytes()
            plain = json.loads(content) if name.endswith(".json") else wire.unpack(content)
            return self._checked(name, plain)

    def _checked(self, name: str, plain: object) -> dict[str, object]:
        if not isinstance(plain, dict) or not isinstance(plain.get("format"), int):
            raise ValueError("it states no format")
        if not 1 <= plain["format"] <= (newest := names.format_of(name)):
            raise UsageError(
                f"{self.path / name} has format {plain['format']}, and this release of mrip reads "
                f"format {newest}."
            )
        return plain

    @contextlib.contextmanager
    def _parsing(self, name: str) -> Iterator[None]:
        try:
            yield
        except UsageError:
            raise
        except OSError as error:
            raise UsageError(f"Cannot read {self.path / name}: {error.strerror}.") from None
        except (ValueError, OverflowError, RecursionError, ProtocolError) as error:
            raise UsageError(f"{self.path / name} is damaged: {error}.") from None
