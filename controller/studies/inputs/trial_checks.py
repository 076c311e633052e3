"""What a reader must know about the trials: which failed, and whether the model had any noise."""

from collections.abc import Mapping, Sequence

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.health import MAX_TEXT_LENGTH, HealthWarning
from mrip.controller.experiment.health.replications import looks_drawn
from mrip.controller.studies.inputs.trials import Trial, commonest_failure
from mrip.controller.studies.inputs.uncertainty import is_number

_MOSTLY = 0.9
_TELLING = 0.5  # a limit on an input says where failures are if this share of draws past it failed
_FEWEST_TO_LOCATE = 3


def count_failed(trials: Sequence[Trial]) -> int:
    return sum(trial.failure is not None for trial in trials)


def mostly_failed(trials: Sequence[Trial]) -> str | None:
    """Why there can be no answer, if over half of the trials failed."""
    if 2 * count_failed(trials) <= len(trials):
        return None
    return f"{_failures(trials)} That is too many to give an answer."


def failed_draws(trials: Sequence[Trial], consequence: str) -> list[HealthWarning]:
    if not count_failed(trials):
        return []
    text = f"{_failures(trials)} {consequence}"
    return [HealthWarning("failed-draws", None, text[:MAX_TEXT_LENGTH])]


def lack_of_noise(tables: Sequence[Floats]) -> list[HealthWarning]:
    """Each table has an estimate's replications, in a row for each draw."""
    pairs = [table[~np.isnan(table[:, :2]).any(axis=1), :2] for table in tables]
    pairs = [one for one in pairs if len(one)]
    equal = [np.mean(one[:, 0] == one[:, 1]) for one in pairs]
    if not pairs or min(equal) < _MOSTLY:
        return []
    # Counts and rare events often come out equal by chance.
    if min(equal) < 1 and not any(looks_drawn(float(np.median(one[:, 0]))) for one in pairs):
        return []
    text = (
        f"Two replications with the same inputs gave the same values in {min(equal):.0%} of the "
        "draws. That is right for a model with no randomness. Otherwise its seed is fixed or comes "
        "from the clock, and the answer is wrong: take the seed from mrip."
    )
    return [HealthWarning("no-noise", None, text)]


def missing_values(tables: Mapping[str, Floats], trials: Sequence[Trial]) -> list[HealthWarning]:
    """For a study that puts the average in the place of a missing value."""
    worked = [trial.failure is None for trial in trials]
    shares = {name: float(np.isnan(table[worked]).mean()) for name, table in tables.items()}
    return [
        HealthWarning(
            "missing-values",
            name.removesuffix(":mean"),
            f"{name} had no value in {100 * share:.3g}% of the replications. They count as if they "
            "had given the average, which may hide how much an input matters.",
        )
        for name, share in shares.items()
        if share
    ]


def _failures(trials: Sequence[Trial]) -> str:
    example, failed = commonest_failure(trials), count_failed(trials)
    assert example is not None and example.failure is not None
    return (
        f"The model gave no result for {failed:,} of {len(trials):,} draws "
        f"({100 * failed / len(trials):.3g}%){_where(trials)}. At {example.design.label[:200]} "
        f"(--point {example.ids[0]}): {example.failure[:300].rstrip('.')}."
    )


def _where(trials: Sequence[Trial]) -> str:
    """A limit on one input that sets the failed draws apart, if there is one."""
    failed = np.array([trial.failure is not None for trial in trials])
    found = []
    for name in trials[0].arguments if _FEWEST_TO_LOCATE <= failed.sum() < len(trials) else ():
        values = [trial.arguments[name] for trial in trials]
        if not all(map(is_number, values)):
            if len(own := {str(one) for one, bad in zip(values, failed, strict=True) if bad}) == 1:
                found.append((_TELLING, f", all with {name}={own.pop()[:50]}"))
            continue
        numbers = np.array(values, float)
        for sign, word in (1, "more"), (-1, "less"):
            limit = (sign * numbers[failed]).min()
            if not (past := sign * numbers >= limit).all():
                text = f", all with {name} of {sign * limit:.4g} or {word}"
                found.append((float(failed[past].mean()), text))
    share, text = max(found, default=(0.0, ""))
    return text if share >= _TELLING else ""
