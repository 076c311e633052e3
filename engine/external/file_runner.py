"""`--read`: runs a program that leaves its results in a file."""

import os
import sys
from pathlib import Path

from mrip.common.arrays import Floats
from mrip.common.errors import MripError
from mrip.engine.external import invocation
from mrip.engine.external.execution import Execution
from mrip.engine.external.output_checks import REPLICATIONS_WATCHED
from mrip.engine.external.report import ReportParser
from mrip.engine.external.result_file import ResultFile
from mrip.engine.external.runner import ProgramOptions, Runner
from mrip.engine.sim.missing import Missing
from mrip.engine.sim.simulation import Simulation

_MAX_ATTEMPTS = 10  # a replication is run again each time its folder needs a correction


class FileRunner(Runner):
    """Each execution is a replication. It runs in a folder of its own, and leaves a file there."""

    def __init__(self, options: ProgramOptions, scratch: Path | None, read: str) -> None:
        super().__init__(options, scratch, read)
        self._read = read

    def _replicate(self, sim: Simulation) -> object:
        for attempt in range(1, _MAX_ATTEMPTS + 1):
            own = self._own_values(sim)
            [name] = invocation.arguments([self._read], {**own, **self._options.params})
            folder, path = self._folders.prepare(name)
            lines = ReportParser(sys.stderr.write, self._matcher, terminating=True, holding=True)
            execution = self._start(sim, own, lines, folder)
            label = self._read if self._uses_tmp else name
            failure = self._execute(execution, sim, label, path)
            shared = self._withdraw_shared()
            if not (shared or (failure and self._folders.supply_parent(path))):
                break
            if execution.frames.observed or attempt == _MAX_ATTEMPTS:
                failure = failure or execution.fault(f"wrote to {shared[0]}, which engines share.")
                break
            self._folders.tidy()
            self._matcher.begin()
        if failure is not None:
            raise failure
        file = ResultFile(path, label, self._options.wanted, Missing.of(sim))
        measures = self._measures(execution, file)
        if self._replications <= REPLICATIONS_WATCHED and not self._options.wanted:
            remedy = "If that is the average you want, name it with -e. If not, label the values."
            self._checks.compare_places(measures, remedy)
        for measure, values in measures.items():
            if measure in file.times:
                sim._levels(measure, values, file.times[measure])
            else:
                sim.observe_many(measure, values)
        self._folders.tidy()
        return None if measures or execution.observed or file.had_gaps else self._no_output

    def _execute(
        self, execution: Execution, sim: Simulation, label: str, path: str
    ) -> MripError | None:
        try:
            execution.replicate(sim)
        except MripError as error:
            return error
        if execution.alive:
            execution.end()
            raise execution.fault("ended a replication and went on, which --read does not allow.")
        if not os.path.isfile(path):  # noqa: PTH113
            return execution.fault(f"left no file {label}.{self._folders.hint()}")
        return None

    def _withdraw_shared(self) -> list[str]:
        shared = self._folders.withdraw_written_links()
        for path in shared:
            if not Path(path).is_dir():
                self._checks.warn("shared-file", file=path)
        return shared

    def _measures(self, execution: Execution, file: ResultFile) -> dict[str, Floats]:
        printed = execution.lines.values
        if not self._options.match:
            return file.measures()
        if written := file.matches(self._matcher):
            return file.usable(printed | written)
        if printed:
            return file.measures() | file.usable(printed)
        self._check_patterns(execution, file.offer)
        return {}
