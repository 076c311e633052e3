"""What a calibration is asked: the forms of `observed`, and the errors before anything runs."""

import pandas as pd
import pytest

from mrip.common.errors import UsageError
from mrip.controller.api.calibrate import plan_calibrate

FIGURES = [("peak", False, (312,), (0,), ()), ("total", False, (820,), (15,), ())]
CURVE = [("ill", False, (5, 20.5, 9), (0, 0, 0), (0, 7, 14))]


def planned(observed="peak=312", model="normal", **options):
    options = {"terminating": True, "range": "mean=0..1"} | options
    return plan_calibrate(model, observed=observed, **options)


def read(observed, **options):
    figures = planned(observed, **options)[1].figures
    return [(one.name, one.long_run, one.values, one.errors, one.times) for one in figures]


@pytest.mark.parametrize(
    "observed, figures",
    [
        (["peak=312", "total=820+-15"], FIGURES),
        ((" peak = 312", "total=820 ± 15"), FIGURES),
        ({"peak": 312, "total": (820, 15)}, FIGURES),
        (pd.Series({"peak": "312", "total": "820+/-15"}), FIGURES),
        (pd.DataFrame({"name": ["peak", "total"], "value": [312, 820], "se": [None, 15]}), FIGURES),
        ("x=-200+-5%", [("x", False, (-200,), (10,), ())]),
        ("x:mean=2+-1", [("x:mean", True, (2,), (1,), ())]),
        ("x>=2=0.1+-0.01", [("x>=2", True, (0.1,), (0.01,), ())]),
        ({"ill": {7: 20.5, 0: 5, 14: 9, 21: None}}, CURVE),
        ({"ill": pd.Series([5, 20.5, 9], [0, 7, 14])}, CURVE),
        (pd.DataFrame({"day": [0, 7, 14], "ill": [5, 20.5, 9]}).set_index("day"), CURVE),
        ({"ill": ([10, 20], "10%")}, [("ill", False, (10, 20), (1, 2), (0, 1))]),
    ],
)
def test_figures_and_curves_from_python(observed, figures):
    assert read(observed) == figures


@pytest.mark.parametrize(
    "text, figures",
    [
        ("Measure,Value,Standard error\npeak,312,\ntotal,820,15\n", FIGURES),
        ("peak,total,total_se\n312,820,15\n", FIGURES),
        ('{"peak": 312, "total": "820+-15"}', FIGURES),
        ("Day;ill\n0;5\n7;20,5\n14;9\n21;NA\nTotal;34,5\n", CURVE),
        ("t,ill,Remarks\n0,5,checked\n7,20.5,\n14,9,\n", CURVE),
        ("time,measure,value\n0,ill,5\n7,ill,20.5\n14,ill,9\n", CURVE),
        ("t,ill,se\n1,5,1\n2,6,2\n", [("ill", False, (5, 6), (1, 2), (1, 2))]),
    ],
)
def test_a_file(tmp_path, text, figures):
    (tmp_path / "a=b.csv").write_text(text)
    assert read(tmp_path / "a=b.csv") == figures


def test_a_study_file_finds_its_data_beside_it_and_gives_the_model_their_times(tmp_path):
    (tmp_path / "ill.csv").write_text("time,ill,dead\n0,10,\n7,20,1\n")
    study = tmp_path / "study.toml"
    study.write_text('model = "normal"\nobserved = "ill.csv+-10%"\n[range]\nsd = [1, 2.5]\n')
    plan, question = plan_calibrate(str(study), terminating=True)
    assert [(one.times, one.errors) for one in question.figures] == [
        ((0, 7), (1, 2)),
        ((7,), (0.1,)),
    ]
    assert plan.settings.times == (0, 7) and question.ranges[0].text == "sd=1..2.5"


@pytest.mark.parametrize(
    "options, words",
    [
        ({"observed": ()}, "Say what the model must meet"),
        ({"observed": "cases.csv"}, "NAME=VALUE, such as peak=312, or a file"),
        ({"observed": "peak=3,5"}, "Write decimals with a point"),
        ({"observed": "peak=nan"}, "must be a finite number"),
        ({"observed": "peak=3+--1"}, "cannot be below 0"),
        ({"observed": ["peak=1", "peak=2"]}, "observed twice"),
        ({"observed": "peak:mean=312"}, "Add its standard error"),
        ({"observed": "peak:curve=312"}, "give a file"),
        ({"terminating": False}, "add --terminating"),
        ({"observed": {"ill": range(2001)}}, "2,000 numbers in all"),
        ({"observed": pd.DataFrame({"wait": [1, 2]})}, "give their mean and its standard error"),
        ({"observed": pd.DataFrame({"t": [1, 1], "x": [1, 2]})}, "two values at the time 1"),
        ({"observed": {"ill": {"2020-03-01": 5}}}, "on the model's clock"),
        ({"range": ()}, "Say which inputs to fit"),
        ({"range": "mean[11]=0..1"}, "at most 10 inputs"),
        ({"params": {"mean": 1}}, "also fixed with -D"),
        ({"precision": 0.1}, "takes no precision"),
        ({"estimate": "x"}, "takes no --estimate"),
        ({"confidence": 0.999}, "at most 99%"),
    ],
)
def test_what_makes_no_sense_is_refused(options, words):
    with pytest.raises(UsageError, match=words):
        planned(**options)
