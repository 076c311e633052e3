"""Keeps the run folder up to date."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from mrip.common.errors import MripError
from mrip.controller.experiment.coordinator import Coordinator
from mrip.controller.results.run import Result
from mrip.controller.runtime.controls import Controls, StopRun
from mrip.controller.runtime.observer import Observer
from mrip.controller.store import record as names
from mrip.controller.store.files import MAX_LOG_BYTES, append_to_log
from mrip.controller.store.locked_folder import LockedFolder
from mrip.controller.store.reader import SavedHistory
from mrip.controller.store.record import RunRecord

MIN_GAP_SECONDS, MAX_GAP_SECONDS = 1.0, 4.0  # seconds between saves; the first is for a small run
_SAVING_SHARE = 0.02  # of the time
_MAX_CPU_SHARE = 0.05  # which with thousands of engines calls for a longer gap


class FolderWriter(Observer):
    """Writes on a thread of its own, so that a slow disk does not hold up the engines."""

    def __init__(self, locked: LockedFolder, record: RunRecord) -> None:
        self._locked = locked
        self._record = record
        self._thread = ThreadPoolExecutor(1, "mrip folder")
        self._toucher = ThreadPoolExecutor(1, "mrip lock")  # a save may take long
        self._saving: Future[None] | None = None
        self._next_save = time.monotonic() + MIN_GAP_SECONDS / 2
        self._saved_news = -1
        self._result: Result | None = None
        self._saved_result: Result | None = None
        self._log = bytearray()
        self._next_touch = 0.0
        self.failure: str | None = None  # why the last save did not work

    def open(self, coordinator: Coordinator, controls: Controls) -> None:
        self._coordinator, self._controls = coordinator, controls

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
        files = self._unsaved(now)
        if files or self._log:
            log, self._log = bytes(self._log), bytearray()
            self._saving = self._thread.submit(self._write, files, log, now)

    def _unsaved(self, now: float) -> dict[str, object]:
        """The content of each file that is out of date, by its name."""
        coordinator = self._coordinator
        files: dict[str, object] = {}
        if coordinator.news != self._saved_news:
            self._saved_news = coordinator.news
            files[names.STATE] = coordinator.snapshot(now)
        if coordinator.settings != self._record.settings:
            files[names.RECORD] = replace(self._record, settings=coordinator.settings)
        if self._result is not None and _differs(self._result, self._saved_result):
            self._saved_result = self._result
            files[names.HISTORY] = SavedHistory(tuple(coordinator.history.points))
            files[names.RESULT] = self._result
        return files

    def _write(self, files: dict[str, object], log: bytes, began: float) -> None:
        used = time.thread_time()
        try:
            if host := self._locked.taken_over_by(self._record):
                raise MripError(f"another controller, on {host}, which has resumed it")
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
            if self._coordinator.status == "running":
                outlook = "The run goes on and tries again; until then it holds an earlier state."
            self.failure = f"Saving to {self._locked.shown} failed: {error.strerror}. {outlook}"
        self._coordinator.note(self.failure or "", about="saving")


def _differs(result: Result, saved: Result | None) -> bool:
    return saved is None or replace(saved, seconds=result.seconds) != result
