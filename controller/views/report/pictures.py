"""The pictures of a run."""

from collections.abc import Sequence
from itertools import pairwise

from mrip.common.summaries.distribution import Histogram
from mrip.common.text import percent
from mrip.controller.results import words
from mrip.controller.results.estimate import Estimate
from mrip.controller.views.report import curve_pictures, traces
from mrip.controller.views.report.plots import Axis, Figure, Layer, Mark, Plot, rough_whiskers
from mrip.controller.views.report.view import MAX_ENGINES_SHOWN, RunView

_UNSEEN_START = 0.01  # this first share of the run is not drawn: it would be one upright line
_WILD_START = 0.1  # this first share does not set the y axis: it would flatten the rest
_FAR_INSIDE = 5  # the precision wanted is drawn only while it is under 5 widths of the interval


def of_estimate(run: RunView, estimate: Estimate) -> Figure:
    """The estimate's curve, or else how the estimate has changed as the run grew."""
    if curve := words.curve_of(run.result, estimate.name):
        return curve_pictures.with_band(run.spec(estimate).measure, curve, estimate.confidence)
    caption = f"Estimate with its {percent(estimate.confidence)} interval"
    if estimate.low is None:
        caption = "Estimate as the run grew"
    if estimate.value is None:
        return Figure(caption, "No value.", None)
    now = run.result.observations
    earlier = run.history.of(estimate.name)
    points = [(n, r.value, r.low, r.high) for n, r in earlier if _UNSEEN_START * now < n < now]
    points.append((now, estimate.value, estimate.low, estimate.high))
    counts, values, lows, highs = zip(*points, strict=True)
    framed = [y for count, *ys in points if count >= _WILD_START * now for y in ys]
    marks = []
    if estimate.requested and estimate.low is not None and estimate.high is not None:
        wanted = run.goal(estimate).half_width(estimate.value)
        if wanted < _FAR_INSIDE * (estimate.high - estimate.low):
            marks = [Mark("y", estimate.value + wanted), Mark("y", estimate.value - wanted)]
            framed += [mark.at for mark in marks]
            caption += "; dashed, the precision wanted"
    before = [None] * (len(points) - 1)
    newest = Layer("whiskers", [*before, estimate.low], [*before, estimate.high])
    ends = (estimate.rough_low, estimate.rough_high) if estimate.low is None else (None, None)
    rough = rough_whiskers([*before, ends[0]], [*before, ends[1]])
    plot = Plot(
        Axis(f"{run.noun}s", 0, 1.02 * max(now, 1)),
        Axis.around("value", [*framed, *ends]),
        counts,
        [Layer("band", lows, highs), Layer("line", values), newest, *rough],
        marks,
    )
    return Figure(caption, f"{estimate.name} against {run.noun}s: {_in_words(estimate)}.", plot)


def local_estimates(run: RunView, estimate: Estimate) -> Figure:
    caption = "Each engine beside the pooled estimate"
    by_engine = run.local_estimates(estimate)
    local = [by_engine.get(engine.id) for _, engine in run.shown_engines]
    known = [value for value in local if value is not None]
    if not known or estimate.value is None:
        return Figure(caption, "No engine is past its warm-up.", None)
    low, high, gaps = estimate.low, estimate.high, [None] * len(local)
    band = None if low is None or high is None else (low, high)
    plot = Plot(
        Axis.of_names("engine", ["pooled", *(str(number) for number, _ in run.shown_engines)]),
        Axis.around("value", [*known, estimate.value, low, high]),
        range(len(local) + 1),
        [
            Layer("points", [None, *local], colour="muted"),
            Layer("whiskers", [low, *gaps], [high, *gaps]),
            Layer("points", [estimate.value, *gaps]),
        ],
        [Mark("y", estimate.value, shade=band, colour="main")],
    )
    spread = f"{min(known):.6g} to {max(known):.6g}"
    return Figure(caption, f"Engines give {spread}. Pooled: {_in_words(estimate)}.", plot)


def of_measures(run: RunView, estimates: Sequence[Estimate]) -> list[Figure]:
    figures = []
    for measure in dict.fromkeys(run.spec(one).measure for one in estimates):
        own = [one for one in estimates if run.spec(one).measure == measure]
        if run.summaries(measure):
            figures.append(warm_up(run, measure, own))
        if histogram := run.result.histograms.get(measure):
            quantiles = [one for one in own if run.spec(one).needs_distribution]
            figures.append(distribution(measure, histogram, quantiles))
    return figures


def warm_up(run: RunView, measure: str, estimates: Sequence[Estimate]) -> Figure:
    """`estimates` are those of the measure. Each has a cut, and the first one's is marked."""
    summaries = list(run.summaries(measure).values())
    some = summaries[:: -(-len(summaries) // MAX_ENGINES_SHOWN)]
    profile = traces.average_along_run([one.batch_sums for one in some])
    cut = run.cut(estimates[0])
    label = f"cut at {'about ' * (run.settings.method != 'auto')}{cut:,}"
    if len(estimates) > 1:
        label += f" for {estimates[0].name}"
    plot = Plot(
        Axis("observations of an engine", 0, profile.length),
        Axis.around("average", profile.averages.tolist()),
        profile.positions.tolist(),
        [Layer("line", profile.averages.tolist())],
        [Mark("x", cut, label, shade=(0, cut))],
    )
    engines = "engines" if len(some) == len(summaries) else f"{len(some):,} of the engines"
    caption = f"Warm-up of {measure}: the average across {engines} along the run"
    return Figure(caption, f"{caption}, {label} of {profile.length:,} observations.", plot)


def distribution(measure: str, histogram: Histogram, quantiles: Sequence[Estimate]) -> Figure:
    marks = [
        Mark(
            "x",
            one.value,
            f"{one.name.rpartition(':')[2]} = {words.rounded(one)[0]}",
            None if one.low is None or one.high is None else (one.low, one.high),
        )
        for one in quantiles
        if one.value is not None
    ]
    percents = [100 * share for share in histogram.shares]
    span = [*histogram.edges, *(mark.at for mark in marks)]
    margin = (max(span) - min(span)) / 100
    plot = Plot(
        Axis(measure, min(span) - margin, max(span) + margin),
        Axis("% in each bin", 0, 1.08 * max(percents, default=0) or 1),
        [(low + high) / 2 for low, high in pairwise(histogram.edges)],
        [Layer("bars", percents)],
        marks,
    )
    caption = f"Histogram of {measure}"
    return Figure(caption, ", ".join([caption, *(mark.label for mark in marks)]), plot)


def _in_words(estimate: Estimate) -> str:
    return f"{words.rounded(estimate)[0]}, interval {words.interval(estimate) or 'unknown'}"
