"""Analyses recorded output as a run would, but with a single look at all the data."""

import math
import re
import shlex
import time
from collections.abc import Container, Sequence
from dataclasses import replace

from mrip.common.errors import UsageError
from mrip.common.settings.formulas import formula_of, refuse_differences
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.common.tables.designs import found_note
from mrip.common.tables.missed_labels import MixedMeasures
from mrip.common.tables.names import listed, without_design
from mrip.common.tables.options import EACH_FILE, ReadOptions
from mrip.common.tables.pipeline import Pipeline
from mrip.common.text import counted, some_of
from mrip.controller.experiment.assessment.assessor import Assessor, Look
from mrip.controller.results.estimate import Estimate, Per
from mrip.controller.results.run import EngineReport, Result, RunStatus
from mrip.controller.stats.rule import MIN_RUN_LENGTH
from mrip.controller.studies.recorded.grouping import Grouper
from mrip.controller.studies.recorded.inputs import Recording

_MAX_NOTES = 20
_MAX_ACCOUNTS = 3
_FOR_EVER = 1e9  # seconds: no more data will come, so there is no reason to wait for any


def analyse_recorded(
    recordings: Sequence[Recording], settings: Settings, options: ReadOptions
) -> tuple[Result, list[str]]:
    """The result, and a few lines on how the tables were understood."""
    started = time.monotonic()
    _check(settings, options)
    pipeline, grouper, notes = _read(
        recordings, settings, _completed(options, settings, recordings)
    )
    if settings.terminating and not grouper.grouped and 1 < len(recordings) < grouper.replications:
        notes.setdefault(
            "Each row is counted as a replication. If each file is one, pass --replication file."
        )
    sources = {one: label for label, each in grouper.summaries.items() for one in each}
    look = Assessor(grouper.settings, fixed_length=True).look(sources, _FOR_EVER, True, sources)
    engines = [
        EngineReport(label, "", sum(one.batch_sums.count for one in each), "stopped")
        for label, each in grouper.summaries.items()
    ]
    warnings = [replace(one, text=_of_recordings(one.text)) for one in look.warnings]
    warnings += [one for one in grouper.warnings if one not in warnings][: _MAX_NOTES // 4]
    shown = [*(one.text for one in warnings), *notes, *map(_of_recordings, look.notes)]
    if len(shown) > _MAX_NOTES:
        shown[_MAX_NOTES:] = [f"... and {len(shown) - _MAX_NOTES:,} more notes."]
    total = grouper.replications if settings.terminating else sum(e.observations for e in engines)
    status, reason = _verdict(look, grouper, pipeline.rows, settings)
    result = Result(
        status,
        "",
        total,
        time.monotonic() - started,
        _described(look.estimates, grouper, pipeline.timed),
        engines,
        reason,
        shown,
        look.histograms,
        settings.terminating,
        warnings,
        look.model_time,
    )
    return result, _account(pipeline.accounts)


def _read(
    recordings: Sequence[Recording], settings: Settings, options: ReadOptions
) -> tuple[Pipeline, Grouper, dict[str, None]]:
    """The values and the notes. Designs show only at the end, and need a second reading."""
    notes: dict[str, None] = {}
    pipeline = Pipeline(options, notes.setdefault)
    grouper = Grouper(settings, pipeline, notes.setdefault)
    mixed = None
    for recording in recordings:
        try:
            grouper.add_table(recording.label, recording.rows(options, notes.setdefault))
        except MixedMeasures as error:
            mixed = mixed or error
    doubts: dict[str, None] = {}
    if not options.designs and (designs := pipeline.designs.conclude(doubts.setdefault)):
        if not all(one.can_be_read_again for one in recordings):
            flags = " ".join(f"--measure {shlex.quote(column)}" for column in designs)
            raise UsageError(
                f"The rows belong to several designs, which differ in {listed(designs)}. Keep them "
                f"apart with {flags}, or give the table as a file and not through a pipe."
            )
        doubts = {found_note(designs): None} | doubts
        pipeline, grouper, notes = _read(
            recordings, settings, replace(options, designs=(*designs,))
        )
    elif mixed:
        raise mixed
    else:
        grouper.finish()
    return pipeline, grouper, doubts | notes


def _check(settings: Settings, options: ReadOptions) -> None:
    refuse_differences(settings.derived)
    if curves := [spec.name for spec in settings.specs if spec.name.endswith(":curve")]:
        raise UsageError(
            f"{curves[0]} needs a model to run, with `mrip run --terminating`. "
            "Recorded output gives means, variances, quantiles and proportions."
        )
    if settings.needs_cycles and options.regenerate is None:
        raise UsageError(
            f"The method {settings.method} needs regeneration points. "
            "Name the column that marks them with --regenerate."
        )
    if options.regenerate is not None and (options.time is not None or settings.terminating):
        raise UsageError("--regenerate goes with neither --time nor --terminating.")


def _completed(
    options: ReadOptions, settings: Settings, recordings: Sequence[Recording]
) -> ReadOptions:
    kept = settings.kept if settings.specs else ()  # with no -e, every column is wanted
    names = [name for spec in kept for name in (spec.measure, spec.written) if name]
    names += map(without_design, names[:])
    if options.replication is None and len(recordings) > 1 and not recordings[0].is_file:
        options = replace(options, replication=EACH_FILE if settings.terminating else None)
    return replace(options, wanted=tuple(dict.fromkeys(names)), terminating=settings.terminating)


def _account(accounts: dict[str, list[str]]) -> list[str]:
    lines = []
    for text, labels in list(accounts.items())[:_MAX_ACCOUNTS]:
        lines += f"Read {some_of(labels, 1)}: {text}".rsplit("\n", 1)
    return lines


def _verdict(
    look: Look, grouper: Grouper, rows: int, settings: Settings
) -> tuple[RunStatus, str | None]:
    if look.ending is None:
        return "limit", _shortfall(look.estimates, grouper, rows, settings)
    status, reason = look.ending
    if status == "failed":
        reason = (
            "Some replications hold the very same values, so they are no independent evidence. "
            "Leave out the copies, or record each replication with a seed of its own."
        )
    elif all(one.status == "constant" for one in look.estimates if one.requested):
        reason = "Every measure is constant, so there is no interval to narrow."
    return status, reason and _of_recordings(reason)


def _shortfall(estimates: list[Estimate], grouper: Grouper, rows: int, settings: Settings) -> str:
    have = grouper.replications if settings.terminating else rows
    unit = "replication" if settings.terminating else "row"
    opening = f"With {counted(have, unit)}, the data are not enough for the precision."
    short = [one for one in estimates if one.requested and one.status == "unconverged"]
    # If the value may be 0, a relative precision may need endless data.
    telling = [one for one in short if settings.goal.absolute or not _may_be_zero(one)]
    shares = [one.progress for one in telling if one.progress and one.progress < 1]
    if shares:
        about = "About" if len(shares) == len(short) else "At least"
        return f"{opening} {about} {_round_up(have / min(shares) - have):,} more are needed."
    hint = ""
    if not settings.terminating and have < MIN_RUN_LENGTH * grouper.replications:
        hint = " If each row is an independent replication, pass --terminating."
        if grouper.replications > 1:
            hint = " If each replication has an end of its own, as a day has, pass --terminating."
    return f"{opening} They cannot yet tell how much more is needed.{hint}"


def _may_be_zero(estimate: Estimate) -> bool:
    return (estimate.low or 0.0) < 0 < (estimate.high or 0.0)


def _described(
    estimates: list[Estimate], grouper: Grouper, timed: Container[str]
) -> list[Estimate]:
    estimates = [replace(e, reason=e.reason and _of_recordings(e.reason)) for e in estimates]
    settings, missing = grouper.settings, grouper.missing
    if not settings.terminating:
        return estimates
    measures = {
        spec.name: max(formula_of(spec).measures, key=lambda name: missing.get(name, 0))
        for spec in (*settings.specs, *settings.derived, *map(Spec, missing))
    }
    described = []
    for one in estimates:
        measure = measures.get(one.name, "")
        per: Per = "time" if measure in timed and settings.per == "observation" else settings.per
        described.append(replace(one, missing=missing.get(measure, 0), per=per))
    return described


def _of_recordings(text: str) -> str:
    """Replace "engine" with "replication" in a message, except inside quoted names."""
    words = {"an engine": "a replication", "engine": "replication", "Engine": "Replication"}
    pattern = r"(?<!\w)'[^']*'|(?<![\w/.-])(an engine|[Ee]ngine)(?=s?[ ,])"
    return re.sub(pattern, lambda match: words.get(match[0], match[0]), text)


def _round_up(count: float) -> int:
    """Round up to two significant digits, since the count is only an estimate."""
    step: int = 10 ** max(len(str(math.ceil(count))) - 2, 0)
    return math.ceil(count / step) * step
