"""Those who follow the run from elsewhere with `mrip status --wait`, and get its answer."""

import json
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mrip.common import wire
from mrip.common.protocol.messages import MAX_MESSAGE_BYTES, Answer, Command, Refusal
from mrip.controller.experiment.experiment import Experiment
from mrip.controller.results.run import Result
from mrip.controller.runtime.server import Server

_MAX_FOLLOWERS = 1000
_PARTING_SECONDS = 10.0  # for the answer to reach them, since closing the socket would cut it off
_TOO_LARGE = Refusal("the run has ended, but its result is too large to send. Read its run folder.")


class Followers:
    def __init__(self, experiment: Experiment, server: Server) -> None:
        self._experiment = experiment
        self._server = server
        self._peers: set[str] = set()

    def hear(self, command: Command) -> None:
        if command.action == "leave":
            self._peers.discard(command.sender)
        elif command.action == "follow" and len(self._peers) < _MAX_FOLLOWERS:
            self._peers.add(command.sender)

    def conclude(self, result: Result, attend: Callable[[float], None]) -> None:
        """Sends the study's own result. `attend(seconds)` passes their commands to `hear`."""
        if not self._peers:
            return
        last_word = self._answer(result)
        self._peers = {peer for peer in self._peers if self._server.send(peer, last_word)}
        deadline = time.monotonic() + _PARTING_SECONDS
        while self._peers and time.monotonic() < deadline:
            attend(0.02)

    def _answer(self, result: Result) -> Answer | Refusal:
        experiment = self._experiment
        own: Any = result if experiment.designs.lone else experiment.answer(time.monotonic())
        text = json.dumps(replace(own, hosts=result.hosts), default=wire.fields_of)
        if len(text) > MAX_MESSAGE_BYTES - 1024:
            return _TOO_LARGE
        return Answer(text, experiment.run, experiment.study.name, experiment.usage_fault)
