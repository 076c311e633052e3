"""The client side of `mrip status`, `mrip add` and `mrip stop`."""

import json
import secrets
import shlex
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from mrip.common import wire
from mrip.common.errors import MripError, ProtocolError, UsageError
from mrip.common.protocol.addresses import split_address
from mrip.common.protocol.keys import required_token
from mrip.common.protocol.link import Link
from mrip.common.protocol.messages import Answer, Command
from mrip.controller.results.run import Result
from mrip.controller.runtime.liveness import is_live, recorded_address
from mrip.controller.store.reader import RunFolder

ANSWER_SECONDS = 20.0
_ENDING_SECONDS = 60.0


@dataclass(frozen=True)
class RunLocation:
    """A run, by its folder or by its controller's address."""

    address: str
    folder: RunFolder | None
    token_file: Path | None

    @classmethod
    def named(cls, name: str, token_file: Path | None) -> "RunLocation":
        if Path(name).exists():
            folder = RunFolder(Path(name))
            return cls(recorded_address(folder), folder, None)
        try:
            split_address(name)
        except UsageError:
            raise UsageError(
                f"{name!r} is neither a run folder nor an address such as node1:7700."
            ) from None
        return cls(name, None, token_file)

    @property
    def is_over(self) -> bool:
        """Whether it is known that no controller is there."""
        return self.folder is not None and not is_live(self.folder)

    def require_live(self) -> None:
        if self.folder is not None and self.is_over:
            raise MripError(
                f"The run in {self.folder.path} is not live. {self.hint('resume')} continues it."
            )

    def hint(self, command: str) -> str:
        """The command for this run, as a user can paste it."""
        name = str(self.folder.path) if self.folder else self.address
        return f"`mrip {command} {shlex.quote(name)}`"

    def add(self, engines: int) -> None:
        with self._ask("add", engines):
            pass

    def stop(self) -> bool:
        """Stops the run. Returns whether it is saved by now; raises MripError if saving failed."""
        with self._ask("stop") as (_, link):
            saved = link.receive(_ENDING_SECONDS)
        if isinstance(saved, Answer) and saved.result:
            raise MripError(f"The run has stopped, but was not saved. {saved.result}")
        return saved is not None

    def live_result(self, seconds: float = ANSWER_SECONDS) -> Result:
        with self._ask("status", seconds=seconds) as (answer, _):
            text = answer.result
        try:
            return wire.build(Result, json.loads(text))
        except (ValueError, RecursionError, ProtocolError) as error:
            raise MripError(f"The answer from {self.address} makes no sense: {error}.") from None

    @contextmanager
    def _ask(
        self,
        action: Literal["status", "add", "stop"],
        engines: int = 0,
        seconds: float = ANSWER_SECONDS,
    ) -> Iterator[tuple[Answer, Link]]:
        self.require_live()
        token = self.folder.token() if self.folder else required_token(self.token_file)
        run = self.folder.record.run if self.folder else None
        advice = ""
        if self.folder and (host := self.folder.record.starts[-1].host) != socket.gethostname():
            advice = f" It runs on {host}; try there."
        with Link(self.address, token) as link:
            link.send(Command(secrets.token_hex(6), action, engines, run))
            if not isinstance(answer := link.receive(seconds), Answer):
                raise MripError(f"No controller answers at {self.address}.{advice}")
            yield answer, link
