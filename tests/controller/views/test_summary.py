"""The table and the paragraph for a paper."""

import re
from dataclasses import replace

import numpy as np
import pytest
from pages import Parsed, report, study_report, view_of
from searching import InMemorySearch
from selecting import Table as Values
from selecting import TerminatingSelection
from sweeping import InMemorySweep
from uncertain_studies import InMemory

from mrip.common.health import HealthWarning
from mrip.controller.results import data_tables, words
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.run import Result
from mrip.controller.results.sweep import Difference, PointResult, SweepResult
from mrip.controller.results.table import Table
from mrip.controller.views.report.references import REFERENCES

WAIT = Estimate("wait:mean", 7.0123, 6.8123, 7.2123, 0.95, 0.029, 90, 0, "converged", None)
LOSS = replace(WAIT, name="loss:mean", value=5.92e-5, low=5.7e-5, high=6.14e-5)


def near(values):
    return pytest.approx(values, abs=0.2)


def design(name, *estimates, status="converged", **fields):
    params = {"name": name, "size": len(name)}
    return PointResult(status, "3", 90, 1.0, list(estimates), [], params=params, **fields)


def summary_of(*designs, differences=(), status="converged"):
    sweep = SweepResult(status, "3", 180, 1.0, 0.95, list(designs), list(differences))
    return data_tables.data_table(sweep, "summary")


def test_the_summary_has_measures_by_scenarios_and_their_differences():
    gap = Difference("wait:mean", 1, 0, {}, -1.234, -1.5, -0.968, None, 90, None)
    table = summary_of(design("today", WAIT, LOSS), design("more", WAIT), differences=[gap])
    assert table.csv().splitlines() == [
        "Estimate,today,more",
        "wait:mean,7.01 (6.81 to 7.21),7.01 (6.81 to 7.21)",
        "loss:mean,0.0000592 (0.0000570 to 0.0000614),",
        "Difference in wait:mean,baseline,'-1.23 (-1.50 to -0.97)",
    ]
    assert "95% confidence" in table.caption and 'Differences from "today".' in table.notes[0]


def test_the_summary_marks_what_cannot_be_trusted():
    warning = HealthWarning("late-level", "wait", "It began late.")
    table = summary_of(
        design("wide", replace(WAIT, status="unconverged")),
        design("none", replace(WAIT, status="unconverged", low=None, high=None)),
        design("odd", WAIT, warnings=[warning]),
        design("bad", WAIT, status="failed"),
        status="failed",
    )
    assert table.rows == [
        [
            *("wait:mean", "7.01 (6.81 to 7.21) *", "7.012 (no interval) *"),
            *("7.01 (6.81 to 7.21) !", "failed"),
        ]
    ]
    for text in table.markdown(), table.latex():
        assert "not reached the precision" in text and "It began late." in text
        assert "3 of 4 designs converged" in text


def test_many_designs_get_rows_and_latex_cuts_them_into_pages_that_lose_no_cell():
    waits = [replace(WAIT, name=f"wait{k}:mean") for k in range(6)]
    table = summary_of(*(design(f"A rather long name for scenario {k}", *waits) for k in range(30)))
    assert (table.headings[0], len(table.rows)) == ("Design", 30)
    latex = table.latex()
    assert latex.count(r"7.01\\(6.81 to 7.21)") == 180
    assert latex.count(r"\begin{table}") == 4 == latex.count(r"for\\scenario 29") * 2


@pytest.mark.parametrize(
    ("cell", "latex"),
    [
        ("0.0000592", r"$5.92{\times}10^{-5}$"),
        ("-0.000570", r"$-5.70{\times}10^{-4}$"),
        ("1.20e+12", r"$1.20{\times}10^{12}$"),
        ("0.00592", "0.00592"),
        ("0.00000", "0.00000"),
    ],
)
def test_latex_has_powers_of_ten_in_numbers_but_not_in_names(cell, latex):
    assert rf"1e-05 & {latex} \\" in Table(["a", "b"], [["1e-05", cell]]).latex()


def test_a_count_of_several_measures_says_so():
    def headline(*estimates, **fields):
        return words.headline(Result("converged", "3", 180, 1.0, list(estimates), [], **fields))

    assert "180 observations (summed over the measures)" in headline(WAIT, LOSS)
    assert "summed" not in headline(WAIT, replace(WAIT, name="wait:p95"))
    assert "summed" not in headline(WAIT, LOSS, terminating=True)


def test_a_pooled_estimate_that_control_variates_moved_is_explained():
    view = view_of([{"x": np.random.default_rng(1).normal(9, 1, 2000)}])
    assert "Control variates moved" not in Parsed(report(view)).text
    view.result.estimates[0] = replace(view.result["x"], plain_value=9.5)
    text = Parsed(report(replace(view))).text
    assert text.count("Control variates moved the pooled estimate") == 2


def assert_cites_what_it_lists(text):
    paragraph = text[text.index("carried out with") : text.index("The seed was 1.")]
    cited = set(re.findall(r"\(([A-Z][^()]* \d{4})\)", paragraph))
    assert cited and cited == {key for key, work in REFERENCES.items() if work in text}


def test_the_method_of_a_sweep():
    def model(rng, count, k):
        return {"x": rng.normal(10 + k, k, count)}

    sweep = InMemorySweep(model, {"k": [1, 2]}, baseline={"k": 1}, min_replications=1001)
    total = (result := sweep.run()).observations
    assert result.differences[0].low < 1 < result.differences[0].high
    text = Parsed(study_report(sweep.experiment)).text
    assert f"2 designs and {total:,} replications" in text and "common random numbers (Law" in text
    assert "Differences from k=1 were taken pair by pair" in text
    assert_cites_what_it_lists(text)


def test_a_selections_report_has_its_target_in_words_and_counts_hidden_rows():
    values = Values(lambda rng, count: rng.normal(np.arange(40)[:, None], 0.1, (40, count)), 1)
    question = {"minimise": "x", "indifference": 0.5, "subject_to": "x:p52>=0.5"}
    selection = TerminatingSelection({"x": values}, 40, **question)
    assert selection.run().best == {"design": 1}
    text = Parsed(study_report(selection.experiment)).text
    assert "it keeps the 52nd percentile of x at or above 0.5" in text
    assert text.count("target 0.5") == 1 and "The table has 40 rows. About 28 are hidden" in text
    assert "The design with the lowest mean x was sought by fully sequential" in text
    assert_cites_what_it_lists(text)


def test_the_summary_and_the_method_of_sensitivity_and_of_uncertain_inputs():
    def model(rng, a, b=0.0):
        return {"y": 10 + a + b + rng.normal(0, 0.1)}

    study = InMemory("sensitivity", model, range={"a": "0.0..2.0", "b": "0.0..1.0"})
    table = data_tables.data_table(study.run(), "summary")
    shares = {row[1]: float(row[2].partition("%")[0]) for row in table.rows}
    assert shares == pytest.approx({"a": 80, "b": 20}, abs=5)
    assert "designs and" not in Parsed(study_report(study.experiment)).text

    study = InMemory("sweep", model, grid={"b": [0, 1]}, uncertain="a=uniform(0,2)")
    heading, first, _ = data_tables.data_table(study.run(), "summary").rows[1]
    assert heading == "95% range of y:mean over the inputs"
    assert list(map(float, first.split(" to "))) == pytest.approx([10.05, 11.95], abs=0.1)
    assert "Each design was stopped automatically" in Parsed(study_report(study.experiment)).text


def test_the_summary_of_a_search_has_its_winner_beside_the_start():
    def model(rng, count, x):
        return {"cost": 20 + (x - 3) ** 2 + rng.normal(0, 0.1, count)}

    question = {"minimise": "cost", "subject_to": "cost<25", "start": {"x": 8}, "budget": 400}
    result = InMemorySearch(model, ["x=0..10"], **question).run()
    assert "it keeps the mean cost below 25." in result.answer
    table = data_tables.data_table(result, "summary")
    assert list(table.headings) == ["Estimate", "Best found", "Start"]
    values = {row[0]: [float(cell.split()[0]) for cell in row[1:] if cell] for row in table.rows}
    assert values == {"cost:mean": near([20, 45]), "x": near([3, 8]), "Improvement": near([25])}
