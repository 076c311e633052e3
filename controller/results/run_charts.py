"""The chart of one estimate of a run."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mrip.common.text import percent
from mrip.controller.results import curve_charts, words
from mrip.controller.results.charts import Bars, Chart

if TYPE_CHECKING:
    from mrip.controller.results.run import Result


def of_estimate(run: Result, name: str) -> Chart:
    """Each estimate has a chart of its own, because measures differ in their units."""
    one = run[name]
    if curve := words.curve_of(run, name):
        return curve_charts.with_band(name.removesuffix(":curve"), curve, one.confidence)
    title = f"{name}{f' per {one.per}' * bool(one.per)}: {words.value(one) or 'no value'}"
    low, high = one.low, one.high
    if interval := words.interval(one):
        title += f", {percent(one.confidence)} interval {interval}"
    elif rough := words.rough_range(one):
        title += f", no interval; rough range {rough}"
        low, high = one.rough_low, one.rough_high
    row = Bars([""], [one.value], [low], [high], dots=True, rough=[not interval])
    return Chart(title, "", "", [row], estimate=name)
