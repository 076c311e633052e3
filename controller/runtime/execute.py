"""Puts an experiment together with its sockets, processes and folder, and takes it apart again."""

import secrets
import shlex
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from mrip.common.errors import MripError, ProtocolError, UsageError
from mrip.common.protocol.addresses import split_address
from mrip.common.protocol.keys import TOKEN_VARIABLE, given_token, new_token, write_token
from mrip.controller.experiment.experiment import Experiment
from mrip.controller.experiment.study import Question, Study
from mrip.controller.hosts.pool import EnginePool
from mrip.controller.hosts.signals import Interruption
from mrip.controller.results.run import Outcome
from mrip.controller.runtime.fleet import Fleet
from mrip.controller.runtime.liveness import refuse_second_controller
from mrip.controller.runtime.loop import Controller
from mrip.controller.runtime.observer import Observer
from mrip.controller.runtime.plan import Plan
from mrip.controller.runtime.saving import FolderWriter
from mrip.controller.runtime.server import Server
from mrip.controller.store.locked_folder import DEFAULT_PARENT, LockedFolder, lock_default, lock_new
from mrip.controller.store.record import TOKEN, ModelRecord, RunRecord, Start

# A resumed run stays at least this long, so that engines that are reconnecting hear of its end.
_REDIAL_SECONDS = 3.0


def execute(
    plan: Plan,
    study: type[Study[Any]],
    question: Question,
    observers: Sequence[Observer],
    on_screen: bool = False,
) -> Outcome:
    """Runs a new or resumed study to its end, and returns its result.

    `on_screen` says that announcements go to a person and not into a log.
    """

    def announce(text: str) -> None:
        for observer in observers:
            observer.announce(text)

    with ExitStack() as stack:
        interruption = stack.enter_context(Interruption())
        for observer in observers:
            stack.callback(observer.close)
        if plan.earlier is None and plan.out is not None:
            refuse_second_controller(plan.out)
        experiment = _experiment(plan, question.study(study), question)
        for remark in plan.lab.remarks():
            announce(remark)
        given = plan.earlier.token if plan.earlier else given_token()
        token = given or new_token()
        server = stack.enter_context(closing(_listen(plan, token, announce)))
        if server.warning is not None:
            announce(server.warning)
        record = _record(plan, experiment, server)
        locked = _begin_folder(plan, record, question, token, stack, announce)
        writer = None
        if locked is not None:
            experiment.scheduler.name_folder(str(locked.shown))
            for observer in observers:
                observer.recording(locked.path)
            observers = [writer := FolderWriter(locked, record, plan.earlier), *observers]
            stack.callback(writer.close)
        fleet = Fleet(server, token, announce, locked.path if locked else None, plan.lab.engines)
        stack.callback(fleet.close)
        pool = stack.enter_context(closing(_make_pool(plan, server, token)))
        pool.start(plan.engines)
        if plan.placement is not None:
            fleet.start(plan.placement)
        if plan.listen is not None:
            token_file = (locked.path if locked else pool.scratch) / TOKEN
            if locked is None:
                write_token(token_file, token)
            shown = token if on_screen and not given else None
            announce(_how_to_attach(server.address, shown, token_file))
        controller = Controller(experiment, server, pool, fleet, observers, plan.listen is not None)
        result = controller.run(interruption, _REDIAL_SECONDS * _expects_callers(plan))
        failure = writer.failure if writer else None
        if failure is not None and failure not in result.notes:
            announce(failure)
        controller.confirm_stop(failure)
        if locked is not None and result.status in ("stopped", "limit"):
            announce(f"To continue: mrip resume {shlex.quote(str(locked.shown))}")
    interruption.pass_on(plan.passed_on)
    if experiment.usage_fault:
        raise UsageError(result.reason)
    if experiment.designs.lone:
        return result
    answer: Any = experiment.answer(time.monotonic())
    return cast(Outcome, replace(answer, hosts=result.hosts))


def _experiment(plan: Plan, study: type[Study[Any]], question: Question) -> Experiment:
    parts = study, question, plan.settings, plan.model, time.monotonic()
    if (earlier := plan.earlier) is None:
        return Experiment(secrets.token_hex(8), *parts, max(plan.engines, plan.expected))
    record = earlier.record
    try:
        experiment = Experiment(
            record.run, *parts, plan.engines, saved=earlier.saved, earlier_starts=len(record.starts)
        )
    except ProtocolError as error:
        raise UsageError(f"The evidence in {earlier.locked.shown} is damaged: {error}.") from None
    experiment.history = earlier.history
    if record.settings.fixed_engines:
        experiment.note(
            f"The {study.noun} was resumed, so the same seed will not repeat these digits."
        )
    return experiment


def _listen(plan: Plan, token: str, announce: Callable[[str], None]) -> Server:
    """A resumed run takes its old port if it can, because its engines reconnect there."""
    many_hosts = plan.listen is not None or plan.placement is not None
    if plan.earlier is None:
        return Server(plan.listen, token, many_hosts)
    before = plan.earlier.record.starts[-1].address
    server = Server(plan.listen, token, many_hosts, preferred_port=split_address(before)[1])
    if _expects_callers(plan) and server.address != before:
        announce(f"The run was at {before}; engines that still call there will not find it.")
    return server


def _expects_callers(plan: Plan) -> bool:
    return plan.earlier is not None and None not in (plan.listen, plan.earlier.record.listen)


def _record(plan: Plan, experiment: Experiment, server: Server) -> RunRecord:
    starts = plan.earlier.record.starts if plan.earlier else ()
    return RunRecord(
        experiment.run,
        plan.settings,
        ModelRecord.of(plan.model),
        plan.engines,
        plan.listen,
        (*starts, Start.now(server.address, server.local_address, plan.command)),
        plan.placement.to_options() if plan.placement else {},  # type: ignore[arg-type]
        experiment.study.name,
    )


def _begin_folder(
    plan: Plan,
    record: RunRecord,
    question: Question,
    token: str,
    stack: ExitStack,
    announce: Callable[[str], None],
) -> LockedFolder | None:
    named = plan.earlier.locked.shown if plan.earlier else plan.out
    if named is None and not plan.default_out:
        return None
    try:
        if plan.earlier is not None:
            locked = plan.earlier.locked
            locked.begin_again(record, plan.model)
        else:
            locked = stack.enter_context(lock_new(named) if named else lock_default(plan.model))
            locked.begin(record, plan.model, question, token)
    except OSError as error:
        if named is not None:
            raise MripError(f"Cannot write the run folder {named}: {error.strerror}.") from None
        announce(
            f"Cannot make a run folder in {DEFAULT_PARENT}: {error.strerror}. The run goes on, "
            "but cannot be resumed. Name a folder with --out."
        )
        return None
    announce(f"Run folder: {locked.shown}")
    return locked


def _make_pool(plan: Plan, server: Server, token: str) -> EnginePool:
    if plan.earlier is None:
        return EnginePool(server.local_address, token, local=True)
    folder = plan.earlier.working_folder
    return EnginePool(server.local_address, token, not plan.earlier.saved_model, folder=folder)


def _how_to_attach(address: str, token: str | None, token_file: Path) -> str:
    address = shlex.quote(address)  # a shell takes the brackets of IPv6 for a pattern
    if token is not None:
        return f"Attach engines with:\n\n    {TOKEN_VARIABLE}={token} mrip engine {address}\n"
    return (
        f"Attach engines with:\n\n    mrip engine {address} --token-file "
        f"{shlex.quote(str(token_file))}\n\nOn another host, copy that file, or set "
        f"{TOKEN_VARIABLE} to what it holds."
    )
