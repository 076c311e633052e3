"""A Python model, ready for one replication after another."""

import contextlib
import functools
import os
import sys
import traceback
import types
from collections.abc import Callable, Mapping, Sequence
from typing import NoReturn

from mrip.common.bytecode import names_in_reach
from mrip.common.health import HealthWarning, Suspicion, warning
from mrip.common.text import some_of
from mrip.engine.loading.arguments import Arguments, can_change
from mrip.engine.loading.calling import Call, lacks_what_sim_has, wrong_guess
from mrip.engine.randomness.constant_seeds import ConstantSeeds
from mrip.engine.randomness.generators import TravelledGenerators, seeds_itself
from mrip.engine.randomness.seeding import REPLICATIONS_WATCHED, Seedings
from mrip.engine.randomness.streams import NUMBA
from mrip.engine.sim.simulation import RunOver, Simulation

_NAMES_SHOWN = 5
_SYSTEM_RANDOMNESS = {"urandom", "getrandom", "SystemRandom", "secrets"}


class CallAgain(Exception):
    """The replication must start again, because the model wants to be called in another way."""


class PythonModel:
    def __init__(
        self,
        call: Call,
        plan: Callable[[Mapping[str, object]], Call],
        terminating: bool,
        generators: TravelledGenerators,
        constants: ConstantSeeds,
        seedings: Seedings,
        codes: Sequence[types.CodeType],
        modules: Sequence[types.ModuleType],
    ) -> None:
        """`codes` are the code of the user's functions; `modules` are the user's loaded modules."""
        self.call = call
        self._plan = plan
        self.modules = modules
        self._generators, self._has_generators = generators, bool(generators)
        self._checks = {
            "shared-generator": generators.drawn_from,
            "foreign-generator": generators.foreign_drawn_from,
            "constant-seed": constants.drawn_from,
        }
        self._seeds_itself = functools.cache(lambda name: seeds_itself(name, codes))
        self.arguments = _arguments_in(call) if terminating else Arguments(None)
        self._terminating = terminating
        self._seedings = seedings
        self._replications = self._stream = 0
        self._warned: set[str] = set()
        self._codes = codes
        if not terminating:  # a replication can be run twice, which tells more
            self.warn_of_system_randomness()

    def warn_of_system_randomness(self) -> None:
        if (code := getattr(self.call.function, "__code__", None)) is None:
            return
        if names := _SYSTEM_RANDOMNESS & names_in_reach(code, self._codes):
            cause = f"the model seems to use {min(names)}, which no seed controls"
            self._seedings.warnings.append(warning("not-repeatable", cause=cause))

    def rebind(self, params: Mapping[str, object]) -> None:
        """Switches to the arguments of another design."""
        self.call = self._plan(params)
        self.arguments = _arguments_in(self.call)

    def __call__(self, sim: Simulation) -> object:
        process, self._stream = os.getpid(), sim._streams.index
        self.arguments.restore()
        if NUMBA in sys.modules:
            sim._streams.seed_numba()
        if self._has_generators:
            self._generators.reseed(sim.stream)
        try:
            returned = self.call(sim)
        except BaseException as error:
            if os.getpid() != process:
                _end_child(error)
            if self.call.with_sim is not None and lacks_what_sim_has(error):
                self.call = self.call.with_sim
                raise CallAgain from None
            if (name := self.call.guessed) and isinstance(error, Exception):
                error.add_note(wrong_guess(name))
            raise
        if os.getpid() != process:
            _end_child(SystemExit())
        self._replications += 1
        if self._replications <= REPLICATIONS_WATCHED:
            self._seedings.judge(sim.replication, ended=True)
            if self._replications == REPLICATIONS_WATCHED:
                self._seedings.close()
        return returned

    def new_warnings(self) -> list[HealthWarning]:
        """The warnings about the model's generators that have not been given yet."""
        if not self._terminating:
            self._seedings.judge(self._stream, ended=False)
        of_seeds = {one.code: one for one in reversed(self._seedings.warnings)}
        found = [one for code, one in of_seeds.items() if code not in self._warned]
        self._warned.update(of_seeds)
        self._seedings.warnings.clear()
        for code, drawn_from in list(self._checks.items()):
            if names := [name for name in drawn_from() if not self._seeds_itself(name)]:
                del self._checks[code]
                found.append(warning(code, names=some_of(names, _NAMES_SHOWN)))
        return found

    def new_suspicions(self) -> list[Suspicion]:
        found, self._seedings.suspicions = self._seedings.suspicions, []
        return found


def _arguments_in(call: Call) -> Arguments:
    if not can_change([*call.params.values(), call.function, *call.defaults]):
        return Arguments(None)
    return Arguments([call.params, call.function, list(call.defaults)])


def arguments_of(model: object) -> Arguments:
    """The arguments that are restored between replications. Only a Python model has any."""
    return model.arguments if isinstance(model, PythonModel) else Arguments(None)


def _end_child(error: BaseException) -> NoReturn:
    """Ends a process that the model forked as a script would end, so it never acts as an engine."""
    code = error.code if isinstance(error, SystemExit) else 1
    with contextlib.suppress(OSError, ValueError):
        if not isinstance(error, SystemExit | RunOver):
            traceback.print_exception(error)
        elif not isinstance(code, int | None):
            print(code, file=sys.stderr)
        sys.stdout.flush()
    os._exit(code if isinstance(code, int) else int(code is not None))
