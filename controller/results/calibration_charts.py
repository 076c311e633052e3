"""The plots of a calibration: the model over the data, the plausible inputs, and the waves."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mrip.common.arrays import Floats
from mrip.controller.results import charts
from mrip.controller.results.charts import Axis, Chart, Reference

if TYPE_CHECKING:
    from mrip.controller.results.calibration import CalibrationResult, FittedFigure, FittedInput

_BINS, _DOTS, _MAX_PAIRS = 24, 400, 3


def of_result(result: CalibrationResult) -> list[Chart]:
    found = [_of_figure(figure) for figure in result.figures]
    if result.draws:
        draws = np.array([np.hstack(list(draw.values())) for draw in result.draws], float)
        found += map(_of_input, result.inputs, draws.T)
        found += _of_pairs(result.inputs, draws)
    return [*found, _of_waves(result)]


def _of_figure(figure: FittedFigure) -> Chart:
    name, model = figure.name, (figure.value, figure.low, figure.high)
    band = "its interval" if figure.long_run else "90% of its replications"
    title = f"{name}: the model at the best fit, and the data"
    if figure.times:
        line = charts.Line(figure.times, *model, label="model, median", band_label=band)
        data = charts.Points(figure.times, figure.observed, label="observed", colour="second")
        return Chart(title, "time", name, [line, data], estimate=name)
    [value], [error] = figure.observed, figure.error
    shade = (value - 2 * error, value + 2 * error) if error else None
    note = f"The whisker shows {band}." + " The shade is two standard errors." * bool(error)
    dot = charts.Bars(["model"], *model, dots=True)
    observed = Reference("x", value, "observed", shade)
    return Chart(title, name, "", [dot], [observed], estimate=name, note=note)


def _of_input(one: FittedInput, draws: Floats) -> Chart:
    edges = np.histogram_bin_edges(draws, _BINS)
    if type(one.value) is int:
        step = np.ceil((np.ptp(draws) + 1) / _BINS)
        edges = np.arange(draws.min() - 0.5, draws.max() + step, step)
    shares = np.histogram(draws, edges)[0] / len(draws)
    shade = None if one.low is None or one.high is None else (one.low, one.high)
    return Chart(
        f"Plausible values of {one.name}",
        one.name,
        "share of the draws",
        [charts.Bins(edges.tolist(), shares.tolist())],
        [Reference("x", one.value, "best fit", shade)],
        estimate=one.name,
    )


def _of_pairs(inputs: list[FittedInput], draws: Floats) -> Iterator[Chart]:
    """The pairs that are most closely tied."""
    pairs = itertools.combinations(np.flatnonzero(np.ptp(draws, axis=0)).tolist(), 2)
    scaled = (draws - draws.mean(axis=0)) / np.where(np.ptp(draws, axis=0), draws.std(axis=0), 1)
    ties = np.abs(scaled.T @ scaled)
    for x, y in sorted(pairs, key=lambda pair: -ties[pair])[:_MAX_PAIRS]:
        dots = charts.Points(draws[:_DOTS, x].tolist(), draws[:_DOTS, y].tolist(), label="draws")
        best = charts.Points([inputs[x].value], [inputs[y].value], label="best fit", rings=True)
        names = inputs[x].name, inputs[y].name
        yield Chart("Plausible pairs of {} and {}".format(*names), *names, [dots, best])


def _of_waves(result: CalibrationResult) -> Chart:
    designs = [0, *itertools.accumulate(wave.designs for wave in result.waves)]
    shares = [1.0, *(wave.share for wave in result.waves)]
    return Chart(
        "How the waves ruled inputs out",
        "designs tried",
        Axis("share still plausible", log=True),
        [charts.Points(designs, shares, joined=True)],
    )
