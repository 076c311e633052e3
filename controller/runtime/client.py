"""The client side of `mrip status`, `mrip add` and `mrip stop`."""

import json
import secrets
import shlex
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import field
from pathlib import Path
from typing import Literal, TypeVar

from mrip.common import wire
from mrip.common.errors import MripError, ProtocolError, UsageError
from mrip.common.immutable import immutable
from mrip.common.protocol.addresses import probe, split_address
from mrip.common.protocol.keys import required_token
from mrip.common.protocol.link import Link
from mrip.common.protocol.messages import Answer, Command
from mrip.controller.results.run import Result
from mrip.controller.runtime.liveness import is_live, recorded_address
from mrip.controller.store.reader import RunFolder

T = TypeVar("T")
ANSWER_SECONDS = 20.0
_ENDING_SECONDS = 60.0
_STARTING_SECONDS = 0.7  # for which a controller that was started just now may refuse connections
_PROBE_SECONDS = 1.0
_FOLLOW_SECONDS = 1.0  # between an answer and the next question
_OUT_OF_REACH_SECONDS = 60.0  # after which a follower gives up


@immutable
class RunLocation:
    """A run, by its folder or by its controller's address."""

    address: str
    folder: RunFolder | None
    token_file: Path | None
    _sender: str = field(default_factory=lambda: secrets.token_hex(6), compare=False)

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

    def free(self, host: str) -> str:
        """Ends the host's engines. Returns what the controller has to say about that."""
        with self._ask("free", host=host) as (answer, _):
            return answer.result

    def follow(self, show: Callable[[Result], None]) -> Answer:
        """Shows each result so far, and returns the controller's last answer."""
        with self._ask("follow") as (answer, link):
            command = Command(self._sender, "follow", run=answer.run)
            try:
                while not answer.study:
                    show(self.read(answer, Result))
                    answer = self._next_answer(link, command)
            finally:
                link.send(Command(self._sender, "leave"))
        return answer

    def read(self, answer: Answer, kind: type[T]) -> T:
        try:
            return wire.build(kind, json.loads(answer.result))
        except (ValueError, RecursionError, ProtocolError) as error:
            raise MripError(f"The answer from {self.address} makes no sense: {error}.") from None

    def live_result(self, seconds: float = ANSWER_SECONDS) -> Result:
        with self._ask("status", seconds=seconds) as (answer, _):
            return self.read(answer, Result)

    def _next_answer(self, link: Link, command: Command) -> Answer:
        """A controller that is suspended or busy is waited for, however long that takes."""
        answer, seen = link.receive(_FOLLOW_SECONDS), time.monotonic()
        while not isinstance(answer, Answer):
            link.send(command)
            if (answer := link.receive(2 * _FOLLOW_SECONDS)) is not None:
                continue
            if (listener := probe(self.address, _PROBE_SECONDS)) in ("speaks", "silent"):
                seen = time.monotonic()
            elif listener == "nobody" or time.monotonic() - seen > _OUT_OF_REACH_SECONDS:
                if isinstance(answer := link.receive(), Answer):  # it came during the probe
                    break
                link.drop_unsent()
                raise MripError(
                    f"The controller at {self.address} has vanished without a result. On its "
                    "host, `mrip resume` continues the run from its folder."
                )
        return answer

    def _require_listener(self) -> None:
        deadline = time.monotonic() + _STARTING_SECONDS
        while probe(self.address, _PROBE_SECONDS) == "nobody":
            if time.monotonic() >= deadline:
                raise MripError(
                    f"Nothing listens at {self.address}. If the run has ended, its result is in "
                    "its run folder on the controller's host, by default in mrip-runs/. There, "
                    "`mrip status` lists the runs."
                )
            time.sleep(0.1)

    @contextmanager
    def _ask(
        self,
        action: Literal["status", "add", "stop", "free", "follow"],
        engines: int = 0,
        seconds: float = ANSWER_SECONDS,
        host: str = "",
    ) -> Iterator[tuple[Answer, Link]]:
        self.require_live()
        if self.folder is None:
            self._require_listener()
        token = self.folder.token() if self.folder else required_token(self.token_file)
        run = self.folder.record.run if self.folder else None
        advice = ""
        if self.folder and (where := self.folder.record.starts[-1].host) != socket.gethostname():
            advice = f" It runs on {where}; try there."
        with Link(self.address, token) as link:
            link.send(Command(self._sender, action, engines, run, host))
            if not isinstance(answer := link.receive(seconds), Answer):
                raise MripError(f"No controller answers at {self.address}.{advice}")
            yield answer, link
