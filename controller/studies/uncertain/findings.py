"""The answers of the studies under uncertain inputs, in words."""

from collections.abc import Mapping, Sequence

from mrip.common.text import percent
from mrip.controller.results import words
from mrip.controller.results.run import RunStatus
from mrip.controller.results.swept_values import Params, label_of
from mrip.controller.results.uncertain import UncertainEstimate, UncertainPointResult, input_range
from mrip.controller.stats.inputs.true_means import Spread

_MAX_SENTENCES = 3
_ROUGH = 0.2  # a range whose width may be off by more than this share
_ANSWERED = "running", "converged", "limit", "stopped"


def of_a_run(
    estimates: Sequence[UncertainEstimate], spreads: Mapping[str, Spread], status: RunStatus
) -> str:
    ranged = [one for one in estimates if one.name in spreads and one.low is not None]
    if status not in _ANSWERED or not ranged:
        return ""
    said = " ".join(_larger_doubt(one, spreads[one.name]) for one in ranged[:_MAX_SENTENCES])
    return "So far: " * (status != "converged") + said


def _larger_doubt(estimate: UncertainEstimate, spread: Spread) -> str:
    assert estimate.low is not None and estimate.high is not None
    if spread.is_small and spread.shortfall(_ROUGH) > 1:
        larger = "To measure it, give a finer precision or make each replication longer."
        if 4 * spread.most <= estimate.high - estimate.low:
            larger = "The simulation is the larger doubt: simulate more, with a finer precision."
        return (
            f"The inputs' effect on {estimate.name} is small beside the noise, so its range is "
            f"rough. They move the true mean by at most about ±{2 * spread.most:.2g}. {larger}"
        )
    text = (
        f"As the inputs vary, the true {estimate.name} lies within {input_range(estimate)} "
        f"({percent(estimate.confidence)} of the draws)."
    )
    times = (spread.high - spread.low) / max(estimate.high - estimate.low, 1e-300)
    if times < 1:
        return f"{text} The simulation is the larger doubt: simulate more, with a finer precision."
    return (
        f"{text} The inputs are the larger doubt, {words.amount(float(f'{times:.2g}'))} times the "
        "simulation's: collect more data, since simulating more will not narrow it."
    )


def of_chances(
    points: Sequence[UncertainPointResult], objective: str | None, status: RunStatus
) -> str:
    likeliest = max(points, key=lambda one: one.chance_best or 0.0)
    if objective is None or not likeliest.chance_best:
        return ""
    return "So far: " * (status != "converged") + (
        f"{label_of(likeliest.params)} is the likeliest to have the best {objective}: it has at "
        f"{likeliest.chance_best:.0%} of the draws of the inputs."
    )


def of_a_choice(answer: str, points: Sequence[UncertainPointResult], best: Params | None) -> str:
    chosen = next((one for one in points if one.params == best), None)
    if chosen is None:
        return answer
    answer += " That is on average over the uncertain inputs."
    if chosen.chance_best is None:
        return answer
    answer += f" It is the best at {chosen.chance_best:.0%} of their draws"
    rival = max((one for one in points if one is not chosen), key=_chance, default=None)
    if rival is None or _chance(rival) < 0.005:
        return f"{answer}."
    return f"{answer}, and {label_of(rival.params)} at {_chance(rival):.0%}."


def _chance(point: UncertainPointResult) -> float:
    return point.chance_best or 0.0
