"""Forks one engine after another, so that each design of a sweep gets a fresh process quickly.

The *template* is the process that is forked. It never runs the user's code. It imports only the
installed libraries that its engines turn out to need, so a new engine has those at once, and runs
the model's own files anew. When forking is not safe, the template exits and the supervisor starts
the next engine.
"""

import atexit
import contextlib
import ctypes
import gc
import os
import random
import select
import signal
import sys
import sysconfig
import threading
from collections.abc import Callable, Collection, Iterable
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from mrip.common.processes.exits import (
    FAULT_EXIT_CODE,
    FROZEN_FORK_EXIT_CODE,
    RELAY_EXIT_CODE,
    ModelMark,
)
from mrip.common.processes.forks import adopt_orphans, count_own
from mrip.common.processes.frozen import CHECK_SECONDS, FrozenWatch
from mrip.engine.controls import watching
from mrip.engine.randomness.constant_seeds import ConstantSeeds
from mrip.engine.randomness.global_generators import is_global_generator

_MAX_CRASHES = 50  # in a row, after which the supervisor decides
_JOINED = "+"  # sent among the names of modules, once the engine has joined the run
_INSTALLED = (
    f"{sysconfig.get_path('stdlib')}/",
    f"{Path(__file__).parents[1]}/",
    f"{Path(sys.modules['mrip.common'].__file__ or '').parent}/",
)


def is_installed(module: object) -> bool:
    """Whether the module belongs to a library, and not to the user's own code."""
    file = getattr(module, "__dict__", {}).get("__file__")
    if not isinstance(file, str):
        return False
    return "/site-packages/" in file or "/dist-packages/" in file or file.startswith(_INSTALLED)


class Lineage:
    """What a forked engine knows of the engines before it, and its pipe to the template."""

    def __init__(self, number: int = 0, code: int = 0, pipe: int | None = None) -> None:
        self.number = number  # how many engines came before this one
        self.code = code  # the exit code of the previous engine
        self._pipe = pipe
        self._known = set(sys.modules)
        self._environment = environment()

    def id_of(self, first: str, back: int = 0) -> str:
        """The id of this engine, or of the one `back` places earlier. `first` is the first's id."""
        return f"{first}.{self.number - back}" if self.number > back else first

    def joined(self) -> None:
        self._tell([_JOINED])

    def share_imports(self, own: Collection[str]) -> None:
        """Tells the template which libraries to import. `own` are the model's top-level modules."""
        if self._pipe is None or environment() != self._environment:
            return  # a library may read a variable that the model sets before importing it
        if not sys.stdlib_module_names.isdisjoint(own):
            return  # a library might bring in the standard module of that name
        new = [name for name in list(sys.modules) if name not in self._known]
        self._known.update(new)
        self._tell(
            name
            for name in new
            if is_installed(sys.modules.get(name)) and name.partition(".")[0] not in own
        )

    def _tell(self, words: Iterable[str]) -> None:
        if self._pipe is not None:
            with contextlib.suppress(OSError):  # the model may have closed it
                os.write(self._pipe, "".join(f"{word}\n" for word in words).encode())


def environment() -> dict[bytes, bytes]:
    return dict(vars(os.environ)["_data"])  # ten times as quick as decoding each entry


class Template:
    def __init__(
        self, serve: Callable[[Lineage], int], clean_up: Callable[[], None], mark: ModelMark
    ) -> None:
        """`serve` runs an engine and returns its exit code. `clean_up` runs between two engines."""
        self._serve = serve
        self._clean_up = clean_up
        self._mark = mark
        self._libc = ctypes.CDLL(None)
        self._generators: list[Any] = []  # those that libraries have seeded from the system
        self._signalled = False
        self._fit = True  # whether it is safe to fork again

    def possible(self) -> bool:
        """Only Linux lets the template adopt, and so notice, processes that an engine leaves."""
        try:
            os.close(os.pidfd_open(os.getpid()))
            return adopt_orphans(True)
        except (AttributeError, OSError):
            return False

    def run(self) -> int:
        """Returns the exit code for the supervisor: in the template, or in a forked engine."""
        number = crashes = code = 0
        signal.signal(signal.SIGTERM, self._on_signal)
        while True:
            reading, writing = os.pipe()
            lineage = Lineage(number, code if crashes else 0, writing)
            if not (child := os.fork()):
                os.close(reading)
                return self._be_engine(lineage)
            os.close(writing)
            exit_code, joined = self._attend(child, reading)
            code = self._mark.meaning_of(exit_code)
            os.close(reading)
            if self._signalled and code == RELAY_EXIT_CODE:
                return 0
            if self._signalled or code in (0, FAULT_EXIT_CODE, FROZEN_FORK_EXIT_CODE) or not joined:
                return _pass_on(exit_code)
            crashes = 0 if code == RELAY_EXIT_CODE else crashes + 1
            if not self._fit or crashes > _MAX_CRASHES or _has_orphans():
                return _pass_on(exit_code)  # the supervisor ends the whole process group
            self._mark.clear()
            self._clean_up()
            number += 1

    def _on_signal(self, *_: object) -> None:
        """Passes the signal on, in case it was not sent to the whole process group."""
        if not self._signalled:
            self._signalled = True
            os.killpg(0, signal.SIGTERM)

    def _be_engine(self, lineage: Lineage) -> int:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if self._signalled:
            return 0
        for generator in self._generators:
            _reseed(generator)
        files = count_own("fd")
        code = self._serve(lineage)
        threads = [one for one in threading.enumerate() if not one.daemon]
        if len(threads) == 1 and count_own("fd") <= files:
            self._exit_quickly(code)
        return code  # Python's own exit waits for those threads, and flushes those files

    def _exit_quickly(self, code: int) -> NoReturn:
        """A normal exit frees every object, which would copy nearly every shared memory page."""
        atexit._run_exitfuncs()
        with contextlib.suppress(OSError, ValueError):
            sys.stdout.flush()
            sys.stderr.flush()
        self._libc.fflush(None)
        os._exit(code)

    def _attend(self, child: int, pipe: int) -> tuple[int, bool]:
        """Imports what the child names until it ends. Returns its exit code, and if it joined."""
        ended, joined, rest = os.pidfd_open(child), False, b""
        watched, frozen = [pipe, ended], FrozenWatch()
        while (ready := select.select(watched, [], [], CHECK_SECONDS)[0]) != [ended]:
            if frozen.check([child]):  # the supervisor cannot see that a grandchild is stopped
                self._mark.clear()
                return FROZEN_FORK_EXIT_CODE, joined
            more = os.read(pipe, 2**16) if ready else b""
            if ready and not more:
                watched.remove(pipe)
            *lines, rest = (rest + more).split(b"\n")
            names = [line.decode() for line in lines]
            joined |= _JOINED in names
            self._import([name for name in names if name != _JOINED and name not in sys.modules])
        os.close(ended)
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), joined

    def _import(self, names: list[str]) -> None:
        if not names or not self._fit:
            return
        threads, constants = count_own("task"), ConstantSeeds()
        watching.seed_listener = constants.see
        for name in names:
            if self._signalled:
                return
            with contextlib.suppress(Exception):  # an engine will get the error, and report it
                import_module(name)
        watching.seed_listener = None
        self._fit = count_own("task") <= threads  # a fork would lack any new threads
        kinds = np.random.Generator, np.random.RandomState, random.Random
        self._generators += [
            one
            for one in gc.get_objects()
            if issubclass(type(one), kinds)
            and not (is_global_generator(one) or constants.has_constant_seed(one))
        ]
        gc.freeze()


def _reseed(generator: Any) -> None:
    """Seeds the generator from the system. Otherwise all engines would draw the same numbers."""
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = type(generator.bit_generator)().state
    else:
        generator.seed()


def _has_orphans() -> bool:
    try:
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    except ChildProcessError:
        return False
    return True


def _pass_on(code: int) -> int:
    """Ends in the same way as the engine did, so that the supervisor can name the signal."""
    if code < 0:
        with contextlib.suppress(OSError):
            signal.signal(-code, signal.SIG_DFL)
        os.kill(os.getpid(), -code)
    return code
