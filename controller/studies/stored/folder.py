"""A run folder, with the study that it holds."""

import contextlib
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

from mrip.common.errors import UsageError
from mrip.common.protocol.model import ModelSource
from mrip.common.summaries.rows import ReplicationRows
from mrip.controller.experiment.designs import Designs
from mrip.controller.experiment.replications.logged import rows_of
from mrip.controller.experiment.replications.sequence import joined
from mrip.controller.experiment.study import Question, Study
from mrip.controller.results.run import Outcome
from mrip.controller.store.reader import RunFolder
from mrip.controller.store.record import SINGLE_RUN
from mrip.controller.studies.single.study import THE_MODEL


class StudyFolder(RunFolder):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.kind = study_named(self.study)

    @cached_property
    def asked(self) -> Question:
        return THE_MODEL if self.study == SINGLE_RUN else self.question(self.kind.question_type)

    def outcome(self) -> Outcome:
        """The study's own result, as it was last saved."""
        return self.result() if self.study == SINGLE_RUN else self.answer(self.kind.result_type)

    def outcome_with_rows(self) -> Outcome:
        """The rows of replications are saved with the evidence, and not with the result."""
        outcome, saved = self.outcome(), self.saved()
        logged: dict[int, list[Any]] = {}
        for outputs in (outputs for entry in saved.log for outputs in entry.outputs):
            logged.setdefault(outputs.design, []).append(outputs)

        def rows(design: int, count: int, seed: str) -> ReplicationRows | None:
            if design in logged:
                return rows_of(joined(logged[design]), count, seed)
            return saved.designs[design].state.rows if design in saved.designs else None

        runs = enumerate(outcome._runs())
        return outcome._with_rows([rows(i, run.observations, run.seed) for i, run in runs])

    def designs(self, model: ModelSource) -> Designs:
        designs = Designs(model, self.asked.designs, (*model.search_path, *self.asked.search_path))
        if not self.has_format_1:
            designs.restore([design for entry in self.saved().log for design in entry.designs])
        return designs


def study_named(name: str) -> type[Study[Any]]:
    """The study class with this name. mrip's package of that name is imported if needed."""
    package = name.partition(".")[0]  # which may hold several studies
    if name not in Study.by_name and package.isidentifier():
        with contextlib.suppress(ModuleNotFoundError):
            import_module(f"mrip.controller.studies.{package}.study")
    if name not in Study.by_name:
        raise UsageError(f"The folder holds a study {name!r}, which this release of mrip lacks.")
    return Study.by_name[name]
