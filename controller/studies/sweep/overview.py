"""What the results of its points say about a sweep as a whole."""

from collections.abc import Sequence
from dataclasses import replace

from mrip.common.text import some_of
from mrip.controller.results.run import Estimate, Result, RunStatus
from mrip.controller.results.sweep import PointResult, SweepResult, label_of
from mrip.controller.studies.sweep.design import EVERY_ESTIMATE, Design

_MAX_NAMED, _MAX_NOTES = 5, 20


def ending(points: Sequence[PointResult]) -> tuple[RunStatus, str | None]:
    """The gravest status of any point, and why the first with that status has it."""
    grave: tuple[RunStatus, ...] = ("failed", "limit", "unreachable")
    for status in grave:
        if found := [point for point in points if point.status == status]:
            return status, f"At {_first_and_others(found)}: {found[0].reason}"
    return "converged", None


def _first_and_others(points: Sequence[PointResult]) -> str:
    others = f" (and at {_named(points[1:])})" if len(points) > 1 else ""
    return label_of(points[0].params) + others


def _named(points: Sequence[PointResult]) -> str:
    return some_of(points, _MAX_NAMED, lambda point: label_of(point.params), "; ")


def notes(
    status: RunStatus, reason: str | None, points: Sequence[PointResult], design: Design
) -> list[str]:
    """The points' notes, warnings first. One that several points have is given once."""
    sharing: dict[str, list[PointResult]] = {}
    for point in points:
        warned = {warning.text for warning in point.warnings}
        own = [note for note in point.notes if note not in warned]
        if point.status == "failed" and point.reason and point.reason not in (reason or ""):
            last_line = point.reason.strip().rpartition("\n")[2]
            own.append(f"The point failed. {last_line}")
        for note in own:
            sharing.setdefault(note, []).append(point)
    found = [*_warnings(points), *(f"At {_named(some)}: {note}" for note, some in sharing.items())]
    if (more := len(found) - _MAX_NOTES) > 0:
        found[_MAX_NOTES:] = [f"The points' own results have {more:,} more notes."]
    if status == "converged":
        if design.compares and points[0].curves:
            found.append("Curves get no differences from the baseline. The report overlays them.")
        known = {estimate.name for point in points for estimate in point.estimates}
        found += [
            f"There is no estimate {name} to {aim}."
            for name, aim in design.aims.items()
            if name not in (EVERY_ESTIMATE, *known)
        ]
    return found


def _warnings(points: Sequence[PointResult]) -> list[str]:
    """One for each fault, in the words of its first point: the figures in them differ."""
    sharing: dict[tuple[str, str | None], tuple[str, list[PointResult]]] = {}
    for point in points:
        for one in point.warnings:
            sharing.setdefault((one.code, one.measure), (one.text, []))[1].append(point)
    return [f"At {_first_and_others(some)}: {text}" for text, some in sharing.values()]


def labelled_estimates(points: Sequence[PointResult]) -> list[Estimate]:
    """Those that were requested, each named for its point."""
    return [
        replace(estimate, name=f"{label_of(point.params)} {estimate.name}")
        for point in points
        for estimate in point.estimates
        if estimate.requested and point.observations and point.status != "failed"
    ]


def as_one_run(sweep: SweepResult) -> Result:
    engines = [engine for point in sweep.points for engine in point.engines]
    return Result(
        sweep.status,
        sweep.seed,
        sweep.observations,
        sweep.seconds,
        labelled_estimates(sweep.points),
        engines,
        sweep.reason,
        sweep.notes,
        terminating=sweep.points[0].terminating,
        warnings=list(dict.fromkeys(one for point in sweep.points for one in point.warnings)),
    )
