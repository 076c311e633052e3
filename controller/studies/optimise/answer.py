"""From the fresh estimate to the result of a search, and to its answer in words."""

import json
from typing import Any

import numpy as np

from mrip.common.immutable import immutable
from mrip.common.settings.run import Settings
from mrip.common.text import counted, percent, rounded_down, some_of
from mrip.controller.experiment.replications.logged import FULL_POWER
from mrip.controller.experiment.study import Progress
from mrip.controller.results import words
from mrip.controller.results.run import RunStatus
from mrip.controller.results.search import Generation, SearchResult, label_of_design
from mrip.controller.studies.optimise.confirmation import Confirmation, Confirmed
from mrip.controller.studies.optimise.course import RARE_EVENTS, RARE_SKEWNESS, Course
from mrip.controller.studies.optimise.question import SearchQuestion
from mrip.controller.studies.optimise.scoring import Scorer
from mrip.controller.studies.optimise.space import key_of
from mrip.controller.studies.select.answer import in_words, target_in_words

NEAR_AN_EDGE = 0.002  # of a range of real numbers
_MISSING_THAT_MATTERS = 0.01  # of the winner's replications
_FAR = 5  # times the winner's value
_MAX_NAMED = 8


@immutable
class Conclusion:
    question: SearchQuestion
    settings: Settings
    course: Course
    scorer: Scorer
    fresh: Confirmation
    progress: Progress
    done: bool

    def ending(self) -> tuple[RunStatus, str | None]:
        winner, failed = self.fresh.winner, self.progress.failed
        if winner is None and failed and not (self.fresh.overloaded or self.fresh.cut_short):
            where = label_of_design(self.scorer.arguments[failed[-1]])
            return "failed", f"At {where}: {self.progress.evidence(failed[-1]).reason}"
        if self.fresh.cut_short:
            return "limit", (
                "The budget or the time ran out before a finalist was confirmed. A resumed search "
                "goes on with the fresh estimates, past the budget."
            )
        if winner is not None and winner.is_clear:
            return "converged", None
        return "unreachable", winner.fault.warning.text if winner and winner.fault else None

    def result(self, fields: dict[str, Any]) -> SearchResult:
        winner, start = (self.fresh.winner, self.fresh.start) if self.done else (None, None)
        chosen = winner and not winner.misses and not self._fault()
        return SearchResult(
            **fields,
            answer=self.sentence(),
            best=winner.arguments if winner and chosen else None,
            winner=winner.arguments if winner else None,
            estimates=winner.estimates if winner else [],
            targets=winner.targets if winner else [],
            fresh_observations=winner.count if winner else 0,
            start=json.loads(self.question.start),
            start_estimates=start.estimates if start else [],
            improvement=self.fresh.improvement() if winner and not self._fault() else None,
            edges=self._edges(winner) if winner else {},
            objective=self.question.objective,
            aim=self.question.criteria.aim,
            generations=self._generations(),
        )

    def sentence(self) -> str:
        if fault := self._fault():
            return f"There is no answer to trust. {fault}"
        if not self.done:
            leader = self.course.promising
            if self.progress.status == "failed" or leader is None:
                return ""
            return f"No answer yet. A promising design is {label_of_design(leader.designs[0])}."
        if (winner := self.fresh.winner) is None:
            return "There is no answer: the best designs failed, or were overloaded."
        label = label_of_design(winner.arguments)
        if winner.misses:
            missed = self._targets_with("missed", winner)
            return (
                f"The search found no design that meets the targets. Its nearest, {label}, does "
                f"not keep {missed}.{self._on_edges(winner)}{self._why_it_ended()}"
            )
        parts = (
            self._objective,
            self._gain,
            self._targets,
            self._missing,
            self._rare,
            self._on_edges,
        )
        told = "".join(part(winner) for part in parts)
        return f"The best design found is {label}.{told}{self._why_it_ended()}"

    def notes(self) -> list[str]:
        """On the designs that counted as bad."""
        arguments, evidence = self.scorer.arguments, self.progress.evidence
        hung = [one for one in self.progress.failed if evidence(one).ending == "timed out"]
        blank = (one for one in self.scorer.newest.values() if None in one.values)
        groups = {
            "failed": [one for one in self.progress.failed if one not in hung],
            "seemed to hang": hung,
            "gave no value": [one.design for one in blank if not one.failed],
            "seemed to be overloaded": self._overloaded(),
        }
        notes = [
            f"{counted(len({key_of(arguments[one]) for one in designs}), 'design')} {what}, such "
            f"as {label_of_design(arguments[min(designs)])}."
            for what, designs in groups.items()
            if designs
        ]
        return notes + [
            f"The finalist {label_of_design(one)} was set aside, because its output keeps growing."
            for one in self.fresh.overloaded
        ]

    def _overloaded(self) -> list[int]:
        """Any short run may still drift. So these must also be far from the winner's values."""
        if (winner := self.fresh.winner) is None:
            return []
        usual = self.scorer.newest[winner.design].values
        return [
            one.design
            for one in self.scorer.newest.values()
            for value, size in zip(one.values, usual, strict=True)
            if one.unsettled and abs(value or 0.0) > _FAR * abs(size or 0.0)
        ]

    def _fault(self) -> str:
        winner = self.fresh.winner if self.done else None
        if (fault := self.progress.fault or (winner.fault if winner else None)) is None:
            return ""
        what = "The output" if fault.warning.measure is None else repr(fault.warning.measure)
        return f"{what} fails a health check: {fault.reason}."

    def _objective(self, winner: Confirmed) -> str:
        estimate, confidence = winner.estimates[0], percent(self.settings.goal.confidence)
        if self.question.objective in winner.arguments:
            return ""
        spec = self.question.criteria.objective
        text = f" Its {in_words(spec) if spec else self.question.objective} is "
        if winner.lacks:
            return f"{text}about {words.value(estimate)}, with no interval: {estimate.reason}."
        interval = words.interval(estimate)
        return (
            text
            + words.value(estimate)
            + f" ({confidence} interval {interval})" * bool(interval)
            + "."
        )

    def _targets(self, winner: Confirmed) -> str:
        said = self._targets_in_words()
        met = [
            said[one.text] + f", within the tolerance of {one.tolerance:g}" * (one.verdict != "met")
            for one in winner.targets
            if one.verdict != "cannot tell"
        ]
        open_ = self._targets_with("cannot tell", winner)
        confidence = percent(self.settings.goal.confidence)
        text = f" With {confidence} confidence, it keeps {', and '.join(met)}." * bool(met)
        return text + f" It is not known whether it keeps {open_}." * bool(open_)

    def _targets_with(self, verdict: str, design: Confirmed) -> str:
        said = self._targets_in_words()
        return " and ".join(said[one.text] for one in design.targets if one.verdict == verdict)

    def _targets_in_words(self) -> dict[str, str]:
        return {one.text: target_in_words(one) for one in self.question.criteria.targets}

    def _gain(self, winner: Confirmed) -> str:
        start, gain = self.fresh.start, self.fresh.improvement()
        if start is None:
            return ""
        if gain is None:
            return " The start failed or gave no value, so there is nothing to compare with."
        if start.arguments == winner.arguments:
            return " That is the start: nothing better was found."
        worse = gain.high is not None and gain.high < 0
        ends = (gain.low, gain.high)
        if worse:
            ends = (-(gain.high or 0.0), -(gain.low or 0.0))
        value, low, high = words.rounded_numbers(-gain.value if worse else gain.value, *ends)
        by = value + f" ({low} to {high})" * (low != high)
        if gain.low is None:
            text = f" Its gain over the start is about {value}, with no interval."
        elif worse or gain.low > 0:
            text = f" It is {'worse' if worse else 'better'} than the start by {by}."
        else:
            text = f" It cannot be told from the start: the gain is {by}."
        if missed := self._targets_with("missed", start):
            return f"{text} The start does not keep {missed}."
        return text + " So keep the start." * (worse and start.is_clear)

    def _missing(self, winner: Confirmed) -> str:
        """A design may look good because it gives no value on its worst days."""
        names = {spec.name: spec.measure for spec in self.question.criteria.specs}
        shares = {
            names[one.name]: one.missing / winner.count
            for one in winner.estimates
            if one.name in names and one.per != "observation"
        }
        return "".join(
            f" But it had no value of {measure} in {share:.0%} of its replications, so this holds "
            "only for the others."
            for measure, share in shares.items()
            if share >= _MISSING_THAT_MATTERS
        )

    def _rare(self, winner: Confirmed) -> str:
        """What rare values may have done to the interval, and to the choice."""
        text = ""
        if winner.long_tail and winner.count < FULL_POWER:
            text += (
                " A few of its values lie far from the rest, so the interval may be too narrow: "
                "check the design with `mrip run`."
            )
        skewness = self.scorer.newest[winner.design].skewness
        if skewness > RARE_SKEWNESS and RARE_EVENTS * skewness**2 > 4 * self.course.runs > 0:
            enough = rounded_down(RARE_EVENTS * skewness**2)
            text += (
                " It has rare, large values, which the designs had too few replications to show. "
                f"So a search with --min-replications {enough} may find a better one."
            )
        return text

    def _edges(self, winner: Confirmed) -> dict[str, str]:
        edges = {}
        for span in self.question.ranges:
            values = np.atleast_1d(winner.arguments[span.name]).tolist()
            for name, value in zip(span.names, values, strict=True):
                share = 0.5 if span.whole else span.share_of(value)
                if value == span.low or share <= NEAR_AN_EDGE:
                    edges[name] = "low"
                elif value == span.high or share >= 1 - NEAR_AN_EDGE:
                    edges[name] = "high"
        return edges

    def _on_edges(self, winner: Confirmed) -> str:
        edges = self._edges(winner)
        groups = {
            word: [name for name, edge in edges.items() if edge == end]
            for end, word in (("low", "lower"), ("high", "upper"))
        }
        told = ", and ".join(
            f"the {word} end of the range of {some_of(names, _MAX_NAMED)}"
            for word, names in groups.items()
            if names
        )
        return told and f" It lies at {told}, so a wider range may hold a better design."

    def _why_it_ended(self) -> str:
        if self.course.cause == "all tried":
            return " Every design was tried, but a close call may have gone the wrong way."
        if self.course.cause == "no gain":
            return " The search ended when it no longer gained, but a better design may exist."
        return " The search used up its budget or its time, and a longer one may do better."

    def _generations(self) -> list[Generation]:
        criteria = self.question.criteria
        names = [self.question.objective, *(one.spec.name for one in criteria.targets)]
        signs = [criteria.sign, *(one.sign for one in criteria.targets)]
        limits = [0.0, *(one.limit for one in criteria.targets)]
        return [
            Generation(
                round(spent * self.scorer.stretch),
                dict(zip(names, (medians * signs + limits).tolist(), strict=True)),
            )
            for spent, medians in self.course.generations
            if medians is not None
        ]
