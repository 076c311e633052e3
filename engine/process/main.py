"""The life of an engine's process: join, load the model, run it, report how it ended."""

import contextlib
import json
import os
import shutil
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from mrip.common.errors import MripError
from mrip.common.immutable import immutable
from mrip.common.processes.exits import FAULT_EXIT_CODE, RELAY_EXIT_CODE, ModelMark
from mrip.common.protocol.link import Link
from mrip.common.protocol.messages import Exited, Failure, Message, Notice, Pace, Welcome
from mrip.engine.controls import watching
from mrip.engine.loading import loader
from mrip.engine.loading.python_model import PythonModel
from mrip.engine.process.faults import describe
from mrip.engine.process.interrupts import Interrupts
from mrip.engine.process.joining import join
from mrip.engine.process.steady_state import SteadyStateWorker
from mrip.engine.process.template import Lineage, Template
from mrip.engine.process.terminating import TerminatingWorker
from mrip.engine.randomness.streams import Streams
from mrip.engine.sim.simulation import RunOver

_ORPHAN_SECONDS = 2.0
_RELAY_SECONDS = 2.0


@immutable
class Launch:
    """What an engine is told on its standard input, where other users cannot see the token."""

    engine: str
    address: str
    token: str
    supervisor: int  # the id of the process that started it
    scratch: str  # the engine may use scratch/<its id>, which its supervisor removes afterwards
    local: bool  # started by the controller, so the model's files are where it found them
    model_copy: str | None = None

    @property
    def has_files(self) -> bool:
        return self.local or self.model_copy is not None

    @property
    def mark(self) -> ModelMark:
        return ModelMark(Path(self.scratch), self.engine)


class _EngineLink(Link):
    """Sends any warnings about the model before each message, since that may be the run's last."""

    def __init__(self, launch: Launch) -> None:
        super().__init__(launch.address, launch.token, vouched=True)
        self.notices: Callable[[], Iterable[Notice]] = tuple
        self._process = os.getpid()

    def send(self, message: Message) -> None:
        self._refuse_child()
        if threading.current_thread() is threading.main_thread():  # so the model is not running
            for notice in self.notices():
                super().send(notice)
        super().send(message)

    def receive(self, seconds: float = 0.0) -> Message | None:
        self._refuse_child()
        return super().receive(seconds)

    def _refuse_child(self) -> None:
        if os.getpid() != self._process:
            raise MripError("A child process cannot use `sim`. Return its values to the model.")


def main() -> int:
    line = sys.stdin.readline()
    if not line:
        return 0
    launch = Launch(**json.loads(line))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    _watch_parent(launch.supervisor)
    template = Template(
        partial(_serve_forked, launch), partial(_clear_scratch, launch), launch.mark
    )
    try:
        with _EngineLink(launch) as link:
            welcome = join(link, launch.engine, launch.has_files, Path(launch.scratch))
            if welcome is None or not (welcome.relay and template.possible()):
                return 0 if welcome is None else _work(link, launch, welcome, Lineage())
    except MripError as error:
        print(error, file=sys.stderr)
        return FAULT_EXIT_CODE
    if welcome.model.kind in loader.PYTHON_KINDS:
        watching.watch_seeding()  # before any library takes `default_rng`
    del welcome  # which may be large
    return template.run()


def _serve_forked(launch: Launch, lineage: Lineage) -> int:
    """Runs a forked engine. The first rejoins under its id; later ones report the previous exit."""
    _watch_parent(os.getppid())
    engine = lineage.id_of(launch.engine)
    try:
        with _EngineLink(launch) as link:
            if lineage.number:
                link.send(Exited(engine, lineage.id_of(launch.engine, back=1), lineage.code))
            welcome = join(link, engine, launch.has_files, Path(launch.scratch))
            lineage.joined()
            return 0 if welcome is None else _work(link, launch, welcome, lineage)
    except MripError as error:
        print(error, file=sys.stderr)
        return FAULT_EXIT_CODE


def _clear_scratch(launch: Launch) -> None:
    shutil.rmtree(Path(launch.scratch, launch.engine), ignore_errors=True)


def _watch_parent(parent: int) -> None:
    """Kills the process group if the parent dies, in case the supervisor's reaper died too."""

    def watch() -> None:
        lowered = False
        while os.getppid() == parent:
            lowered = lowered or _lower_session()
            time.sleep(1.0)
        time.sleep(_ORPHAN_SECONDS)
        os.killpg(0, signal.SIGKILL)

    threading.Thread(target=watch, name="mrip parent", daemon=True).start()


def _lower_session() -> bool:
    """Gives the engine's session its nice value. Returns False if that must be tried again.

    On a desktop, Linux shares the processors among sessions first. An engine leads its own, so its
    nice value alone would have no effect. See "The autogroup feature" in sched(7).
    """
    try:
        if os.getsid(0) == os.getpid() and (nice := os.nice(0)) > 0:
            Path("/proc/self/autogroup").write_text(str(nice))
    except OSError as error:
        return not isinstance(error, BlockingIOError)  # the system takes ten such changes a second
    return True


def _work(link: _EngineLink, launch: Launch, welcome: Welcome, lineage: Lineage) -> int:
    engine, faults = lineage.id_of(launch.engine), set()
    worker: SteadyStateWorker | TerminatingWorker | None = None
    own = {name.partition(".")[0] for name in welcome.model.modules}
    own.add(welcome.model.target.partition(".")[0] * (welcome.model.kind == "module"))

    def leave() -> int:
        """Clears the mark of a running model, and returns the exit code."""
        launch.mark.clear()
        if welcome.relay and not interrupts.signalled and "host" not in faults:
            return RELAY_EXIT_CODE
        return FAULT_EXIT_CODE if interrupts.failed else 0

    def make_way() -> None:
        """Exit even if the model catches RunOver, so that the next design can start."""
        while not interrupts.over:
            time.sleep(_RELAY_SECONDS)
        time.sleep(_RELAY_SECONDS)
        os._exit(leave())

    def report_failure(error: BaseException) -> None:
        fault, text = describe(error, sent_files=not launch.local)
        faults.add(fault)
        link.send(Failure(engine, welcome.run, fault, text, (worker or welcome).design))
        if not launch.local:
            print(text, file=sys.stderr)

    def run_model() -> None:
        nonlocal worker
        _handle_termination(interrupts.on_signal)
        Streams(int(welcome.settings.seed), welcome.stream).seed_globals()
        model = _load(launch, welcome)
        if isinstance(model, PythonModel):
            link.notices = partial(_notices, model, engine, welcome.run)
        lineage.share_imports(own)
        kind = SteadyStateWorker if isinstance(welcome.instruction, Pace) else TerminatingWorker
        interrupts.start_ticking()
        (worker := kind(engine, welcome, link, interrupts)).run(model)

    interrupts = Interrupts(report_failure)
    if welcome.relay:
        threading.Thread(target=make_way, name="mrip relay", daemon=True).start()
    launch.mark.set()
    with contextlib.suppress(RunOver):
        try:
            run_model()
        except BaseException as error:
            interrupts.end()
            # Once the run is over, an error is only the model's way of being interrupted.
            if not (interrupts.over or isinstance(error, RunOver)):
                interrupts.over = interrupts.failed = True
                report_failure(error)
    interrupts.end()
    lineage.share_imports(own)
    return leave()


def _notices(model: PythonModel, engine: str, run: str) -> list[Notice]:
    sure = [Notice(engine, run, one) for one in model.new_warnings()]
    return sure + [
        Notice(engine, run, one.warning, None, one.sign, one.stream)
        for one in model.new_suspicions()
    ]


def _handle_termination(handler: Callable[..., None]) -> None:
    """Handles SIGTERM in this process only: it must still kill the workers of the model's pool.

    The signal is blocked during a fork, because it may come before the child has reset the handler.
    """
    masks: dict[int, Iterable[int]] = {}

    def block() -> None:
        masks[threading.get_ident()] = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])

    def unblock() -> None:
        signal.pthread_sigmask(signal.SIG_SETMASK, masks.pop(threading.get_ident(), ()))

    def reset() -> None:
        if signal.getsignal(signal.SIGTERM) is handler:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
        unblock()

    signal.signal(signal.SIGTERM, handler)
    os.register_at_fork(before=block, after_in_parent=unblock, after_in_child=reset)


def _load(launch: Launch, welcome: Welcome) -> loader.Model:
    source, scratch = welcome.model, Path(launch.scratch, launch.engine)
    if launch.has_files:
        copy = None if launch.model_copy is None else Path(launch.model_copy)
        # A file that was sent runs as it was sent, but a copy that the user named must match.
        root, main_file = loader.locate_files(source, copy, () if copy else source.files)
    else:
        root = loader.unpack_files(source, scratch)
        main_file = root / source.target
    number = welcome.stream if welcome.number is None else welcome.number
    return loader.load_model(source, welcome.settings, root, main_file, number, scratch)
