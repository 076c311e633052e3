"""The names of a run folder's files, and what run.json holds. See docs/run-folder.md."""

import socket
import sys
from dataclasses import field
from datetime import datetime
from pathlib import Path

from mrip.common.errors import ProtocolError
from mrip.common.immutable import immutable
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.run import Settings
from mrip.controller.hosts.versions import installed_versions

RECORD = "run.json"  # written last, so a folder that has it has all that resuming needs
MODEL = "model.msgpack"
STATE = "state.msgpack"
HISTORY = "history.json"
RESULT = "result.json"
LOG, OLDER_LOG = "engines.log", "engines.log.1"
TOKEN = "token"
LOCK = "mrip.lock"
TOUCH_SECONDS = 2.0  # between two renewals of the lock file's time
# These two are only in the folder of a study that has several designs.
QUESTION, ANSWER = "design.msgpack", "sweep.json"
EVIDENCE = "evidence"  # a folder
EVIDENCE_LOG = f"{EVIDENCE}/log.msgpack"
CONTENTS = (RECORD, MODEL, STATE, HISTORY, RESULT, LOG, OLDER_LOG, TOKEN, QUESTION, ANSWER)
SINGLE_RUN = "run"  # the name of the study that has no QUESTION and no ANSWER


def design_file(design: int) -> str:
    return f"{EVIDENCE}/{design}.msgpack"


def format_of(name: str) -> int:
    """The format in which this release writes the file. It also reads all earlier ones."""
    return 2 if name == STATE or name.startswith(f"{EVIDENCE}/") else 1


@immutable
class ModelRecord:
    kind: str
    target: str
    function: str
    command: tuple[str, ...]
    params: str  # JSON
    digest: str
    files: dict[str, str]  # the SHA-256 of each
    root: str

    @classmethod
    def of(cls, model: ModelSource) -> "ModelRecord":
        parts = model.kind, model.target, model.function, model.command, model.params
        return cls(*parts, model.digest, model.digests, model.root)


@immutable
class Start:
    """One controller's start: the run's first, or a resumption."""

    time: str  # ISO 8601
    command: tuple[str, ...]
    working_folder: str
    host: str
    address: str  # for other hosts
    local_address: str
    versions: dict[str, str]

    @classmethod
    def now(cls, address: str, local_address: str, command: tuple[str, ...] = ()) -> "Start":
        return cls(
            datetime.now().astimezone().isoformat(timespec="seconds"),
            command or tuple(Path(word).name for word in sys.argv[:1]) + tuple(sys.argv[1:]),
            str(Path.cwd()),
            socket.gethostname(),
            address,
            local_address,
            installed_versions("scipy"),
        )


@immutable
class RunRecord:
    run: str
    settings: Settings
    model: ModelRecord
    engines: int  # on the controller's host
    listen: str | None
    starts: tuple[Start, ...]
    placement: dict[str, str | int | list[str] | None] = field(default_factory=dict)  # launchers
    study: str = ""  # the study's name; empty in format 1, where the folder's files tell it

    def check(self) -> None:
        if not self.starts:
            raise ProtocolError("it records no start")
