"""From a judge's verdicts to the result of a selection, and to its answer in words."""

from collections.abc import Sequence
from typing import Any

from mrip.common.settings import Settings
from mrip.common.specs import Spec
from mrip.common.text import counted, percent, some_of
from mrip.controller.results.run import RunStatus
from mrip.controller.results.selection import DesignResult, DesignVerdict, SelectionResult
from mrip.controller.results.sweep import NAME, Params, PointResult, SweepResult, label_of
from mrip.controller.studies.select.judge import Judge
from mrip.controller.studies.select.question import Question, SelectionDesign

_MAX_NAMED = 8


def ending(judge: Judge, design: SelectionDesign) -> tuple[RunStatus, str | None]:
    """Once the judge wants nothing more. A design that was left out may have been the best."""
    left_out = judge.left_out()
    grave: tuple[tuple[str, RunStatus], ...] = (
        ("failed", "failed"),
        ("cannot tell", "unreachable"),
    )
    for fate, status in grave:
        if found := [i for i in left_out if judge.standings[i].fate == fate]:
            others = f" (and at {_named(design, found[1:])})" * (len(found) > 1)
            return (
                status,
                f"At {_named(design, found[:1])}{others}: {judge.standings[found[0]].why}",
            )
    return "converged", None


def selection_result(
    sweep: SweepResult, judge: Judge, design: SelectionDesign, decided: bool
) -> SelectionResult:
    """`sweep` has each design's estimates, and how the whole has gone."""
    verdicts, running = judge.verdicts(decided), judge.running()
    points = [
        _design_result(point, verdict, standing.why, sweep.status)
        for point, verdict, standing in zip(sweep.points, verdicts, judge.standings, strict=True)
    ]
    fields: dict[str, Any] = vars(sweep) | {"points": points}
    return SelectionResult(
        **fields,
        best=points[running[0]].params if decided and running else None,
        answer=_answer(judge, design, sweep.confidence, sweep.status, decided),
        ranking=_ranking(judge.question, points, running),
    )


def last_word(
    judge: Judge, design: SelectionDesign, settings: Settings, status: RunStatus, decided: bool
) -> list[str]:
    """The answer as a note for `mrip status`, once the selection has ended."""
    if status == "running":
        return []
    return list(filter(None, [_answer(judge, design, settings.goal.confidence, status, decided)]))


def _answer(
    judge: Judge, design: SelectionDesign, confidence: float, status: RunStatus, decided: bool
) -> str:
    if not decided:
        return "" if status == "failed" else _open(judge, design)
    sure = percent(confidence)
    answer = _choice(judge, design, sure) if judge.running() else _none(judge, sure)
    if left_out := judge.left_out():
        answer += f" That leaves out {_named(design, left_out)}, which could not be judged."
    return answer


def _design_result(
    point: PointResult, verdict: DesignVerdict, why: str | None, status: RunStatus
) -> DesignResult:
    """A design has converged once it has its verdict."""
    own: dict[DesignVerdict, RunStatus] = {
        "in the running": "stopped" if status == "failed" else status,
        "cannot tell": "unreachable",
        "failed": "failed",
    }
    missed = verdict == "misses a target"
    fields: dict[str, Any] = vars(point) | {"status": own.get(verdict, "converged")}
    fields["reason"] = None if missed else why
    return DesignResult(**fields, verdict=verdict, missed=why if missed else None)


def _ranking(question: Question, points: Sequence[DesignResult], running: list[int]) -> list[int]:
    def merit(index: int) -> tuple[bool, bool, float]:
        if question.objective is None:
            return False, False, question.sign * question.values[index]
        name, point = question.objective.name, points[index]
        value = next((one.value for one in point.estimates if one.name == name), None)
        return point.verdict != "dropped", value is None, question.sign * (value or 0.0)

    front = set(running)
    return [*running, *sorted((i for i in range(len(points)) if i not in front), key=merit)]


def _choice(judge: Judge, design: SelectionDesign, confidence: str) -> str:
    question, [best] = judge.question, judge.running()
    designs = counted(len(judge.standings) - len(judge.left_out()), "design")
    text = f"Choose {_named(design, [best])}. With {confidence} confidence, "
    if question.targets:
        text += f"it meets {_targets(question)}, and "
    if question.objective is None:
        beyond = "lower" if question.sign > 0 else "higher"
        text += f"none of the {designs} does so with a {beyond} value of {question.argument}."
    else:
        text += (
            f"its {_in_words(question.objective)} is within {question.indifference:g} of the "
            f"{'lowest' if question.sign > 0 else 'highest'} among "
            + (f"those of the {designs} that do." if question.targets else f"the {designs}.")
        )
    return text + _tolerances(question)


def _none(judge: Judge, confidence: str) -> str:
    if not (missed := sum(one.fate == "misses" for one in judge.standings)):
        return "There is no answer."
    return (
        f"None will do. With {confidence} confidence, none of the {counted(missed, 'design')} "
        f"meets {_targets(judge.question)}.{_tolerances(judge.question)}"
    )


def _open(judge: Judge, design: SelectionDesign) -> str:
    running = judge.running()
    text = f"No choice yet. Still in the running: {_named(design, running)}."
    meeting = [i for i in running if judge.standings[i].fate == "meets"]
    if judge.question.targets and meeting:
        text += f" Of those, {_named(design, meeting[:1])} meets {_targets(judge.question)}."
    return text


def _targets(question: Question) -> str:
    return " and ".join(target.text for target in question.targets)


def _tolerances(question: Question) -> str:
    spans = [
        f"a {_in_words(one.spec)} from {one.limit - one.tolerance:.6g} to "
        f"{one.limit + one.tolerance:.6g}"
        for one in question.targets
    ]
    return f" A design with {' or '.join(spans)} may count either way." * bool(spans)


def _in_words(spec: Spec) -> str:
    if spec.needs_hits:
        return f"share of {spec.name}"
    if spec.needs_distribution:
        return f"{spec.name.rpartition(':')[2]} of {spec.measure}"
    return f"variance of {spec.measure}" if spec.needs_squares else f"mean {spec.measure}"


def _named(design: SelectionDesign, indices: Sequence[int]) -> str:
    return some_of(indices, _MAX_NAMED, lambda index: _label(design.variants[index].shown), "; ")


def _label(params: Params) -> str:
    arguments = label_of({name: value for name, value in params.items() if name != NAME})
    if NAME not in params:
        return arguments
    return f'"{params[NAME]}"' + f" ({arguments})" * bool(arguments)
