"""What a result says of itself: printed, as data, as a plot and on a page."""

import csv
import io
import pickle
import sys
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from pages import MARKUP, Parsed, report, view_of

from mrip.common.health import HealthWarning
from mrip.common.summaries.curves import Curve
from mrip.common.summaries.rows import ReplicationRows
from mrip.controller.experiment.assessment.control_gain import rare_event_notes
from mrip.controller.results.curve_charts import (
    MAX_POINTS_DRAWN,
    moving_average,
    overlaid,
    warm_up,
    with_band,
)
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.run import Result
from mrip.controller.results.run_tables import estimates_table
from mrip.controller.results.sweep import PointResult, SweepResult
from mrip.controller.views.drawing.layout import Layout
from mrip.controller.views.terminal.progress import LineDisplay, python_display

matplotlib.use("agg")

COST = Estimate("cost:mean", 7.0, 6.8, 7.2, 0.95, 0.029, 90, 0, "converged", None)
ROUGH = replace(COST, low=None, high=None, relative_precision=None, rough_low=5.5, rough_high=8.5)
WARNING = HealthWarning("late-level", "cost", "It began late.")


@pytest.fixture(autouse=True)
def no_open_figures():
    yield
    pyplot.close("all")


def result_of(*estimates, **fields):
    return Result("converged", "3", 90, 1.0, list(estimates), [], terminating=True, **fields)


def sweep_of(results, **fields):
    designs = [PointResult(**vars(one), params={"k": k}) for k, one in enumerate(results, 1)]
    return SweepResult("converged", "3", 180, 1.0, 0.95, designs, [], **fields)


def curve_of(values, margin=0.1, times=None):
    values = np.asarray(values, float)
    times = list(map(float, range(len(values)) if times is None else times))
    columns = ((values + shift).tolist() for shift in (0, -margin, margin, -2, 0, 2))
    return Curve(times, *columns, [90] * len(values))


def with_curve(curve, name="stock"):
    return result_of(
        replace(COST, name=f"{name}:curve", value=max(curve.value)), COST, curves={name: curve}
    )


def page_of(result):
    return Parsed(report(replace(view_of([]), result=result)))


def for_people(result):
    """The text in a terminal, a notebook, a paper and a report, and that of a sweep."""
    table = estimates_table(result)
    texts = str(result), Parsed(result._repr_html_()).text, table.markdown(), page_of(result).text
    return [*texts, table.latex().replace("\\", ""), str(sweep_of([result, result]))]


def test_a_result_prints_as_its_table():
    result = result_of(replace(COST, missing=4, per="replication"))
    assert repr(result) == str(result)
    assert str(result).splitlines() == [
        "Estimate   Value  95% interval  Precision  Replications  Missing",
        "─" * 64,
        "cost:mean   7.00  6.80 to 7.20      ±2.9%            90        4",
        "Per replication: each replication counts once, however many observations it has.",
        "",
        "Converged. 90 replications from 0 engines in 1.0 s.",
        "Seed 3",
    ]
    assert str(sweep_of([result]).points[0]) == str(result)
    assert "ZeroDivisionError" in str(replace(result, status="failed", reason="ZeroDivisionError"))


def test_each_interval_stands_under_its_own_confidence():
    joint = replace(COST, name="a:mean", low=6.7, high=7.3, confidence=0.99)
    for text in for_people(result_of(joint, COST)):
        assert "6.70 to 7.30 (99%)" in text and "6.80 to 7.20 (95%)" in text


def test_a_rough_range_is_never_given_as_an_interval():
    for text in for_people(result_of(ROUGH)):
        assert "no confidence interval" in text and "95% interval" not in text
        marked = text.count("rough: 5.5 to 8.5") + text.count("Rough range: 5.5 to 8.5")
        assert text.count("5.5 to 8.5") == marked > 0
    assert "no interval; rough range" in result_of(ROUGH).plot().axes[0].get_title("left")
    assert "rough" not in str(result_of(replace(COST, rough_low=1.0, rough_high=9.0)))


def test_converged_never_stands_alone_beside_a_warning():
    other = replace(COST, name="costs:mean")
    result = result_of(COST, other, warnings=[WARNING], notes=[WARNING.text, "Just a note."])
    for text in for_people(result):
        assert "onverged, but with 1 warning" in text
    assert str(result).splitlines()[-4:-2] == ["Just a note.", "Warning: It began late."]
    assert page_of(result).text.count(WARNING.text) == 1
    assert list(result.to_frame()["warnings"]) == ["late-level", ""]
    assert "1 warning" in result.plot().get_suptitle()
    sweep = sweep_of([result, result_of(COST)], notes=["At k=1: It began late."])
    assert str(sweep).count("began late") == str(sweep).count("Warning: At k=1: It") == 1
    doubted = replace(result, status="unreachable", estimates=[replace(COST, status="unreachable")])
    assert "the output cannot be trusted" in str(doubted)


def test_a_script_and_a_log_get_each_warning_once(capsys):
    python_display(None).conclude(result_of(COST, warnings=[WARNING]))
    assert capsys.readouterr().err == "mrip: Warning: It began late.\n"
    log = LineDisplay()
    for text in "In 3 days.", "In 5 days.":
        log.update(result_of(COST, warnings=[replace(WARNING, text=text)], notes=[text]))
    assert capsys.readouterr().err.count("days.") == 1


def test_a_log_says_once_what_control_variates_could_have_missed(capsys):
    log = LineDisplay()
    for count in 3000, 6000:
        shortened = replace(COST, status="converged", plain_low=0.0, observations=count)
        log.update(result_of(COST, notes=rare_event_notes([shortened], terminating=True)))
    assert capsys.readouterr().err.count("could have missed") == 1


def test_tables_say_what_each_estimate_describes_and_the_model_time():
    level = replace(COST, name="stock:mean", per="time")
    mixed = result_of(replace(COST, per="observation"), level, model_time=8760.4)
    assert all("Per observation: cost:mean. Per time: stock:mean." in t for t in for_people(mixed))
    many = [replace(one, name=f"{k}{one.name}") for k in range(4) for one in mixed.estimates]
    assert "Per time: 0stock:mean. Per observation: the others." in str(
        result_of(many[1], *many[::2])
    )
    table = estimates_table(result_of(*many))
    assert [row[table.headings.index("Per")] for row in table.rows] == ["observation", "time"] * 4
    assert all("Model time" in text and "8,760" in text for text in for_people(mixed))
    assert all("Per time: " in text for text in for_people(result_of(level)))
    assert "Per" not in str(result_of(COST)) and "Missing" not in str(result_of(COST))


def test_a_frame_has_the_columns_of_the_csv_and_a_row_for_each_time_of_a_curve():
    result = with_curve(curve_of([1, 4, 2], times=[0, 5, 10]))
    frame, rows = result.to_frame(), list(csv.DictReader(io.StringIO(result.to_csv())))
    assert list(frame.columns) == list(rows[0])
    assert list(frame["name"]) == ["stock:curve"] * 3 + ["cost:mean"]
    assert (list(frame["value"]), list(frame["time"])[:3]) == ([1, 4, 2, 7], [0, 5, 10])
    assert result_of(ROUGH).to_frame()["low"].dtype == float
    assert "peak at 5." in str(result)
    both = sweep_of([result, with_curve(curve_of([3]))]).to_frame("curves")
    assert both[["k", "time", "p95"]].to_numpy().tolist()[2:] == [[1, 10, 4], [2, 0, 5]]


def test_replications_are_rows_that_stay_out_of_json():
    seeds, costs = np.array([11.0, 12.0]).tobytes(), np.array([6.5, np.nan]).tobytes()
    result = result_of(COST, rows=ReplicationRows(0, seeds, {"k": costs}))
    expected = [{"index": 0, "seed": 11, "k": 6.5}, {"index": 1, "seed": 12, "k": None}]
    assert pickle.loads(pickle.dumps(replace(result, notes=["x"]))).replications == expected
    assert result.to_dict() == result_of(COST).to_dict()
    assert result.to_csv("replications") == "index,seed,k\n0,11,6.5\n1,12,\n"
    assert sweep_of([result, result]).replications[2] == {"argument k": 2} | expected[0]
    assert result_of(COST).replications == []


def test_a_pickle_that_lacks_the_newer_fields_works_whole():
    result, estimate = result_of(COST), replace(COST)
    for name in "warnings", "model_time", "curves", "rows":
        del vars(result)[name]
    for name in "rough_low", "rough_high", "missing", "per":
        del vars(estimate)[name]
    result.estimates[0] = estimate
    old = pickle.loads(pickle.dumps(result))
    assert (replace(old), str(old), old.replications) == (new := result_of(COST), str(new), [])
    assert old.to_frame().equals(new.to_frame()) and len(old.plot().axes) == 1


def test_mistakes_get_the_remedy(monkeypatch):
    result = result_of(COST)
    for call, message in (
        (lambda: result.to_frame("curve"), "Did you mean 'curves'"),
        (lambda: result.to_frame("curves"), "x:curve"),
        (lambda: result.to_csv("replications"), "terminating run"),
        (lambda: result.plot("cots:mean"), "Did you mean 'cost:mean'"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
    for package, call in ("pandas", result.to_frame), ("matplotlib", result.plot):
        monkeypatch.setitem(sys.modules, package, None)
        with pytest.raises(ImportError, match=f"pip install {package}"):
            call()


def test_a_plot_draws_the_curve_with_its_band_and_takes_names_literally():
    name = r"$\nope$" + MARKUP
    result = with_curve(curve_of([1, 4, 2]), name)
    figure = result.plot()
    figure.savefig(io.BytesIO())
    curve, cost = figure.axes
    assert list(curve.lines[-1].get_ydata()) == [1, 4, 2]
    assert curve.patches[-1].get_xy()[:, 1].max() == pytest.approx(4.1)
    assert list(cost.lines[0].get_xdata()) == [6.8, 7.2]
    axes = pyplot.subplots()[1]
    assert sweep_of([result, result]).plot(name, ax=axes) is axes.figure
    assert [text.get_text() for text in axes.get_legend().texts] == ["k=1", "k=2"]
    page = page_of(result)
    assert "mean, time 1: 4.00 (3.90 to 4.10)" in page.plots[0] and "img" not in dict(page.tags)


def test_a_long_curve_is_thinned_and_keeps_a_spike():
    values = np.zeros(10_000)
    values[[4321, 7777]] = 9, -3
    drawn = with_band("x", curve_of(values), 0.95).series[-1]
    assert len(drawn.x) <= MAX_POINTS_DRAWN and {0, 4321, 7777, 9999} <= set(drawn.x)


def test_a_tail_that_few_replications_reach_is_marked_and_sets_neither_peak_nor_scale():
    curve = replace(curve_of([1, 4, 2, 500]), replications=[90, 90, 60, 1])
    chart = with_band("x", curve, 0.95)
    assert chart.y.high < 7 and chart.references[0].at == 1
    assert "peak at 1." in str(
        result_of(replace(COST, name="x:curve", value=4.0), curves={"x": curve})
    )


def test_overlaid_curves_keep_their_own_times_and_colours():
    chart = overlaid("x", {"a": curve_of([0, 2], times=[0, 2]), "b": curve_of([5, 6, 7])})
    assert [(line.x, line.y) for line in chart.series] == [([0, 2], [0, 2]), ([0, 1, 2], [5, 6, 7])]
    many = Layout(overlaid("x", {str(k): curve_of([k, k]) for k in range(11)}))
    assert len({shape.colour for shape in many.shapes}) == 11


def test_welchs_average_is_centred():
    assert list(moving_average(np.array([0.0, 3, 9, 0, 3]), 2)) == [0, 4, 3, 4, 3]


def test_the_warm_up_ends_where_the_curve_comes_within_its_band():
    """10 (1 - exp(-t / 30)) is within 0.2 of its limit from 30 ln 50 = 117 on."""
    times = np.arange(800)
    settling = curve_of(10 * (1 - np.exp(-times / 30)), margin=0.2)
    chart, advice = warm_up("x", settling)
    assert chart.references[-1].at == pytest.approx(117, abs=4) and "at 240, say" in advice
    assert "sim.reset()" in page_of(with_curve(settling)).text
    assert "has not settled" in warm_up("x", curve_of(np.sqrt(times), margin=1.4))[1]
    assert "no warm-up" in warm_up("x", curve_of(5 + 0.05 * np.sin(times)))[1]
    absorbed = replace(settling, p5=[*settling.p5[:-1], 10.0], p95=[*settling.p95[:-1], 10.0])
    assert "no steady state" in warm_up("x", absorbed)[1]
    assert warm_up("x", replace(settling, low=[None] * 800, high=[None] * 800)) is None


def test_a_warning_that_is_the_reason_for_the_end_is_printed_once():
    result = result_of(COST, warnings=[WARNING])
    ended = replace(result, status="unreachable", reason=WARNING.text)
    assert str(ended).count(WARNING.text) == 1


def test_a_curve_that_only_falls_has_a_lowest_point_and_no_peak():
    falling = replace(COST, name="x:curve", value=-7.0, low=-7.2, high=-6.8)
    for text in for_people(result_of(falling, curves={"x": curve_of([0, -7, -3])}))[:4]:
        assert "lowest -7.00" in text and "has its lowest point at 1." in text
        assert "peak" not in text
