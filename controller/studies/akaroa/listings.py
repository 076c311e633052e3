"""The lists that `akstat` prints, from the results of live runs."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from mrip.common.text import printable
from mrip.controller.results.run import Result
from mrip.controller.studies.akaroa.register import Simulation

Row = Sequence[object]
_ALIVE = "starting", "running", "stalled"


class Selection(NamedTuple):
    runs: list[tuple[Simulation, Result]]
    engine: int | None
    parameter: int | None


def _hosts(chosen: Selection) -> Iterator[Row]:
    engines: Counter[str] = Counter()
    for _, result in chosen.runs:
        engines.update(dict.fromkeys((host.name for host in result.hosts if host.versions), 0))
        engines.update(one.host for one in result.engines if one.state in _ALIVE)
    yield "HOST", "ENGINES"
    yield from sorted(engines.items())


def _simulations(chosen: Selection) -> Iterator[Row]:
    yield "SID", "PARMS", "ENGS", "COMMAND"
    for run, result in chosen.runs:
        alive = sum(one.state in _ALIVE for one in result.engines)
        yield run.id, len(result.estimates), alive, run.command


def _estimates(chosen: Selection) -> Iterator[Row]:
    yield "SID", "PAR", "MEAN", "PREC", "OBS", "TRANS"
    for run, result in chosen.runs:
        for one in result.estimates:
            label = one.name.removesuffix(":mean").removeprefix("param")
            if chosen.parameter is None or label == str(chosen.parameter):
                figures = map(_figure, (one.value, one.relative_precision))
                yield run.id, label, *figures, one.observations + one.discarded, one.discarded


def _engines(chosen: Selection) -> Iterator[Row]:
    yield "SID", "EID", "HOST", "STATE", "OBS"
    for run, result in chosen.runs:
        for number, one in enumerate(result.engines, 1):
            if chosen.engine in (None, number):
                yield run.id, number, one.host, one.state, one.observations


LISTS: dict[str, Callable[[Selection], Iterator[Row]]] = {
    "H": _hosts,
    "S": _simulations,
    "G": _estimates,
    "E": _engines,
}


def listing(letter: str, chosen: Selection) -> str:
    rows = [[printable(str(cell)) for cell in row] for row in LISTS[letter](chosen)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _figure(number: float | None) -> str:
    return "nan" if number is None else f"{number:.6g}"
