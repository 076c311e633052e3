"""The designs of a calibration that failed, did not settle, or gave no value of a figure."""

from collections import Counter
from collections.abc import Mapping, Sequence

from mrip.common.errors import suggestion
from mrip.common.settings.formulas import formula_of
from mrip.common.settings.run import Settings
from mrip.common.text import some_of
from mrip.controller.experiment.designs import Designs
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.studies.calibrate.question import Figure
from mrip.controller.studies.calibrate.reading import Reading

_ENOUGH_TO_TELL = 40  # designs; a measure that none of them gives is taken to be misspelt
_DRIFT_BY_CHANCE = 0.1  # the share of a wave's designs that may only seem to drift


class Shortfalls:
    def __init__(self, figures: Sequence[Figure], settings: Settings) -> None:
        self.failed: dict[int, str] = {}  # the reason of each
        self.first_failure: str | None = None
        self._figures = figures
        self._terminating = settings.terminating
        self._lacking: Counter[Figure] = Counter()
        self._measures: set[str] = set()
        self._ran = 0  # designs that did not fail
        self._designs = self._bad = self._drifting = 0  # in the waves that have ended

    def see(self, evidence: Evidence, lacking: Sequence[Figure]) -> None:
        if evidence.ending != "done":
            self.failed[evidence.design] = evidence.reason or ""
            return
        self._ran += 1
        self._lacking.update(lacking)
        self._measures |= evidence.measures
        self._measures |= {m.name for one in evidence.newest_checkpoints() for m in one.measures}

    def count(self, wave: Mapping[int, Reading], designs: Designs) -> None:
        """Call it when the wave has ended."""
        if self.failed and self.first_failure is None:
            cause, _, where = self.failed[first := min(self.failed)].partition("\n\nThat was in ")
            cause = cause.strip().rpartition("\n")[2].rstrip(".")
            self.first_failure = f"The first to fail was {designs[first].label}: {cause}."
            self.first_failure += f" That was in {where}" * bool(where)
        self._designs += len(wave)
        self._bad += sum(not reading.count for reading in wave.values())
        drifting = sum(reading.drifts for reading in wave.values())
        self._drifting += drifting * (drifting > _DRIFT_BY_CHANCE * len(wave))

    def misuse(self, wave_is_over: bool) -> str | None:
        """The error, if there is a figure that the model never gives."""
        if self._designs > self._bad or not (wave_is_over or self._ran >= _ENOUGH_TO_TELL):
            return None
        for figure in (one for one in self._figures if self._lacking[one] == self._ran > 0):
            known = sorted(self._measures)
            name = min(formula_of(figure.spec).measures, key=known.__contains__)
            if name not in known:
                return (
                    f"None of {self._ran:,} designs gave a measure {name!r}."
                    f"{suggestion(name, known)} The model gives {some_of(known, 20) or 'none'}."
                )
            if wave_is_over:
                return f"None of {self._ran:,} designs gave {self._what(figure)}"
        return None

    def too_few(self) -> str:
        sound = self._designs - self._bad
        return (
            f"Only {sound:,} of {self._designs:,} designs gave every figure, which is too few to "
            "go by. Narrow the ranges to where the model works."
        )

    def notes(self) -> list[str]:
        if not self._designs:
            return []
        found = []
        if self._bad:
            text = f"{self._bad:,} of {self._designs:,} designs count as not fitting, because they "
            text += "failed or lacked a figure."
            for figure, count in sorted(self._lacking.items(), key=_commonest)[:1]:
                text += f" {count:,} did not give {self._what(figure)}"
            found.append(text)
        found += filter(None, [self.first_failure])
        if self._drifting:
            found.append(
                f"{self._drifting:,} of {self._designs:,} designs did not settle, as when a queue "
                "is overloaded."
            )
        return found

    def _what(self, figure: Figure) -> str:
        if figure.times:
            return (
                f"{figure.name!r} at all the observed times, from {figure.times[0]:g} to "
                f"{figure.times[-1]:g}. A list that the model returns has the times 0, 1, 2 and so "
                "on; for others, return a Series or use sim.level."
            )
        longer = " If it is seldom observed, raise --min-observations." * (not self._terminating)
        return f"a value of {figure.name!r}.{longer}"


def _commonest(item: tuple[Figure, int]) -> tuple[int, str]:
    return -item[1], item[0].name
