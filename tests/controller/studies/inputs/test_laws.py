"""Reading --uncertain and --draws. The moments are those that the laws' arguments name."""

import numpy as np
import pandas
import pytest
from scipy import stats

from mrip.common import wire
from mrip.common.errors import UsageError
from mrip.controller.api.uncertain_inputs import take_uncertainty
from mrip.controller.studies.inputs.uncertainty import Draws, Uncertainty

GRID = (np.arange(20_000)[:, None] + 0.5) / 20_000


def model(sim, x=1, y=1, staff=(1, 1)):
    return 0


def read(**given):
    found = take_uncertainty({"model": model} | given, model, given)
    return wire.build(Uncertainty, wire.unpack(wire.pack(found)))  # as a resume would have it


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return (tmp_path / "t.csv").write_text


@pytest.mark.parametrize(
    ("law", "mean", "sd"),
    [
        ("uniform(1, 4)", 2.5, 0.75**0.5),
        ("normal(5,0.4)", 5, 0.4),
        ("normal(sd=2, mean=-1)", -1, 2),
        ("lognormal(5,2)", 5, 2),
        ("gamma(5,2)", 5, 2),
        ("beta(2,3)", 0.4, 0.2),
        ("triangular(0,3,3)", 2, 0.5**0.5),
        ("integer(1,6)", 3.5, (35 / 12) ** 0.5),
        ("choice(1,3)", 2, 1),
        ("scipy.expon(scale=3)", 3, 3),
        ("scipy.poisson(4)", 4, 2),
        (stats.norm(5, scale=2), 5, 2),
        (stats.rv_histogram(([1], [0, 12])), 6, 12**0.5),
    ],
)
def test_a_law_has_the_moments_that_it_names(law, mean, sd):
    values = [draw["x"] for draw in read(uncertain={"x": law}).at(GRID)]
    assert (np.mean(values), np.std(values)) == pytest.approx((mean, sd), rel=0.003)
    assert type(values[0]) is (int if str(law).startswith(("int", "cho", "scipy.p")) else float)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x", "NAME=LAW"),
        ("x=1..2", r"Did you mean 'x=uniform\(1,2\)'"),
        ("x=normall(1,2)", "Did you mean 'normal'"),
        ("x=normal(5,0,4)", r"write it as normal\(mean,sd\)"),
        ("x=normal(5,0)", "sd must be above 0"),
        ("x=normal(5,a)", "'a' is not a number"),
        ("x=lognormal(-1,1)", "of the value itself"),
        ("x=lognormal(1e-300,1e300)", "too large|outside what"),
        ("x=integer(1,2.5)", "whole numbers"),
        ("x=choice(a)", "2 to 1,000 values"),
        ("x=scipy.gama(2)", "Did you mean 'gamma'"),
        ("x=scipy.gamma()", "missing 1 required"),
        ("x=scipy.gamma(-1)", "outside what the law allows"),
        ("x=scipy.describe(1)", "has no law"),
        ("z=normal(0,1)", "no argument 'z'"),
        (["x=beta(1,1)", "x=beta(1,2)"], "gives x twice"),
        ("x=mean(t.csv:minuts)", "Did you mean 'minutes'"),
        ("x=mean(t.csv:empty)", "no column 'empty' with values"),
        ("x=mean(t.csv:word)", "row 1: 'a' is not a number"),
        ("x=mean(t.csv:same)", "only one value"),
        ("x=mean(t.csv)", "Name a column"),
        ("x=mean(none.csv:a)", "none.csv"),
    ],
)
def test_a_wrong_law_is_refused_with_its_cause(text, message, table):
    table("minutes,empty,word,same\n1,,a,2\n2,,b,2\n")
    with pytest.raises(UsageError, match=message):
        read(uncertain=text)


def test_columns_of_one_file_are_resampled_by_the_same_rows(table):
    table("a,b\n" + "".join(f"{n},{-n}\n" for n in range(50)) + "NA,NA\n")
    draws = Draws(read(uncertain=["x=mean(t.csv:a)", "y=resample(t.csv:b)"]), "1")
    assert len(draws[0]["y"]) == 50
    assert all(draws[at]["x"] == pytest.approx(-np.mean(draws[at]["y"])) for at in range(20))
    means = [draws[at]["x"] for at in range(2000)]
    assert np.std(means) == pytest.approx(np.std(range(50)) / 50**0.5, rel=0.05)


def test_a_table_of_draws_keeps_its_rows_together(table, capsys):
    table("chain,lp__,X,staff[1],staff[2],sigma\n0,-3,0.5,1,2,9\n0,-4,1.5,3,4,9\n")
    rows = read(draws="t.csv").at(np.array([[0.1], [0.9]]))
    assert rows == [{"x": 0.5, "staff": [1, 2]}, {"x": 1.5, "staff": [3, 4]}]
    assert "left out, as no argument of the model: chain, lp__, sigma" in capsys.readouterr().err
    assert read(draws={"x": np.arange(3)}).typical() == {"x": 1}
    table('x,staff\n0.5,"[1, 2]"\n1.5,"[3, 4]"\n')  # as `mrip calibrate` writes lists
    for given in "t.csv", pandas.read_csv("t.csv"):
        assert read(draws=given).at(np.array([[0.1], [0.9]])) == rows


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,2\n3,\n", "column 'y', row 2 has no value"),
        ("x,y\n1,2\nNaN,3\n", "column 'x', row 2 has no value"),
        ("p,q\n1,2\n3,4\n", "no column named after an argument"),
        ("x,weight\n1,2\n3,4\n", "every row counts alike"),
        ("x\n1\n", "only one draw"),
        ("x,y\n", "holds no table:"),
    ],
)
def test_a_wrong_table_of_draws_is_refused_with_its_cause(text, message, table):
    table(text)
    with pytest.raises(UsageError, match=message):
        read(draws="t.csv")


def test_the_means_of_few_values_spread_as_students_t_says(table):
    table("a\n" + "-1\n1\n" * 10)
    draws = Draws(read(uncertain="x=mean(t.csv)"), "1")
    student = 2.093 * (20 / 19) ** 0.5 / 20**0.5  # the half-width of the usual 95% interval
    assert 1.96 * np.std([draws[at]["x"] for at in range(3000)]) == pytest.approx(student, rel=0.04)
