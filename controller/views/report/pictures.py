"""The charts of a run that need more than its result: its history, and its engines' data."""

from collections.abc import Sequence

from mrip.common.summaries.distribution import Histogram
from mrip.common.text import percent
from mrip.controller.results import curve_charts, words
from mrip.controller.results.charts import Axis, Bins, Chart, Line, Points, Reference
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.framing import around
from mrip.controller.views.report import traces
from mrip.controller.views.report.view import MAX_ENGINES_SHOWN, RunView

_UNSEEN_START = 0.01  # this first share of the run is not drawn: it would be one upright line
_WILD_START = 0.1  # this first share does not set the y axis: it would flatten the rest
_FAR_INSIDE = 5  # the precision wanted is drawn only while it is under 5 widths of the interval


def of_run(run: RunView) -> list[Chart]:
    """All that the report of the run has."""
    charts = [chart for one in run.pictured for chart in of_estimate(run, one)]
    return [*charts, *of_measures(run), *(chart for chart, _ in welch_plots(run))]


def of_estimate(run: RunView, estimate: Estimate) -> list[Chart]:
    if words.curve_of(run.result, estimate.name):
        return run.result._charts_of(estimate.name)
    pooled_only = run.settings.terminating or run.spec(estimate).is_derived
    engines = [] if pooled_only else [local_estimates(run, estimate)]
    return [convergence(run, estimate), *engines]


def convergence(run: RunView, estimate: Estimate) -> Chart:
    title = f"{estimate.name} as the run grew"
    if estimate.low is not None:
        title += f", with its {percent(estimate.confidence)} interval"
    if estimate.value is None:
        return Chart(title, "", "", [])
    now = run.result.observations
    earlier = run.history.of(estimate.name)
    points = [(n, r.value, r.low, r.high) for n, r in earlier if _UNSEEN_START * now < n < now]
    points.append((now, estimate.value, estimate.low, estimate.high))
    framed = [y for count, *ys in points if count >= _WILD_START * now for y in ys]
    marks, note = [], ""
    if estimate.requested and estimate.low is not None and estimate.high is not None:
        wanted = run.goal(estimate).half_width(estimate.value)
        if wanted < _FAR_INSIDE * (estimate.high - estimate.low):
            marks = [Reference("y", estimate.value + side * wanted) for side in (1, -1)]
            note = "Dashed lines show the precision wanted."
    rough = estimate.low is None
    low, high = (estimate.rough_low, estimate.rough_high) if rough else points[-1][2:]
    newest = Points([now], [estimate.value], [low], [high], rough=[rough], names=["newest"])
    counts, values, lows, highs = zip(*points, strict=True)
    return Chart(
        title,
        Axis(f"{run.noun}s", 0, 1.03 * max(now, 1)),
        around(estimate.name, [*framed, low, high, *(mark.at for mark in marks)]),
        [Line(counts, values, lows, highs), newest],
        marks,
        note=note,
    )


def local_estimates(run: RunView, estimate: Estimate) -> Chart:
    title = f"{estimate.name} from each engine, and pooled"
    by_engine = run.local_estimates(estimate)
    local = [by_engine.get(engine.id) for _, engine in run.shown_engines]
    if estimate.value is None or all(value is None for value in local):
        return Chart(title, "", "", [], note="No engine is past its warm-up.")
    numbers = [str(number) for number, _ in run.shown_engines]
    low, high, names = estimate.low, estimate.high, [f"engine {number}" for number in numbers]
    series = [
        Points(range(1, len(local) + 1), local, colour="muted", names=names),
        Points([0], [estimate.value], [low], [high], names=["pooled"]),
    ]
    band = None if low is None or high is None else (low, high)
    marks, note = [Reference("y", estimate.value, shade=band, colour="main")], ""
    if estimate.plain_value is not None:
        marks.append(Reference("y", estimate.plain_value, "plain", colour="muted"))
        note = (
            'Control variates moved the pooled estimate from "plain", which is what the engines '
            "give together. So it may lie beyond every engine's value."
        )
    engines = Axis("engine", names=["pooled", *numbers])
    return Chart(title, engines, estimate.name, series, marks, note=note)


def of_measures(run: RunView) -> list[Chart]:
    charts = []
    for measure in dict.fromkeys(run.spec(one).measure for one in run.pictured):
        own = [one for one in run.pictured if run.spec(one).measure == measure]
        if run.summaries(measure):
            charts.append(warm_up(run, measure, own))
        if histogram := run.result.histograms.get(measure):
            quantiles = [one for one in own if run.spec(one).needs_distribution]
            charts.append(distribution(measure, histogram, quantiles))
    return charts


def welch_plots(run: RunView) -> list[tuple[Chart, str]]:
    """For each curve that is long enough, the plot and its advice."""
    curves = ((run.spec(one).measure, words.curve_of(run.result, one.name)) for one in run.pictured)
    return [plot for name, curve in curves if curve and (plot := curve_charts.warm_up(name, curve))]


def warm_up(run: RunView, measure: str, estimates: Sequence[Estimate]) -> Chart:
    """`estimates` are those of the measure. Each has a cut, and the first one's is marked."""
    summaries = list(run.summaries(measure).values())
    some = summaries[:: -(-len(summaries) // MAX_ENGINES_SHOWN)]
    profile = traces.average_along_run([one.batch_sums for one in some])
    cut = run.cut(estimates[0])
    label = f"cut at {'about ' * (run.settings.method != 'auto')}{cut:,}"
    if len(estimates) > 1:
        label += f" for {estimates[0].name}"
    engines = "engines" if len(some) == len(summaries) else f"{len(some):,} of the engines"
    return Chart(
        f"Warm-up of {measure}: the average across {engines} along the run",
        Axis("observations of an engine", 0, profile.length),
        measure,
        [Line(profile.positions.tolist(), profile.averages.tolist())],
        [Reference("x", cut, label, shade=(0, cut))],
    )


def distribution(measure: str, histogram: Histogram, quantiles: Sequence[Estimate]) -> Chart:
    marks = [
        Reference(
            "x",
            one.value,
            f"{one.name.rpartition(':')[2]} = {words.rounded(one)[0]}",
            None if one.low is None or one.high is None else (one.low, one.high),
        )
        for one in quantiles
        if one.value is not None
    ]
    bins = Bins(histogram.edges, [100 * share for share in histogram.shares])
    return Chart(f"Histogram of {measure}", measure, "% in each bin", [bins], marks)
