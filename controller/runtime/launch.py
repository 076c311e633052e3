"""Puts a run together, and takes it apart again."""

import secrets
import shlex
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from mrip.common.errors import MripError, UsageError
from mrip.common.keys import TOKEN_VARIABLE, given_token, new_token, write_token
from mrip.common.model import ModelSource
from mrip.common.settings import Settings
from mrip.controller.analysis.analyser import Analyser
from mrip.controller.analysis.pooling import student_t
from mrip.controller.folder.claim import DEFAULT_PARENT, Claim, claim_default, claim_new
from mrip.controller.folder.record import TOKEN, ModelRecord, Record, Start
from mrip.controller.folder.writer import FolderWriter
from mrip.controller.result import Result
from mrip.controller.runtime.loop import Controller
from mrip.controller.runtime.observer import Observer
from mrip.controller.runtime.pool import EnginePool
from mrip.controller.runtime.server import Server
from mrip.controller.runtime.signals import Interruption


@dataclass(frozen=True)
class Plan:
    """A run as the user asked for it, checked and ready."""

    model: ModelSource
    settings: Settings
    engines: int  # on this host
    listen: str | None = None
    expected: int = 0  # engines in all, where that is more than those on this host
    out: Path | None = None  # the run folder
    default_out: bool = False  # without `out`, make one under mrip-runs/


def execute(plan: Plan, observers: Sequence[Observer], on_screen: bool = False) -> Result:
    """`on_screen` says that announcements go to a person and not into a log."""
    given = given_token()
    token = given or new_token()
    with ExitStack() as stack:
        interruption = stack.enter_context(Interruption())
        for observer in observers:
            stack.callback(observer.close)

        def announce(text: str) -> None:
            for observer in observers:
                observer.announce(text)

        server = stack.enter_context(Server(plan.listen, token))
        run = secrets.token_hex(8)
        record = Record(run, plan.settings, ModelRecord.of(plan.model), plan.engines, plan.listen)
        record = record.started(Start.now(server.address, server.local_address))
        claim = _make_folder(plan, record, token, stack, announce)
        if claim is not None:
            observers = [writer := FolderWriter(claim, record), *observers]
            stack.callback(writer.close)
        pool = stack.enter_context(EnginePool(server.local_address, token, local=True))
        pool.start(plan.engines)
        if plan.listen is not None:
            token_file = (claim.path if claim else pool.scratch) / TOKEN
            if claim is None:
                write_token(token_file, token)
            shown = token if on_screen and not given else None
            announce(_how_to_attach(server.address, shown, token_file))
        expected = max(plan.engines, plan.expected)
        analyser = Analyser(run, plan.settings, plan.model, time.monotonic(), expected)
        student_t(plan.settings.goal.confidence, 1)  # loads scipy while the engines start
        controller = Controller(analyser, server, pool, observers, plan.listen is not None)
        result = controller.run(interruption)
    if analyser.usage_fault:
        raise UsageError(result.reason)
    return result


def _make_folder(
    plan: Plan, record: Record, token: str, stack: ExitStack, announce: Callable[[str], None]
) -> Claim | None:
    if plan.out is None and not plan.default_out:
        return None
    try:
        claim = claim_default(plan.model) if plan.out is None else claim_new(plan.out)
        stack.callback(claim.lock.release)
        claim.begin(record, plan.model, token)
    except OSError as error:
        if plan.out is not None:
            raise MripError(f"Cannot write the run folder {plan.out}: {error.strerror}.") from None
        announce(
            f"Cannot make a run folder in {DEFAULT_PARENT}: {error.strerror}. The run goes on, "
            "but cannot be resumed. Name a folder with --out."
        )
        return None
    announce(f"Run folder: {claim.shown}")
    return claim


def _how_to_attach(address: str, token: str | None, token_file: Path) -> str:
    if token is not None:
        return f"Attach engines with:\n\n    {TOKEN_VARIABLE}={token} mrip engine {address}\n"
    return (
        f"Attach engines with:\n\n    mrip engine {address} --token-file "
        f"{shlex.quote(str(token_file))}\n\nOn another host, copy that file, or set "
        f"{TOKEN_VARIABLE} to what it holds."
    )
