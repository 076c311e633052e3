"""The paragraph on the method, for the reader of a paper."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from mrip.common.settings.run import Settings
from mrip.common.text import counted, percent, some_of
from mrip.controller.experiment.replications.readings import takes_plain_means
from mrip.controller.experiment.study import Question, Study
from mrip.controller.results import sweep_tables, words
from mrip.controller.results.run import Outcome, Result
from mrip.controller.results.selection import SelectionResult
from mrip.controller.results.sweep import Decision
from mrip.controller.stats.kinds import ESTIMATORS
from mrip.controller.stats.kinds.curve import METHOD_SENTENCE as CURVE_SENTENCE
from mrip.controller.stats.kinds.joint import METHOD_SENTENCE as DERIVED_SENTENCE
from mrip.controller.studies.select.answer import in_words
from mrip.controller.studies.select.question import Criteria, SelectionQuestion
from mrip.controller.views.report.provenance import precision_wanted
from mrip.controller.views.report.references import cited_in
from mrip.controller.views.report.view import RunView

PUBLISHED = {
    "spectral": "the spectral method (Heidelberger and Welch 1981)",
    "batch-means": "batch means, with batches lengthened until they tested as uncorrelated "
    "(Pawlikowski 1990)",
    "regenerative": "the ratio estimator over regeneration cycles (Crane and Iglehart 1975)",
    "replications": "the replication method (McNickle et al. 2011)",
    "linear": "Iglehart's linear interpolation over regeneration cycles (Lee et al. 1999)",
    "batching": "Seila's jackknifed batches of regeneration cycles (Lee et al. 1999)",
    "spectral-p2": "the extended P² algorithm with a spectral variance (Lee et al. 1999)",
    "quasi-independent": "the quasi-independent procedure (Chen and Kelton 2001)",
    "sequest": "the Sequest procedure (Alexopoulos et al. 2014)",
}
_MSER = "(White 1997)"
_DETECTORS = {
    "schruben": "Schruben's stationarity test (Schruben et al. 1983)",
    "mser": f"the MSER-5 rule {_MSER}",
}
_PACKAGES = {"python": "Python", "numpy": "NumPy", "scipy": "SciPy"}


class Method(NamedTuple):
    paragraph: str
    references: list[str]


def of_run(run: RunView) -> Method:
    result, summaries = run.result, [one for own in run.checkpoints for one in own.measures]
    if run.settings.terminating:
        sentences = [
            f"Estimates were obtained with {_software(run)} from "
            f"{counted(result.observations, 'independent replication')} of a terminating "
            "simulation, each with its own random number stream."
        ]
    else:
        engines = sum(engine.observations > 0 for engine in result.engines)
        source = "a single replication"
        if engines > 1:
            source = f"{engines:,} replications run in parallel on independent random streams"
        sentences = [
            f"Steady-state estimates were obtained with {_software(run)} by sequential "
            f"simulation, from {source}, with {words.all_observations(result)} in all."
        ]
    sentences += _estimation(run.settings, [result])
    if any(one.batch_sums.durations is not None for one in summaries):
        sentences.append("Measures that hold a level over time were weighted by time.")
    if any(one.periods and one.periods.ended for one in summaries):
        sentences.append("Estimates rested on whole periods of the model's inputs.")
    return _ending([*sentences, *_stopping("The run", run.settings, [result])], result, run)


def of_study(study: type[Study[Any]], question: Question, result: Outcome, run: RunView) -> Method:
    settings, designs, question = run.settings, result._runs(), question.about_designs
    kind = "terminating" if settings.terminating else "steady-state"
    sentences = [
        f"The {study.noun} was carried out with {_software(run)} on a {kind} simulation, with "
        + f"{len(designs):,} designs and " * (len(designs) > 1)
        + f"{words.all_observations(result)} in all."
    ]
    if question.designs:  # a study that finds its own designs says itself how it estimates
        common = settings.terminating and not question.independent
        streams = "common random numbers (Law 2015)" if common else "independent random numbers"
        sentences += [f"The designs had {streams}.", *_estimation(settings, designs)]
    if isinstance(question, SelectionQuestion) and isinstance(result, SelectionResult):
        sentences += _selection(question.criteria, settings, result)
    own, *references = result._method().strip().splitlines() or [""]
    sentences.append(own)
    if isinstance(result, Result):
        sentences += _stopping(f"The {study.noun}", settings, [result])
    elif not isinstance(result, Decision):
        sentences += [*_stopping("Each design", settings, designs), *_differences(result)]
    elif result.status != "converged":
        sentences.append(f"The {study.noun} ended without a settled answer.")
    return _ending(sentences, result, run, references)


def _ending(
    sentences: list[str], result: Outcome, run: RunView, references: Sequence[str] = ()
) -> Method:
    if codes := dict.fromkeys(code for code, _ in words.warnings(result)):
        sentences.append(f"The checks on the model's output raised warnings ({', '.join(codes)}).")
    paragraph = " ".join(filter(None, [*sentences, f"The seed was {run.settings.seed}."]))
    # A study's own list may have a work that ours has too, with the same author and year.
    works = (one.strip() for one in (*cited_in(paragraph), *references))
    unique = {(one.partition(",")[0], *re.findall(r"\d{4}", one)[:1]): one for one in works if one}
    return Method(paragraph, sorted(unique.values()))


def _software(run: RunView) -> str:
    """Such as "mrip 1.2 (Python 3.12.1, NumPy 2.1.0)". A resume may have had other versions."""

    def versions(package: str) -> str:
        known = (start.versions.get(package) for start in run.starts)
        return " and ".join(dict.fromkeys(filter(None, known)))

    others = ", ".join(
        f"{name} {versions(key)}" for key, name in _PACKAGES.items() if versions(key)
    )
    return f"mrip {versions('mrip')} ({others})" if others else "mrip"


def _estimation(settings: Settings, runs: Sequence[Result]) -> Iterator[str]:
    yield from _terminating(settings, runs) if settings.terminating else _steady(settings, runs)
    kinds = {spec.kind for spec in settings.specs}
    if settings.method == "auto":
        yield from (one.method_sentence for kind, one in ESTIMATORS.items() if kind in kinds)
        yield from [DERIVED_SENTENCE] * bool(settings.derived)
    elif "var" in kinds and settings.method != "replications":
        yield "The method was adapted to variances (McNickle et al. 2011)."
    estimates = (one for run in runs for one in run.estimates)
    if corrected := list(dict.fromkeys(e.name for e in estimates if e.variance_reduction > 1)):
        yield (
            f"The variance of {some_of(corrected)} was reduced with control variates (Lavenberg "
            "and Welch 1981): sums of the random draws less their known means, with coefficients "
            "fitted by four-fold cross-validation."
        )
    if any(run.curves for run in runs):
        yield CURVE_SENTENCE


def _terminating(settings: Settings, runs: Sequence[Result]) -> Iterator[str]:
    yield (
        "Replications were counted in the order in which they were started, so that short ones "
        "were not favoured."
    )
    if settings.per == "observation":
        yield (
            "Estimates of observed measures were taken over all observations of all replications, "
            "as ratios with the replications for independent units."
        )
    else:
        yield "Each replication gave one value of each measure, and all had the same weight."
    if any(estimate.missing for run in runs for estimate in run.estimates):
        yield "A replication that had no value of a measure was left out of its estimates."
    intervals = "Student's t intervals (Law 2015), widened as needed for skewness"
    if settings.method != "auto":
        intervals = f"obtained by {PUBLISHED[settings.method]}"
    yield f"Confidence intervals were {intervals}."


def _steady(settings: Settings, runs: Sequence[Result]) -> Iterator[str]:
    yield _warm_up(settings, runs)
    if settings.method == "auto":
        yield (
            "The remaining observations were pooled. Confidence intervals were Student's t "
            "intervals from batch means (Pawlikowski 1990) about the pooled estimate, widened as "
            "needed for correlation between batches and for skewness, and were accepted only "
            "while the output showed no trend."
        )
    else:
        yield (
            "Each replication's estimate and its variance were found by "
            f"{PUBLISHED[settings.method]}. These were pooled with weights proportional to the "
            "numbers of observations, and gave Student's t confidence intervals."
        )


def _warm_up(settings: Settings, runs: Sequence[Result]) -> str:
    warmup = settings.warmup
    requested = [e for run in runs for e in run.estimates if e.requested and e.observations]
    shares = sorted(e.discarded / (e.observations + e.discarded) for e in requested)
    if not any(shares):
        return "No observations were discarded as warm-up."
    share = " to ".join(dict.fromkeys(f"{100 * s:.2g}%" for s in (shares[0], shares[-1])))
    chosen = "as the method prescribes" if warmup is None else f"{warmup} observations"
    if warmup in _DETECTORS:
        chosen = f"found by {_DETECTORS[str(warmup)]}"
    if settings.method == "auto":
        chosen = f"found by the MSER rule {_MSER}" if warmup is None else chosen
        chosen += " and then lengthened, equally for all, until no initial bias could be detected"
    return (
        f"A warm-up period was discarded from each replication ({share} of the observations); "
        f"its length was {chosen}."
    )


def _stopping(subject: str, settings: Settings, runs: Sequence[Result]) -> Iterator[str]:
    wanted = precision_wanted(settings.goal).replace("%", "% of the estimate")
    own = [f"±{percent(s.precision)} for {s.name}" for s in settings.specs if s.precision]
    goal = f"every {percent(settings.goal.confidence)} confidence interval was within {wanted}"
    goal += f" ({', '.join(own)})" if own else ""
    if short := sum(run.status != "converged" for run in runs):
        which = f"{short:,} of the {len(runs):,} " * (len(runs) > 1)
        yield f"{subject} was to continue until {goal}, but {which}did not reach that precision."
    else:
        yield f"{subject} was stopped automatically once {goal}."
    if settings.simultaneous:
        estimates = "all estimates" + " of a design" * (len(runs) > 1)
        yield f"The level holds for {estimates} jointly, by Bonferroni's inequality."


def _differences(result: Outcome) -> Iterator[str]:
    if (sweep := result._by_design()) is None or not sweep.differences:
        return
    how = "had intervals made from those of the two designs (Zou and Donner 2008)"
    if any(one.pairs for one in sweep.differences):
        how = "were taken pair by pair, over the replications that both designs had done"
    yield (
        f"Differences from {sweep_tables.baseline_label(sweep)} {how}. Their intervals hold "
        f"jointly with {percent(sweep.confidence)} confidence, by Bonferroni's inequality."
    )


def _selection(criteria: Criteria, settings: Settings, result: SelectionResult) -> Iterator[str]:
    if criteria.targets:
        targets = " and ".join(
            f"a {in_words(one.spec)} {'below' if one.sign > 0 else 'above'} {one.limit:.12g} "
            f"(±{one.tolerance:g})"
            for one in criteria.targets
        )
        yield (
            f"Designs had to have {targets}; the tolerance is in brackets. Each was judged by "
            "confidence bounds, which were widened for being looked at repeatedly."
        )
    best = "lowest" if criteria.sign > 0 else "highest"
    if criteria.objective is None:
        yield f"Of the designs that passed, that with the {best} {criteria.argument} was sought."
    else:
        how = "by dropping each design once its confidence bounds showed it to be behind the leader"
        if settings.terminating and takes_plain_means(criteria.objective, settings):
            how = (
                "by fully sequential elimination (Frazier 2014), with paired comparisons (Kim and "
                "Nelson 2001) if the designs that were left proved to be correlated or tied"
            )
        yield (
            f"The design with the {best} {in_words(criteria.objective)} was sought {how}, with an "
            f"indifference zone of {criteria.indifference:g}."
        )
    yield f"The confidence asked of the choice was {percent(result.confidence)}."
    if result.fresh_observations:
        fresh = counted(result.fresh_observations, f"new {words.noun(result)}")
        yield f"To avoid selection bias, the chosen design was then estimated from {fresh}."
