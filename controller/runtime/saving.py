"""Keeps the run folder up to date."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from mrip.common.errors import MripError
from mrip.controller.experiment.experiment import Experiment
from mrip.controller.results.run import Result
from mrip.controller.runtime.commands import StopRun, UserCommands
from mrip.controller.runtime.observer import Observer
from mrip.controller.runtime.plan import Earlier
from mrip.controller.store import record as names
from mrip.controller.store.files import MAX_LOG_BYTES, append_to_log
from mrip.controller.store.locked_folder import LockedFolder
from mrip.controller.store.reader import SavedHistory
from mrip.controller.store.record import RunRecord

MIN_GAP_SECONDS, MAX_GAP_SECONDS = 1.0, 4.0  # between saves; a small run has the first
_SAVING_SHARE = 0.02  # the share of the time that saving may take
_DESIGNS_A_SECOND = 200  # the average rate at which designs' results are written during a study
_MAX_CPU_SHARE = 0.05  # with thousands of engines, this calls for a gap above MAX_GAP_SECONDS


class FolderWriter(Observer):
    """Writes on a thread of its own, so that a slow disk does not hold up the engines."""

    def __init__(self, locked: LockedFolder, record: RunRecord, earlier: Earlier | None) -> None:
        self._locked = locked
        self._record = record
        self._thread = ThreadPoolExecutor(1, "mrip folder")
        self._toucher = ThreadPoolExecutor(1, "mrip lock")  # a save may take long
        self._saving: Future[None] | None = None
        self._next_save = time.monotonic() + MIN_GAP_SECONDS / 2
        self._saved_news = -1
        # Changes stay here until they are on the disk. During a save, only its thread uses them.
        self._changes = earlier.saved if earlier and earlier.has_format_1 else None
        self._log_bytes = earlier.saved.snapshot.log_bytes if earlier else 0
        self._next_answer = 0.0
        self._result: Result | None = None
        self._saved_result: Result | None = None
        self._log = bytearray()
        self._next_touch = 0.0
        self.failure: str | None = None  # why the last save did not work

    def open(self, experiment: Experiment, controls: UserCommands) -> None:
        self._experiment, self._controls = experiment, controls
        try:
            for name, value in self._answer(time.monotonic()).items():
                self._locked.write(name, value)
        except OSError as error:
            raise MripError(
                f"Cannot write the folder {self._locked.shown}: {error.strerror}."
            ) from None

    def output(self, text: str) -> None:
        self._log += text.encode(errors="backslashreplace")
        del self._log[:-MAX_LOG_BYTES]

    def update(self, result: Result) -> None:
        self._result = result

    def attend(self) -> None:
        if self._saving is not None and self._saving.done():
            self._await_save()
        if self._saving is None and time.monotonic() >= self._next_save:
            self._save()
        if time.monotonic() >= self._next_touch:
            self._next_touch = time.monotonic() + names.TOUCH_SECONDS
            self._toucher.submit(self._locked.touch)

    def end(self) -> None:
        self._await_save()
        self._save()
        self._await_save()

    def conclude(self, result: Result) -> None:
        self._result = result
        self.end()

    def close(self) -> None:
        self._thread.shutdown()
        self._toucher.shutdown(cancel_futures=True)

    def _save(self) -> None:
        now = time.monotonic()
        if self._experiment.news != self._saved_news:
            self._saved_news = self._experiment.news
            changes = self._experiment.changes(now)
            self._changes = self._changes.then(changes) if self._changes else changes
        files = self._unsaved()
        if files or self._changes:
            files |= self._answer(now)
        if files or self._changes or self._log:
            log, self._log = bytes(self._log), bytearray()
            self._saving = self._thread.submit(self._write, files, log, now)

    def _answer(self, now: float) -> dict[str, object]:
        """The file with the study's own result, if it has one and that is due."""
        experiment = self._experiment
        final = self._result is not None and self._result.status != "running"
        if experiment.designs.lone or not (final or now >= self._next_answer):
            return {}
        self._next_answer = now + len(experiment.designs) / _DESIGNS_A_SECOND
        answer: Any = experiment.answer(now)
        return {names.ANSWER: replace(answer, hosts=self._result.hosts if self._result else [])}

    def _unsaved(self) -> dict[str, object]:
        """The content of each small file that is out of date, by its name."""
        experiment = self._experiment
        files: dict[str, object] = {}
        if experiment.settings != self._record.settings:
            files[names.RECORD] = replace(self._record, settings=experiment.settings)
        if self._result is not None and _differs(self._result, self._saved_result):
            self._saved_result = self._result
            files[names.HISTORY] = SavedHistory(tuple(experiment.history.points))
            files[names.RESULT] = self._result
        return files

    def _write(self, files: dict[str, object], log: bytes, began: float) -> None:
        used = time.thread_time()
        try:
            if host := self._locked.taken_over_by(self._record):
                raise MripError(f"another controller, on {host}, which has resumed it")
            if self._changes is not None:
                self._log_bytes = self._locked.save(self._changes, self._log_bytes)
                self._changes = None
            for name, value in files.items():
                self._locked.write(name, value)
                if isinstance(value, RunRecord):
                    self._record = value
            if log:
                append_to_log(self._locked.path, log)
        finally:
            gap = (time.monotonic() - began) / _SAVING_SHARE
            longest = max(MAX_GAP_SECONDS, (time.thread_time() - used) / _MAX_CPU_SHARE)
            self._next_save = began + min(max(gap, MIN_GAP_SECONDS), longest)

    def _await_save(self) -> None:
        saving, self._saving = self._saving, None
        if saving is None:
            return
        try:
            saving.result()
            self.failure = None
        except MripError as error:
            self.failure = f"{self._locked.shown} now belongs to {error}."
            self._controls.submit(StopRun(str(error)))
        except OSError as error:
            self._saved_news, self._saved_result = -1, None
            outlook = "It holds an earlier state, and what came since is lost."
            if self._experiment.status == "running":
                outlook = "The run goes on and tries again; until then it holds an earlier state."
            self.failure = f"Saving to {self._locked.shown} failed: {error.strerror}. {outlook}"
        self._experiment.note(self.failure or "", about="saving")


def _differs(result: Result, saved: Result | None) -> bool:
    return saved is None or replace(saved, seconds=result.seconds) != result
