"""The table of a run's engines."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from mrip.common.text import counted
from mrip.controller.results import words
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.run import Result
from mrip.controller.results.table import Styled, Table
from mrip.controller.views.host_table import engine_states, host_table
from mrip.controller.views.report.view import MAX_ENGINES_SHOWN, RunView

_MAX_ESTIMATE_COLUMNS = 4
_MAX_HOSTS = 200


def table(run: RunView, estimates: Sequence[Estimate]) -> Table:
    estimates = estimates[:_MAX_ESTIMATE_COLUMNS] if run.checkpoints else []
    columns = [(estimate, run.local_estimates(estimate)) for estimate in estimates]
    rows = [
        (
            Styled(str(number), attributes={"title": engine.id}),
            engine.host,
            Styled(engine.state, attributes={"data-state": engine.state}),
            f"{engine.observations:,}",
            words.amount(run.engine_rates[engine.id]),
            *(_to_digits_of(estimate, local.get(engine.id)) for estimate, local in columns),
        )
        for number, engine in run.shown_engines
    ]
    headings = ["Engine", "Host", "State", f"{run.noun.title()}s", "Per second"]
    pooled = ["Pooled", "", "", f"{run.result.observations:,}", words.amount(run.rate)]
    pooled += [_to_digits_of(estimate, estimate.value) for estimate in estimates]
    moved = "Control variates moved the pooled estimate, so it may lie beyond every engine's value."
    notes = [moved] * any(one.plain_value is not None for one in estimates)
    headings += (one.name for one in estimates)
    return Table(headings, rows, left=3, total=pooled, notes=notes)


def hosts(result: Result) -> Table:
    return host_table(result, _MAX_HOSTS)


def overview(result: Result) -> str:
    text = engine_states(Counter(engine.state for engine in result.engines))
    text += f", on {counted(len({engine.host for engine in result.engines}), 'host')}."
    if len(result.engines) > MAX_ENGINES_SHOWN:
        text += f" The table lists {MAX_ENGINES_SHOWN:,}, those in trouble first."
    return text


def _to_digits_of(pooled: Estimate, value: float | None) -> str:
    return words.value(replace(pooled, value=value)) or "-"
