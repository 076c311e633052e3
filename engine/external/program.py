"""Makes a program look like any other model function."""

import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from mrip.engine.external import invocation
from mrip.engine.external.execution import Execution
from mrip.engine.external.lines import PERIOD_MARK, LineParser
from mrip.engine.external.output_checks import REPLICATIONS_WATCHED, may_be_result
from mrip.engine.external.report import REMEDY, ReportParser
from mrip.engine.external.runner import ProgramOptions, Runner
from mrip.engine.external.suggestions import LINES_KEPT
from mrip.engine.sim.simulation import Simulation

SILENCE_SECONDS = 5.0


def program_model(
    command: Sequence[str],
    *,
    params: Mapping[str, object],
    engine_number: int,
    terminating: bool,
    reproducible: bool = False,
    read: str | None = None,
    match: Sequence[str] = (),
    wanted: Sequence[str] = (),
    scratch: Path | None = None,
) -> Callable[[Simulation], object]:
    """A model function that runs `command`.

    Args:
        command: The program and its arguments, with `{seed}` and the like still in them.
        params: The values of -D.
        engine_number: Unique among the engines that are at work.
        terminating: Each call is one replication; an execution may hold several.
        reproducible: Nothing may depend on the clock, or on which engine ran what.
        read: The file in which each execution leaves its results.
        match: The patterns of the lines that hold measures.
        wanted: The measures that the run waits for; by default all.
        scratch: A folder that is removed when this engine ends, however it ends.

    Raises:
        UsageError: A pattern is malformed, or a name in `params` is taken.
    """
    invocation.check_names(params)
    options = ProgramOptions(
        command, params, engine_number, terminating, reproducible, match, wanted
    )
    if read is None:
        return StreamingRunner(options, scratch)
    from mrip.engine.external.file_runner import FileRunner  # its readers are slow to import

    return FileRunner(options, scratch, read)


class StreamingRunner(Runner):
    """Runs a program that sends observations while it runs, as lines or through mrip.h."""

    _execution: Execution | None = None  # a running program that has further replications

    @property
    def is_idle(self) -> bool:
        return self._execution is None

    def _replicate(self, sim: Simulation) -> object:
        if not self._options.terminating:
            self._run_for_ever(sim)
        execution, self._execution = self._execution, None
        if execution is not None:
            execution.replicate(sim)
        if execution is None or not (execution.alive or execution.observed):
            execution = self._launch(sim)
            execution.replicate(sim)
        if not execution.observed:
            self._explain_nothing(execution, sim)
        if self._replications <= REPLICATIONS_WATCHED:
            self._look_over(execution, sim)
        if execution.alive:
            self._execution = execution
            return None
        self._folders.tidy()
        return None if execution.observed or execution.marked_end else self._no_output

    def _explain_nothing(self, execution: Execution, sim: Simulation) -> None:
        lines = execution.lines
        is_report = any(may_be_result(line, sim.seed) for line in lines.talk) and not lines.quiet
        if self._options.match and is_report:
            self._check_patterns(execution, lines.offer)
        elif sim.replication == 0 and is_report:
            raise execution.fault(f"gave no observation. {lines.advice()}")
        if sim.replication == 0:
            text = f"mrip: {self._name} gave no observation in replication 0. {lines.advice()}"
            print(text, file=sys.stderr)

    def _launch(self, sim: Simulation) -> Execution:
        options = self._options
        lines = (
            ReportParser(sys.stderr.write, self._matcher, options.terminating, holding=False)
            if options.match
            else LineParser(sys.stderr.write, in_bulk=not options.reproducible)
        )
        return self._start(sim, self._own_values(sim), lines, None)

    def _run_for_ever(self, sim: Simulation) -> None:
        if invocation.mentions(
            invocation.arguments(self._options.command, self._options.params), PERIOD_MARK
        ):
            sim._expect_periods()
        execution = self._launch(sim)
        lines, complain_at, followed = execution.lines, time.monotonic() + SILENCE_SECONDS, False

        def meanwhile() -> None:
            nonlocal complain_at, followed
            self._checks.check_names(lines.values)
            if not followed and lines.talk_count >= LINES_KEPT // 4:
                followed = True
                # Talk that is rare among the observations is a note on progress, not a result.
                if lines.talk_count * 4 >= lines.count and self._may_miss_lines(execution, sim):
                    self._checks.follow_unread(lines.talk, lines.talk, sim.seed)
            if time.monotonic() > complain_at:
                complain_at = float("inf")
                if not execution.observed:
                    self._checks.unread(lines.talk, lines.talk)
                    print(
                        f"mrip: {self._name} has given no observation in {SILENCE_SECONDS:g} s. If "
                        f"it holds back its output, make it flush now and then. {lines.advice()}",
                        file=sys.stderr,
                    )
            self._send_warnings(sim)

        execution.replicate(sim, meanwhile)

    def _look_over(self, execution: Execution, sim: Simulation) -> None:
        lines = execution.lines
        self._checks.check_names(lines.values)
        remedy = (
            REMEDY
            if self._options.match
            else "Print each value after a name of its own, as in `wait 3.2`."
        )
        self._checks.compare_places(lines.values, remedy)
        if self._may_miss_lines(execution, sim):
            last_of_each = {line.shape: line for line in lines.talk}
            self._checks.follow_unread(last_of_each.values(), lines.talk, sim.seed)
        lines.values.clear()
        lines.talk.clear()

    def _may_miss_lines(self, execution: Execution, sim: Simulation) -> bool:
        """Whether unread lines may hold results. False if all that the user named was found."""
        if self._options.match:
            return bool(self._matcher.unmatched)
        if execution.frames.observed or execution.lines.quiet:
            return False
        return (
            not self._options.wanted or not {*self._options.wanted} <= dict(sim._buffers()).keys()
        )
