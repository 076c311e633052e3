"""The temporary folders of one engine's program: `{tmp}`, and with `--read` its working folder."""

import contextlib
import os
import shutil
import socket
import tempfile
from collections.abc import Iterator
from pathlib import Path

from mrip.common.errors import MripError
from mrip.common.text import printable
from mrip.engine.external.working_copy import WorkingCopy, remove_folder

_NAMES_SHOWN = 10


class Folders:
    """Folders are made when first needed, in `scratch` or else in the system's temporary folder."""

    def __init__(self, scratch: Path | None) -> None:
        self._scratch = scratch
        self._original = str(Path.cwd())
        self._root: tempfile.TemporaryDirectory[str] | None = None
        self._copy: WorkingCopy | None = None
        self._tmps: tempfile.TemporaryDirectory[str] | None = None  # holds each {tmp} in turn
        self._tmp: str | None = None
        self._count = 0
        self._result: str | None = None  # the result file's path in the original folder
        self._makes_parent = False

    def new_tmp(self) -> str:
        self._remove_tmp()
        with self._making():
            self._tmps = self._tmps or self._temporary()
            self._count += 1
            os.mkdir(tmp := f"{self._tmps.name}/{self._count}")  # noqa: PTH102
        self._tmp = tmp
        return tmp

    def prepare(self, result: str) -> tuple[str, str]:
        """The folder to run in, and the path at which to expect `result`, which is now absent."""
        in_tmp = self._tmp is not None and result.startswith(self._tmp)
        if os.path.isabs(result) and not in_tmp:  # noqa: PTH117
            raise MripError(f"--read {result} would be one file for all engines. Use {{tmp}}.")
        self._result = None if in_tmp else os.path.normpath(f"{self._original}/{result}")
        with self._making():
            if self._copy is None:
                self._root = self._temporary()
                self._copy = WorkingCopy(self._original, self._root.name, self._result)
            if self._result is not None:
                self._copy.leave_out(self._result)
                result = self._copy.path(self._result)
            if self._makes_parent:
                Path(result).parent.mkdir(parents=True, exist_ok=True)
        return self._copy.path(self._original), result

    def supply_parent(self, result: str) -> bool:
        """Make the result's folder from now on, if its absence may be why a program failed.

        It is not made at first, because some programs insist on making it themselves.
        """
        helps = not self._makes_parent and not Path(result).parent.exists()
        self._makes_parent |= helps
        return helps

    def hint(self) -> str:
        """A sentence to add to the message that the result file is missing."""
        new = self._copy.new_files() if self._copy else []
        if self._tmp is not None:
            new += (f"{{tmp}}/{entry.name}" for entry in Path(self._tmp).iterdir())
        names = [os.path.relpath(x, self._original) if x.startswith("/") else x for x in new]
        if names:
            return f" It wrote {printable(', '.join(sorted(names)[:_NAMES_SHOWN]))}."
        return (
            " It runs in a copy of the working folder, so it must write by a relative path, or "
            "in {tmp}."
        )

    def withdraw_written_links(self) -> list[str]:
        """The files and folders that engines have shared, and that something has written to."""
        with self._making():
            return self._copy.withdraw_written_links() if self._copy else []

    def tidy(self) -> None:
        """Remove all that the program left. Call it once the program has ended."""
        self._remove_tmp()
        if self._copy is not None:
            try:
                self._copy.restore()
            except OSError:
                self.close()  # the next replication gets a new copy

    def keep(self, replication: int) -> str:
        """Move the folders to where they outlast the run. Returns sentences that name them."""
        kept = {}
        if self._copy is not None:
            top = os.path.commonpath([self._original, self._result or self._original])
            kept["working folder"] = self._copy.path(top), os.path.relpath(self._original, top)
        if self._tmp is not None:
            kept["folder {tmp}"] = self._tmp, "."
        sentences = []
        for what, (folder, inside) in kept.items():
            with contextlib.suppress(OSError):
                place = tempfile.mkdtemp(prefix=f"replication-{replication}-", dir=self._shelf())
                for entry in Path(folder).iterdir():
                    shutil.move(entry, place)
                shown = Path(place, inside)
                sentences.append(f"Its {what} is kept on {socket.gethostname()}: {shown}")
        self.close()
        return "\n".join(sentences)

    def close(self) -> None:
        self._remove_tmp()
        for folder in filter(None, (self._root, self._tmps)):
            folder.cleanup()
        self._root = self._copy = self._tmps = None

    def _remove_tmp(self) -> None:
        if self._tmp is not None:
            with contextlib.suppress(OSError):  # `close` tries harder
                remove_folder(self._tmp)
        self._tmp = None

    def _temporary(self) -> "tempfile.TemporaryDirectory[str]":
        if self._scratch is not None and not self._scratch.exists():
            self._scratch.mkdir(parents=True)
        return tempfile.TemporaryDirectory("", "mrip-work-", self._scratch, True)

    def _shelf(self) -> Path | None:
        """The one folder for a run's kept folders on this host, as engines often fail together."""
        if self._scratch is None:
            return None
        shelf = Path(f"{self._scratch.parent}-failed")
        shelf.mkdir(0o700, exist_ok=True)
        return shelf if shelf.lstat().st_uid == os.getuid() else None

    @contextlib.contextmanager
    def _making(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.close()
            raise MripError(
                f"Cannot make the program's folder in {tempfile.gettempdir()}: {error}. TMPDIR "
                "names another place."
            ) from None
