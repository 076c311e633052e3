"""--missing, and the warning that asks for it."""

import numpy as np
import pandas as pd
import pytest
import traps

from mrip.common.errors import UsageError
from mrip.common.settings.run import make_settings
from mrip.controller.api.analyse import analyse
from mrip.controller.api.run import plan_run
from mrip.engine.external.program import program_model
from mrip.engine.process.interrupts import Interrupts
from mrip.engine.process.replicator import Replicator
from mrip.engine.process.rows import to_columns

RNG = np.random.default_rng(1)


def replicator(model, warnings=None, **options):
    settings = make_settings(seed=1, terminating=True, **options)
    warn = only_about_seeds if warnings is None else warnings.append
    return Replicator(model, settings, Interrupts(pytest.fail), warn=warn)


def values_of(model, **options):
    row = replicator(model, missing=[-1, "never"], **options).replicate(0)
    assert not row.silent
    return {one.name: one.values[0] for one in to_columns([row]) if len(one.values)}


@pytest.mark.parametrize("sequence", [list, np.array, pd.Series])
def test_what_is_returned_may_be_missing(sequence):
    returned = {"a": -1, "b": "Never", "c": -2, "d": sequence([2, -1, 4])}
    assert values_of(lambda sim: returned, estimate=list(returned)) == {"c": -2, "d": 3}


def test_a_missing_point_of_a_curve_keeps_its_place():
    def model(sim):
        sim.observe_many("a", [2, -1, 4])
        return {"b": [2, -1, 4]}

    row = replicator(model, missing=-1, estimate=["a:curve", "b:curve"]).replicate(0)
    for name in "ab":
        np.testing.assert_array_equal(row.curves[name].values, [2, np.nan, 4])


@pytest.mark.parametrize(
    ("script", "options"),
    [
        (r"printf 'a 2\na -1.0\na never\na 4\nb -1\n'", {}),
        (r"printf 'A: 2\nA: -1\nA: 4\nB: -1\n'", {"match": ["a=A: {}", "b=B: {}"]}),
        (r"printf 'a,b\n2,-1\nnever,-1\n-1.00,-1\n4,-1\n' > out", {"read": "out"}),
        ("""echo '{"a": [2, -1, 4], "b": -1}' > out""", {"read": "out"}),
        (r"printf '@level a 3 0\n@level a -1 1\n@level a 3 5\n@level a 3 6\n'", {}),
    ],
    ids=["lines", "match", "table", "JSON", "level"],
)
def test_what_a_program_gives_may_be_missing(tmp_path, monkeypatch, script, options):
    monkeypatch.chdir(tmp_path)
    command = ["sh", "-c", script]
    model = program_model(command, params={}, engine_number=0, terminating=True, **options)
    assert values_of(model) == {"a": 3}


def test_it_is_a_key_of_a_study_file_and_needs_a_terminating_run(tmp_path):
    (path := tmp_path / "study.toml").write_text('model = ["true"]\nmissing = [-1, "NA"]\n')
    assert plan_run(path, terminating=True).settings.missing == ("-1", "NA")
    with pytest.raises(UsageError, match="--missing is for a terminating run"):
        plan_run(path)


def sometimes(value, values):
    return np.where(RNG.random(len(values)) < 0.1, value, values)


@pytest.mark.parametrize(
    ("values", "flagged"),
    [
        (sometimes(-1, RNG.exponential(5, 300)), True),
        (sometimes(-999, RNG.poisson(3, 300)), True),
        (sometimes(-2, RNG.poisson(3, 300)), True),
        (RNG.normal(2, 1, 300), False),
        (RNG.poisson(6, 300) - 3.0, False),
        (sometimes(35, -np.ones(300)), False),
        (np.append(-1, RNG.exponential(5, 299)), False),
    ],
    ids=["-1", "-999", "-2", "normal", "difference", "bet", "once"],
)
def test_a_lone_negative_value_that_recurs_is_flagged(values, flagged):
    values = values.astype(float)
    assert ("placeholder" in traps.codes(traps.replicate(values))) == flagged
    warnings = []
    replicator(lambda sim: sim.observe_many("x", values), warnings).replicate(0)
    for found in warnings, analyse(values).warnings, analyse(values, terminating=True).warnings:
        assert [f"--missing {values.min():g}" in one.text for one in found] == [True] * flagged
    assert not analyse(values, missing=values.min()).warnings


def only_about_seeds(warning):
    assert warning.code == "not-repeatable"
