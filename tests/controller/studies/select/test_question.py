import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from sweeping import space_of

from mrip.controller.api.select import plan_selection
from mrip.controller.cli.main import main
from mrip.controller.studies.select.question import read_criteria


def target(text, **more):
    return read_criteria(space_of({"n": [1, 2]}), "n", subject_to=text, **more).targets[0]


@given(
    st.sampled_from(["wait:mean", "a b:p95", "wait:var", "wait>5", "x<=-2.5", "beds==10"]),
    st.sampled_from(["<", "<=", ">", ">="]),
    st.floats(0.001, 0.999),
    st.sampled_from(["", " "]),
)
def test_the_last_comparison_is_the_limit(name, comparison, limit, gap):
    found = target(f"{name}{gap}{comparison}{gap}{limit!r}")
    assert (found.spec.name, found.limit) == (name, limit)
    assert (found.sign > 0, found.inclusive) == ("<" in comparison, "=" in comparison)


@pytest.mark.parametrize(
    ("text", "more", "tolerance"),
    [
        ("wait<10", {}, 0.5),
        ("profit>-10", {"tolerance": "20%"}, 2),
        ("wait<10", {"abs_tolerance": 0.1}, 0.1),
        ("wait<10", {"tolerance": 0.1, "abs_tolerance": 0.1}, 1),
        ("wait<5 ≥ 90%", {}, 0.005),  # of the 10% that may be late
    ],
)
def test_the_tolerance(text, more, tolerance):
    assert target(text, **more).tolerance == pytest.approx(tolerance)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "with one --minimise or --maximise"),
        ("--minimise wait --maximise wait", "with one --minimise or --maximise"),
        ("--minimise wait", "--indifference 0.5"),
        ("--minimise laod", "Did you mean 'load'?"),
        ("--minimise wait --indifference 5%", "in the units of wait"),
        ("--minimise wait --indifference 0", "must be above 0"),
        ("--minimise wait --indifference 1 --tolerance 5%", "is for --subject-to"),
        ("--minimise wait --indifference 1 --precision 5%", "takes no precision"),
        ("--minimise wait --indifference 1 --reproducible", "cannot repeat"),
        ("--minimise wait:curve --indifference 1", "cannot judge a curve"),
        ("--minimise wait --indifference 1 --range start=1..501", "more than 1,000"),
        ("--minimise wait --indifference 1 --range start=1..5001 --terminating", "10,000"),
        ("--maximise load", "until it has a target"),
        ("--maximise load --subject-to wait<2 --indifference 1", "load is an argument"),
        ("--maximise load --subject-to wait", "put it in quotes"),
        ("--maximise load --subject-to load<2", "load is an argument"),
        ("--maximise load --subject-to wait<2,5", "decimals with a point"),
        ("--maximise load --subject-to wait>5<10", "between 0 and 1"),
        ("--maximise load --subject-to wait<=0", "Give --abs-tolerance"),
        ("--maximise load --subject-to wait<2 --tolerance 2", "use --abs-tolerance"),
        ("--maximise start -D start=a,b --subject-to wait<2", "Only numbers"),
    ],
)
def test_wrong_usage_is_refused_before_anything_runs(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = CliRunner().invoke(main, ["select", "mm1", "-D", "load=0.5,0.6", *arguments.split()])
    assert (done.exit_code, message in done.stderr) == (2, True), done.stderr
    assert not list(tmp_path.iterdir())


def test_a_study_file_holds_the_question_and_options_override_it(tmp_path):
    (tmp_path / "loads.csv").write_text("name,load\nlow,0.5\nhigh,0.9\n")
    (study := tmp_path / "study.toml").write_text(
        'model = "mm1"\nscenarios = "loads.csv"\nmaximize = "load"\nsubject-to = "wait<2"\n'
        "tolerance = 10%\n[grid]\nstart = [0, 1]\n"
    )
    plan, design = plan_selection(study)
    assert design.designs[2].shown == {"name": "high", "load": 0.9, "start": 0}
    assert (design.criteria.argument, design.criteria.targets[0].tolerance) == ("load", 0.2)
    assert [spec.name for spec in plan.settings.specs] == ["wait:mean"]
    _, design = plan_selection(study, minimise="start", params={"load": 0.1})
    assert (design.criteria.aim, design.criteria.argument) == ("minimise", "start")
    refused = CliRunner().invoke(main, ["run", str(study)])
    assert "'scenarios' is for `mrip sweep` or `mrip select`" in refused.stderr
