"""How `mrip add` asks a live controller to launch: by a file in the run folder.

A message would let anyone with the token, every engine included, run ssh or sbatch as the user.
"""

import contextlib
import json
import secrets
import time
from collections.abc import Callable
from pathlib import Path

from mrip.common.errors import MripError
from mrip.controller.hosts.ownership import is_own
from mrip.controller.launchers.placement import Placement, take_placement

FORMAT = 1
ANSWER_SECONDS = 30.0
_PATTERN, _REFUSAL = "launch-*.json", ".refusal"


def ask_to_launch(folder: Path, placement: Placement) -> None:
    """Returns when the controller has taken the request. Raises MripError if it refuses."""
    request = folder / _PATTERN.replace("*", secrets.token_hex(8))
    draft, refusal = request.with_suffix(".draft"), request.with_suffix(_REFUSAL)
    try:
        draft.touch(0o600)
        draft.write_text(json.dumps({"format": FORMAT} | placement.to_options()))
        draft.rename(request)
        deadline = time.monotonic() + ANSWER_SECONDS
        while request.exists():
            if time.monotonic() > deadline:
                raise MripError(
                    f"The controller of {folder} did not take the request. Only the user who "
                    "started a run can launch engines for it."
                )
            time.sleep(0.05)
        if refusal.exists():
            raise MripError(f"No engines were added: {refusal.read_text()}")
    except OSError as error:
        raise MripError(f"Cannot write a request into {folder}: {error.strerror}.") from None
    finally:
        for path in draft, request, refusal:
            with contextlib.suppress(OSError):
                path.unlink()


def serve_requests(folder: Path, launch: Callable[[Placement], None]) -> None:
    """Carries out this user's requests. A refused one is replaced by a file with the reason."""
    try:
        paths = sorted(folder.glob(_PATTERN))
    except OSError:  # out of open files, or a stale mount: they can wait
        return
    for path in paths:
        with contextlib.suppress(OSError):
            if not is_own(path):
                continue
            content = path.read_bytes()
            path.write_bytes(b"")  # so that it is not launched twice if it cannot be removed
            try:
                launch(_read(content))
            except MripError as error:
                with contextlib.suppress(OSError), path.with_suffix(_REFUSAL).open("x") as refusal:
                    refusal.write(str(error))
            path.unlink()


def _read(content: bytes) -> Placement:
    with contextlib.suppress(json.JSONDecodeError, UnicodeError, TypeError):
        options = json.loads(content)
        known = isinstance(options, dict) and options.get("format") == FORMAT
        if known and (placement := take_placement(options)):
            return placement
    raise MripError("The request is not one that this release of mrip can read.")
