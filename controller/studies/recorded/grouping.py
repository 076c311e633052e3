"""Gathers the values of any number of tables by replication and measure. It has no I/O."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain

import numpy as np

from mrip.common.errors import UsageError, suggestion
from mrip.common.health import HealthWarning
from mrip.common.placeholders import PlaceholderWatch
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.common.summaries.checkpoint import MAX_NAME_LENGTH, MeasureSummary
from mrip.common.tables.names import folded, in_design, listed, without_design
from mrip.common.tables.pipeline import Pipeline
from mrip.common.tables.rows import Note, Rows
from mrip.controller.studies.recorded.accumulators import Accumulator, Average, Unit
from mrip.controller.studies.recorded.formulas import HeldValues, in_each_design
from mrip.controller.studies.recorded.replication import Replication
from mrip.engine.estimators.aligned import with_aligned

MAX_ACCUMULATORS = 20_000  # the limit on a file's replications times its measures
MAX_AVERAGES = 2_000_000  # the same, with --terminating
MAX_UNITS = 200_000  # the same, with --per observation as well
_TOTALS = ""  # in the place of a replication's name: the totals of all a table's replications


class Grouper:
    def __init__(self, settings: Settings, pipeline: Pipeline, note: Note) -> None:
        self.summaries: dict[str, list[MeasureSummary]] = {}  # by replication
        self.replications = 0
        self.grouped = False  # whether a terminating replication has many rows
        self._settings, self._pipeline, self._note = settings, pipeline, note
        self._spellings = {folded(spec.measure): spec.measure for spec in settings.kept}
        self._specs: dict[str, tuple[Spec, ...]] = {}  # by measure, for those that have values
        self._columns: dict[str, str] = {}  # by measure, the column that holds it
        self._empty: Counter[str] = Counter()
        self._given: Counter[str] = Counter()  # by measure, terminating replications with a value
        self._designs: dict[str, str] = {}  # by measure
        self._totals: Counter[str] = Counter()  # by design, terminating replications
        self._placeholders: dict[str, PlaceholderWatch] = {}
        self._stores = 0
        self._terminating: dict[str, Accumulator] = {}
        self._held = HeldValues()
        self._held_in: dict[str, list[tuple[str, str | None]]] = {}  # by the key of `summaries`

    @property
    def settings(self) -> Settings:
        """The settings. An estimate of a column that labels split becomes one for each measure."""
        asked = [name for name, specs in self._specs.items() if specs]
        designs = {name: self._designs[name] for name in asked}
        derived = {s: in_each_design(s, designs, self._meant) for s in self._settings.derived}
        specs = (
            derived.get(spec) or [each for name in asked for each in self._meant(spec, name)]
            for spec in self._settings.specs
        )
        return replace(
            self._settings,
            specs=tuple(dict.fromkeys(chain.from_iterable(specs))),
            derived=tuple(chain.from_iterable(derived.values())),
        )

    @property
    def missing(self) -> dict[str, int]:
        """For each measure, how many terminating replications had no value."""
        return {name: self._totals[self._designs[name]] - n for name, n in self._given.items()}

    @property
    def warnings(self) -> list[HealthWarning]:
        """About single values, which the summaries no longer show."""
        asked = (name for name, specs in self._specs.items() if specs or not self._settings.specs)
        return [*filter(None, (self._placeholders[name].warning() for name in asked))]

    def add_table(self, label: str, pieces: Iterable[Rows]) -> None:
        self._stores = 0
        parts = ((run, self._respelt(rows)) for run, rows in self._pipeline.read(label, pieces))
        if self._settings.terminating:
            self._add_terminating(label, parts)
        else:
            self._add_steady_state(label, parts)

    def finish(self) -> None:
        if self._settings.terminating:
            self.summaries["all"] = [each.summary() for each in self._terminating.values()]
        spoilt = {self._spellings.get(folded(name), name) for name in self._pipeline.spoilt}
        for summaries in self.summaries.values():
            summaries[:] = [one for one in summaries if one.name not in spoilt]
        for spec in self._settings.kept:
            if not any(self._meant(spec, name) for name in self._specs):
                raise UsageError(
                    f"There are no values of {spec.measure!r}."
                    f"{suggestion(spec.measure, self._specs)} "
                    f"There are of {listed(self._specs) or 'nothing'}."
                )
        if not self._specs.keys() - spoilt:
            raise UsageError("No column of numbers is left to analyse.")
        settings = self.settings if self._settings.groups else self._settings
        for label, keys in self._held_in.items() if settings.groups else ():
            groups = (self._held.aligned(keys, names, settings) for names in settings.groups)
            self.summaries[label] = list(with_aligned(self.summaries[label], groups))
        if gaps := [f"{count:,} in {name!r}" for name, count in self._empty.items() if count]:
            self._note(f"Empty cells skipped: {', '.join(gaps[:10])}{', ...' * (len(gaps) > 10)}.")

    def _add_steady_state(self, label: str, parts: Iterable[tuple[str | None, Rows]]) -> None:
        replications: dict[str | None, Replication[Accumulator]] = {}
        for run, rows in parts:
            replications.setdefault(run, Replication(self._new_accumulator)).add(rows)
            self._hold((label, run), rows)
        for run, replication in replications.items():
            replication.close()
            name = label if len(replications) == 1 and not run else f"{label}:{run or '#1'}"
            self.summaries[name] = [each.summary() for each in replication.stores.values()]
            self._held_in[name] = [(label, run)]
        self.replications += len(replications)

    def _add_terminating(self, label: str, parts: Iterable[tuple[str | None, Rows]]) -> None:
        replications: dict[str, Replication[Average | Unit]] = {}
        lengths: Counter[tuple[str, str]] = Counter()  # by design and label
        designs: dict[str, str] = {}  # by replication
        for run, rows in parts:
            if run is not None:
                replications.setdefault(run, Replication(self._new_total)).add(rows)
                designs[run] = rows.design
                continue
            self._check_rows_are_replications(rows)
            self._hold((label, None), rows)
            if rows.columns or rows.sparse:
                lengths[rows.design, rows.label] += len(rows)
            self._given.update(dict.fromkeys(rows.columns, 0))
            for name, values, _ in rows.filled():
                self._given[name] += len(values)
                self._across_replications(name).add(values, None, None)
        self._add_totals(label, list(replications.values()))
        self._held_in.setdefault("all", []).extend([(label, None), (label, _TOTALS)])
        longest: Counter[str] = Counter()
        for (design, _), length in lengths.items():
            longest[design] = max(longest[design], length)
        self._totals += longest + Counter(designs.values())
        self.replications = self._totals.total()

    def _add_totals(self, label: str, replications: list[Replication[Average | Unit]]) -> None:
        self.grouped |= bool(replications)
        totals: dict[str, dict[int, object]] = {}
        for place, replication in enumerate(replications):
            replication.close()
            for name, store in replication.stores.items():
                if (total := store.finish()) is not None:
                    totals.setdefault(name, {})[place] = total
        for name, each in totals.items():
            values = np.array(list(each.values()))
            if self._settings.per == "observation":
                self._across_replications(name).add_units(values)
            else:
                self._across_replications(name).add(values, None, None)
            self._given[name] += len(each)
            if self._meets_others(name):
                with_gaps = np.full((len(replications), *values.shape[1:]), np.nan)
                with_gaps[list(each)] = values
                self._held.add((label, _TOTALS), name, with_gaps)

    def _hold(self, key: tuple[str, str | None], rows: Rows) -> None:
        if not (self._settings.groups and len(rows)):
            return
        for name in rows.present:
            if self._meets_others(name):
                self._held.add(key, name, rows.column(name), rows.times)

    def _meets_others(self, name: str) -> bool:
        """Whether the measure is in a formula together with another."""
        return any(self._meant(Spec(one), name) for group in self._settings.groups for one in group)

    def _check_rows_are_replications(self, rows: Rows) -> None:
        if self._settings.per == "observation":
            raise UsageError(
                "--per observation needs to know which rows make one replication. Name their "
                "column with --replication, or pass --replication file."
            )
        if rows.times is not None:
            raise UsageError(
                "With --terminating each row is a replication, which leaves no use for --time. "
                "To average the rows of each replication over time, add --replication COLUMN, or "
                "--replication file."
            )

    def _respelt(self, rows: Rows) -> Rows:
        """Spell measures as -e or the first file does, unless two here differ only in case."""
        spellings, present = {}, set(rows.present)
        for name, values, _ in rows.cells():
            column = self._pipeline.sources[name]
            spelt = self._spellings.setdefault(folded(name), name)
            if spelt != name and (
                spelt in present
                or in_design(column, rows.design) != name
                or (rows.sparse and without_design(spelt) in rows.origin.names)
            ):
                spelt = name
            self._designs[spelt] = rows.design
            if rows.times is not None:
                self._pipeline.timed.add(spelt)
            if spelt not in self._placeholders:
                self._placeholders[spelt] = PlaceholderWatch(spelt)
            self._placeholders[spelt].add(values)
            spellings[name], self._columns[spelt] = spelt, column
            if name in rows.columns:  # a sparse column has no empty cells
                self._empty[spelt] += int(np.count_nonzero(np.isnan(values)))
        return rows if list(spellings) == list(spellings.values()) else rows.renamed(spellings)

    def _meant(self, spec: Spec, name: str) -> list[Spec]:
        """The estimate of the measure `name` that `spec` asks for, as a list of one or none."""
        spec = spec.among((name,))
        in_any_design = without_design(name) if self._designs[name] else name
        of_its_column = folded(spec.measure) in map(folded, (self._columns[name], in_any_design))
        if spec.measure == name:
            return [spec]
        split = folded(name) != folded(self._columns[name])
        return [replace(spec, measure=name, written=None)] * (of_its_column and split)

    def _settings_of(self, name: str) -> Settings:
        return replace(self._settings, specs=self._specs[name] or self._settings.kept, derived=())

    def _across_replications(self, name: str) -> Accumulator:
        if name not in self._terminating:
            self._admit(name, MAX_AVERAGES)
            by_units = self._settings.per == "observation"
            self._terminating[name] = Accumulator(name, self._settings_of(name), by_units)
        return self._terminating[name]

    def _new_accumulator(self, name: str) -> Accumulator:
        self._admit(name, MAX_ACCUMULATORS)
        return Accumulator(name, self._settings_of(name), name in self._pipeline.timed)

    def _new_total(self, name: str) -> Average | Unit:
        if self._settings.per == "observation":
            self._admit(name, MAX_UNITS)
            return Unit(self._specs[name])
        self._admit(name, MAX_AVERAGES)
        return Average()

    def _admit(self, name: str, most: int) -> None:
        if name not in self._specs:
            meant = (each for spec in self._settings.kept for each in self._meant(spec, name))
            self._specs[name] = tuple(dict.fromkeys(meant))
        self._stores += 1
        if len(name) > MAX_NAME_LENGTH:
            raise UsageError(f"The name {name[:40]!r}... has over {MAX_NAME_LENGTH} characters.")
        if self._stores > most:
            hint = " Short replications need --terminating; --ignore COLUMN joins them."
            hint *= not self._settings.terminating
            raise UsageError(
                f"A file's replications times its measures come to over {most:,}, the limit.{hint}"
            )
