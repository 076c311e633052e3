"""What the two ways of running a program have in common."""

import functools
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from mrip.common.errors import MripError
from mrip.common.immutable import immutable
from mrip.engine.external import invocation
from mrip.engine.external.child import CONTROLS_VARIABLE, DRAWS_ALONE, DRAWS_IN_ORDER, Child
from mrip.engine.external.execution import Execution, stream_state
from mrip.engine.external.folders import Folders
from mrip.engine.external.lines import LineParser
from mrip.engine.external.output_checks import OutputChecks
from mrip.engine.external.patterns import parse_patterns
from mrip.engine.external.report import Matcher
from mrip.engine.sim.returned import NO_OUTPUT
from mrip.engine.sim.simulation import Simulation

# A line may be absent now and then, so --match fails only if no line has matched after both limits.
UNMATCHED_REPLICATIONS, UNMATCHED_SECONDS = 5, 1.5


@immutable
class ProgramOptions:
    command: Sequence[str]
    params: Mapping[str, object]
    engine_number: int
    terminating: bool
    reproducible: bool
    match: Sequence[str]
    wanted: Sequence[str]


class Runner:
    """A model function: starts the program, sends its warnings, and keeps a failure's folder."""

    uses_global_generators = False  # so the engine need not seed its own for each replication

    def __init__(self, options: ProgramOptions, scratch: Path | None, read: str = "") -> None:
        self._options = options
        self._name = options.command[0]
        self._folders = Folders(scratch)
        self._checks = OutputChecks()
        self._matcher = Matcher(parse_patterns(options.match), self._checks)
        self._replications = 0
        self._first_began: float | None = None  # when replication 0 began, if this engine ran it
        placeholders = invocation.placeholders([*options.command, read])
        self._uses_tmp = "tmp" in placeholders and "tmp" not in options.params
        self._inherited = invocation.inherited_environment()
        self._given = invocation.variables(options.params)
        if options.reproducible:
            self._given["MRIP_REPRODUCIBLE"] = "1"

    @property
    def params(self) -> Mapping[str, object]:
        return self._options.params

    @property
    def is_idle(self) -> bool:
        """Whether the next replication starts the program afresh."""
        return True

    def rebind(self, params: Mapping[str, object]) -> None:
        """Switches to other values of the same arguments. It must be idle."""
        self._options = replace(self._options, params=params)
        self._given |= invocation.variables(params)

    def __call__(self, sim: Simulation) -> object:
        self._replications += 1
        self._matcher.begin()
        if sim.replication == 0:
            self._first_began = time.monotonic()
            self._check_for_seed()
        try:
            return self._replicate(sim)
        except MripError as error:
            if kept := self._folders.keep(sim.replication):
                raise MripError(f"{error}\n\n{kept}") from None
            raise
        except BaseException:
            self._folders.close()
            raise
        finally:
            self._send_warnings(sim)

    def _replicate(self, sim: Simulation) -> object:
        raise NotImplementedError

    def _check_for_seed(self) -> None:
        options = self._options
        command = invocation.arguments(options.command, options.params)
        marks = "{seed", "{replication", "MRIP_"
        if not any(invocation.mentions(command, mark) for mark in marks):
            cause = "mrip finds no use of the seed in the program or its arguments"
            self._checks.warn("not-repeatable", cause=cause)

    def _own_values(self, sim: Simulation) -> dict[str, object]:
        values: dict[str, object] = {"seed": sim.seed, "engine": self._options.engine_number}
        values["replication"] = sim.replication
        if self._uses_tmp:
            values["tmp"] = self._folders.new_tmp()
        return values

    def _start(
        self, sim: Simulation, own: Mapping[str, object], lines: LineParser, folder: str | None
    ) -> Execution:
        options = self._options
        environment = self._inherited | invocation.variables(own) | self._given
        environment["MRIP_STREAM"] = " ".join(f"{word:016x}" for word in stream_state(sim).tolist())
        if sim._draws.open:
            environment[CONTROLS_VARIABLE] = DRAWS_ALONE if options.terminating else DRAWS_IN_ORDER
        if folder is not None:
            environment["PWD"] = folder
        command = invocation.arguments(options.command, {**own, **options.params})
        child = Child(command, environment, not options.terminating, folder)
        return Execution(child, lines, self._name, options.terminating, options.reproducible)

    def _send_warnings(self, sim: Simulation) -> None:
        while self._checks.warnings:
            sim._warn(self._checks.warnings.pop(0))

    def _check_patterns(self, execution: Execution, advice: Callable[[], str]) -> None:
        """Call after a replication with no match. Raises if no pattern has matched for too long."""
        patterns, began = self._matcher.patterns, self._first_began
        if (
            began is not None
            and len(self._matcher.unmatched) == len(patterns)
            and self._replications >= UNMATCHED_REPLICATIONS
            and time.monotonic() - began >= UNMATCHED_SECONDS
        ):
            options = " or ".join(pattern.option for pattern in patterns[:5])
            raise execution.fault(f"gave no line that fits {options}.{advice()}")

    @functools.cached_property
    def _no_output(self) -> object:
        """What to return for an execution that gave nothing."""
        return NO_OUTPUT if invocation.may_hide_failure(self._options.command) else None
