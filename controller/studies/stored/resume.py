"""From a run folder, and what the user wants changed, to the plan for going on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

from mrip.common.errors import MripError, UsageError
from mrip.common.protocol.addresses import split_address
from mrip.common.settings.run import Settings, make_settings
from mrip.common.text import counted, some_of
from mrip.controller.experiment.evidence import at_the_limit
from mrip.controller.experiment.snapshot import Saved, Snapshot
from mrip.controller.hosts.pool import engine_count
from mrip.controller.launchers.lab import resume_lab
from mrip.controller.launchers.placement import resume_placement
from mrip.controller.runtime.liveness import refuse_second_controller
from mrip.controller.runtime.plan import Earlier, Plan
from mrip.controller.store.locked_folder import LockedFolder
from mrip.controller.store.record import ANSWER, QUESTION
from mrip.controller.studies.added_files import with_added_files
from mrip.controller.studies.stored.folder import StudyFolder
from mrip.controller.studies.stored.further_designs import with_further_designs
from mrip.controller.studies.stored.project import find_project


def plan_resumption(
    locked: LockedFolder,
    announce: Callable[[str], None],
    grid: Mapping[str, Sequence[object]] | None = None,
    **given: Any,
) -> Plan:
    """`given` are the options of `mrip resume`. None keeps what the run had.

    The further designs in `grid` are written to the folder, once all else has been checked.
    """
    refuse_second_controller(locked.shown)
    folder = StudyFolder(locked.shown)
    record, saved, project = folder.record, folder.saved(), find_project(folder)
    if (refusal := folder.kind.why_no_precision) and (given["precision"] or given["abs_precision"]):
        raise UsageError(refusal)
    lab, earlier_places = resume_lab(given, record.placement | {"listen": record.listen})
    placement = resume_placement(given, earlier_places)
    if placement is not None:
        placement.check_tools()
    listen = given.pop("listen") or earlier_places.get("listen")
    if listen is not None:
        split_address(listen)
    engines = given.pop("engines")
    if engines is None and (record.engines or listen or placement):
        engines = record.engines
    engines = engine_count(engines, least=0 if listen or placement else 1)
    saved_model = given.pop("saved_model")
    if project.changes and not saved_model:
        raise UsageError(
            "The model has changed, and the results of two models cannot be pooled. "
            f"{project.changes[0]} To go on with the copy that the run folder holds, give "
            "--saved-model."
        )
    model = project.with_saved_files() if saved_model else project.model
    model = with_added_files(model, given.pop("include", ()))
    settings = _changed(_without_spent_limits(folder, saved, announce), given, saved.snapshot)
    earlier = Earlier(
        locked,
        record,
        folder.token(),
        saved,
        folder.has_format_1,
        folder.history(),
        saved_model,
        project.working_folder,
    )
    if grid:
        _add_designs(locked, folder, grid, announce)
    return Plan(model, settings, engines, listen, placement=placement, earlier=earlier, lab=lab)


def _add_designs(
    locked: LockedFolder,
    folder: StudyFolder,
    grid: Mapping[str, Sequence[object]],
    announce: Callable[[str], None],
) -> None:
    question = with_further_designs(folder, grid)
    if not (added := question.designs[len(folder.asked.designs) :]):
        announce("The sweep has those designs already.")
        return
    try:
        # First, so that a crash cannot leave "converged" beside designs that have not run.
        locked.write(ANSWER, replace(cast(Any, folder.outcome()), status="running", reason=None))
        locked.write(QUESTION, question)
    except OSError as error:
        raise MripError(f"Cannot write the run folder {locked.shown}: {error.strerror}.") from None
    labels = some_of(added, name=lambda design: design.label, between="; ")
    announce(f"Adding {counted(len(added), 'design')}: {labels}.")


def _without_spent_limits(
    folder: StudyFolder, saved: Saved, announce: Callable[[str], None]
) -> Settings:
    settings, noun = folder.record.settings, folder.kind.noun
    if settings.max_time is not None and saved.snapshot.seconds >= settings.max_time:
        announce(f"The {noun} had reached its time limit, so that no longer holds.")
        settings = replace(settings, max_time=None)
    counts = [saved.snapshot.observations]
    # Where each design has its own limit, that holds while any unfinished design is below it.
    if folder.kind.designs_stand_alone:
        designs = map(saved.designs.get, range(len(folder.asked.designs)))
        counts = [one.count if one else 0 for one in designs if not (one and one.result)]
    limit = settings.max_observations
    if limit is None:
        return settings
    # Failed replications use up the limit too, though they are not counted. An earlier release
    # called them observations in its reason.
    reasons = [at_the_limit(limit, terminating)[1] for terminating in (True, False)]
    if folder.result().reason in reasons or min(counts, default=0) >= limit:
        announce(f"The {noun} had reached its limit on observations, so that no longer holds.")
        settings = replace(settings, max_observations=None)
    return settings


def _changed(settings: Settings, given: dict[str, Any], snapshot: Snapshot) -> Settings:
    asked, goal = make_settings(**given), settings.goal
    if given["precision"] is not None or given["abs_precision"] is not None:
        goal = replace(asked.goal, confidence=goal.confidence)
    if given["confidence"] is not None:
        goal = replace(goal, confidence=asked.goal.confidence)
    return replace(
        settings,
        goal=goal,
        reproducible=False,
        max_time=snapshot.seconds + asked.max_time if asked.max_time else settings.max_time,
        hang_after=asked.hang_after or settings.hang_after,
        max_observations=asked.max_observations or settings.max_observations,
    )
