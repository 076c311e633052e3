"""Fetches the parts of a large model, once for all the engines of a host.

A part is saved under its digest in the scratch folder of the engine's supervisor. Engines also look
in the folders of the user's other supervisors, since each job of an array has its own. An engine
that needs a part creates a *claim*, an empty file that it keeps touching. The engine with the
oldest fresh claim downloads into that file and then renames it, and the others wait. So nobody
holds a lock, and an engine that dies or freezes delays the rest only until its claim is stale.
"""

import contextlib
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from mrip.common.errors import HostFault, MripError
from mrip.common.protocol.link import Link
from mrip.common.protocol.messages import SCRATCH_PREFIX, Stop
from mrip.common.protocol.model import digest_of
from mrip.common.protocol.transfer import MAX_PIECE_BYTES, MIN_PIECE_BYTES, Fetch, Part, Piece

_FRESH_SECONDS = 20.0
_WAIT_SECONDS = 0.1  # between two checks of other engines' claims
_PIECE_SECONDS = 0.5  # the target time for a piece: far below the heartbeat timeout
_FIRST_RESEND_SECONDS, _MAX_RESEND_SECONDS = 4.0, 16.0
_PROGRESS_SECONDS = 5.0


class Interrupted(Exception):
    """The run has ended, or its controller has changed. The answer to a new Hello tells which."""


class Downloader:
    def __init__(self, link: Link, engine: str, host: str, scratch: Path) -> None:
        self._link = link
        self._engine = engine
        self._host = host
        self._scratch = scratch
        self._size = MIN_PIECE_BYTES
        self._resend_seconds = _FIRST_RESEND_SECONDS
        self._next_progress = time.monotonic() + _PROGRESS_SECONDS
        self._claimed = time.time_ns()

    def fetch(self, part: Part) -> bytes:
        """The part's content. Raises HostFault, or Interrupted, after which a new call resumes."""
        claim = self._scratch / f"{part.digest}.{self._claimed:020}-{self._engine}"
        try:
            while (content := self._copy_here(part)) is None:
                claim.touch()
                if self._is_oldest(claim, part):
                    self._download(part, claim)
                elif isinstance(self._link.receive(_WAIT_SECONDS), Stop):
                    raise Interrupted
            claim.unlink(missing_ok=True)
        except OSError as error:
            raise HostFault(
                f"Cannot write the model's files in {self._scratch.parent}: {error.strerror}. "
                "TMPDIR names another place."
            ) from None
        return content

    def _copy_here(self, part: Part) -> bytes | None:
        own = self._scratch / part.digest
        for path in [own] if own.exists() else self._on_this_host(part.digest):
            with contextlib.suppress(OSError):  # the supervisor that owns the file may be ending
                if digest_of(content := path.read_bytes()) == part.digest:
                    with contextlib.suppress(OSError):
                        own.hardlink_to(path)  # so that the file outlives that supervisor
                    return content
        return None

    def _is_oldest(self, claim: Path, part: Part) -> bool:
        now = claim.stat().st_mtime  # by the file system's clock
        for other in self._on_this_host(f"{part.digest}.*"):
            with contextlib.suppress(OSError):
                if other.name < claim.name and now - other.stat().st_mtime < _FRESH_SECONDS:
                    return False
        return True

    def _on_this_host(self, pattern: str) -> Iterator[Path]:
        for folder in {self._scratch, *self._scratch.parent.glob(f"{SCRATCH_PREFIX}*")}:
            with contextlib.suppress(OSError):
                if folder.lstat().st_uid == os.geteuid():
                    yield from list(folder.glob(pattern))

    def _download(self, part: Part, claim: Path) -> None:
        """Returns early if the controller is silent: another engine may have got the part."""
        with claim.open("ab") as file:
            while (offset := file.tell()) < part.size:
                if (data := self._ask(part, offset)) is None:
                    return
                file.write(data)
                file.flush()
                self._show_progress(offset, part)
        if digest_of(claim.read_bytes()) != part.digest:
            claim.unlink()
            raise MripError("The model's files arrived damaged.")
        claim.replace(self._scratch / part.digest)

    def _ask(self, part: Part, offset: int) -> bytes | None:
        """Asks for one piece, sized to the link's speed. None if no answer comes in time."""
        self._link.send(Fetch(self._engine, self._host, part.digest, offset, self._size))
        began = time.monotonic()
        deadline, wanted = began + self._resend_seconds, (part.digest, offset)
        while message := self._link.receive(max(deadline - time.monotonic(), 0)):
            if isinstance(message, Stop) or (isinstance(message, Piece) and not message.data):
                raise Interrupted
            if isinstance(message, Piece) and (message.digest, message.offset) == wanted:
                growth = min(_PIECE_SECONDS / max(time.monotonic() - began, 1e-9), 2.0)
                size = int(len(message.data) * growth)
                self._size = min(max(size, MIN_PIECE_BYTES), MAX_PIECE_BYTES)
                return message.data
        self._size = MIN_PIECE_BYTES
        self._resend_seconds = min(2 * self._resend_seconds, _MAX_RESEND_SECONDS)
        return None

    def _show_progress(self, received: int, part: Part) -> None:
        if time.monotonic() >= self._next_progress:
            self._next_progress = time.monotonic() + _PROGRESS_SECONDS
            done = f"{received / 2**20:.1f} of {part.size / 2**20:.1f} MB"
            print(f"Receiving the model: {done}.", file=sys.stderr)
