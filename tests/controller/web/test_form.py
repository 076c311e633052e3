"""From a filled form to its command, its study file and its errors. Nothing is started."""

import shutil
import textwrap
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrip.common import wire
from mrip.common.errors import MripError
from mrip.controller.cli.main import main
from mrip.controller.web.field_errors import blamed, with_label
from mrip.controller.web.filled_form import FieldError, FilledForm
from mrip.controller.web.form import equivalents
from mrip.controller.web.form_fields import study_forms
from mrip.controller.web.model_discovery import discover
from mrip.controller.web.permission import Permission
from support import ROOT

FORMS = study_forms(main)
FILES = {
    "day.py": """
        def one_day(seed, tellers=2, load=0.7, name="x"):
            "A day at the counter."
            return {"wait": load / tellers, "cost": tellers}

        def process(env):
            yield env.timeout(1)

        def helper(x):
            return x
    """,
    "town.py": """
        raise SystemExit("This file must not be run")

        class Town:
            def __init__(self, size=10, seed=None): ...
            def step(self): ...

        class Ward:
            def __init__(self, seed, beds=3): ...
            def run(self, days=7):
                return {"full": 1}
    """,
    "a/queue.py": "def model(sim: 'S', load: float = 0.8): ...",
    "broken.py": "x = 1\ndef model(sim:",
    "script.py": "print('wait', 1)",
    "study.toml": "model = 'mm1'",
    "other.toml": "[tool]\nmodel = 'x'",
    "scenarios.csv": "name,tellers\nfew,2\nmany,5\n",
    "times.csv": "minutes\n" + "\n".join(map(str, range(1, 40))),
    "../outside/model.py": "def model(sim): ...",
    "../outside/times.csv": "minutes\n1\n2\n",
    ".hidden/model.py": "def model(sim): ...",
    "env/pyvenv.cfg": "",
    "env/lib/model.py": "def model(sim): ...",
}
DAY = {"model": "day.py:one_day", "terminating": "on"}


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    root = tmp_path / "root"
    for name, text in FILES.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(textwrap.dedent(text))
    (root / "link.py").symlink_to(tmp_path / "outside/model.py")
    (root / "queue").write_text("#!/bin/sh\n")
    (root / "queue").chmod(0o755)
    shutil.copy(ROOT / "examples/external/queue.pl", root)
    monkeypatch.chdir(root)
    return root


def filled(study="run", **typed):
    return FilledForm(FORMS[study], typed)


def test_models_are_found_without_running_them(root):
    found = discover(root)
    models = {name: (one.arguments, one.terminating) for name, one in found.models.items()}
    assert models == {
        "day.py:one_day": ("tellers=2, load=0.7, name='x'", True),
        "day.py:helper": ("x", True),
        "town.py:Town": ("size=10", True),
        "town.py:Ward.run": ("beds=3, days=7", True),
        "a/queue.py": ("load=0.8", False),
    }
    assert list(found.offered(())["Other functions"]) == ["day.py:helper"]
    assert (found.study_files, found.scripts) == (["study.toml"], ["script.py"])
    assert found.broken == {"broken.py": "line 2: '(' was never closed"}


SEARCH = {
    "minimise": "cost",
    "where": "sum(tellers)<=6, load>=0.2",
    "start": "load=0.5, tellers=[1, 2], name=a",
    "budget": "2000",
}
STUDIES = [
    ("run", {"model": "mm1", "params": "load=0.5", "estimate": "wait:p95, wait>2", "warmup": "90"}),
    ("run", DAY | {"params": "name='a, b=c' load=-1\ntellers=[1, 2]", "abs_precision": "1e-3"}),
    ("run", {"model": "town.py:Town", "steps": "20", "params": "size=4"}),
    ("run", {"model": "town.py:Ward.run", "terminating": "on", "missing": "-1"}),
    ("run", {"model": "--", "program": "./queue {seed} 'a b'", "match": "w=Wait, mean: {}"}),
    ("sweep", DAY | {"params": "tellers=2,3, load=0.5", "baseline": "tellers=2", "minimise": "*"}),
    ("sweep", DAY | {"scenarios": "scenarios.csv", "baseline": "few"}),
    ("sweep", DAY | {"params": "tellers=2"}),
    ("select", DAY | {"range": "tellers=1..4", "minimise": "tellers", "subject_to": "'wait<2'"}),
    ("run", DAY | {"uncertain": "load=normal(1, 0.1), tellers=mean(times.csv:minutes)"}),
    ("sensitivity", DAY | {"range": "load=0..1", "uncertain": "tellers=integer(1,3)"}),
    ("optimise", DAY | {"range": "load=0.1..1 tellers[2]=1..4", "params": "name=a,b"} | SEARCH),
    ("run", DAY | {"derive": "ratio=wait / cost, root=sqrt(wait:p95)"}),
    ("sweep", DAY | {"params": "load=1,2", "baseline": "load=1", "derive": "d=diff(cost)/2"}),
    ("calibrate", DAY | {"range": "load=0.1..1", "observed": "wait=0.3+-0.1", "params": "name=a"}),
]


def test_every_study_has_a_case():
    assert {study for study, _ in STUDIES} == set(FORMS)


def essence(planned):
    plan = planned.plan
    return (
        planned.study,
        wire.pack(planned.question),
        plan.settings,
        plan.model.digest,
        plan.model.params,
    )


@pytest.mark.parametrize(("study", "typed"), STUDIES)
def test_the_command_and_the_study_file_plan_what_the_form_does(root, study, typed):
    form = filled(study, seed="7", **typed)
    Permission(root, ()).check(form, discover(root))
    planned = form.planned()
    assert planned.study.name == study and list(planned.plan.command) == form.command()
    assert FilledForm.of_command(form.form, form.command()).command() == form.command()
    (root / "saved.toml").write_text(equivalents(form)["file"])
    assert essence(filled(study, model="saved.toml").planned()) == essence(planned)


def test_a_line_is_split_only_between_values():
    form = filled(model="mm1", params="a=1,2, b=[3, 4] c='x, y=z'\nd=e f", estimate="w, w>2")
    assert form.command()[4::2] == ["a=1,2", "b=[3, 4]", "c='x, y=z'", "d=e f", "w", "w>2"]


@given(st.sampled_from(["estimate", "params", "seed", "missing"]), st.text("-=,' \n[(aossh"))
def test_no_text_becomes_another_option(name, text):
    words = filled(model="mm1", **{name: text}).command()
    assert set(FilledForm.of_command(FORMS["run"], words).typed) <= {"study", "model", name}


@pytest.mark.parametrize(
    ("study", "typed", "field", "message"),
    [
        ("run", {"confidence": "5", "precision": "2%"}, "confidence", "Did you mean 95%?"),
        ("run", {"precision": "5", "confidence": "90"}, "precision", "Did you mean 5%?"),
        ("run", {"max_time": "soon", "seed": "1"}, "max_time", "Time limit"),
        ("run", {"engines": "-1"}, "engines", "Engines"),
        ("run", {"params": "load"}, "params", "load=0.9"),
        ("run", {"params": "lode=1"}, "params", "Did you mean 'load'?"),
        ("run", {"params": "load=1,2"}, "params", "“Sweep”"),
        ("run", {"estimate": "wait:p200"}, "estimate", "Estimates"),
        ("run", {"abs_precision": "5%"}, "abs_precision", "5% under “Precision”?"),
        ("run", {"uncertain": "load=beta(1,1)", "params": "load=1"}, "params", "“Ranges” or"),
        ("run", {"read": "x.csv"}, "read", "is for a program."),
        (
            "select",
            {"range": "tellers=1..4", "minimise": "tellers", "subject_to": "wait"},
            "subject_to",
            "not 'wait'",
        ),
        ("sweep", {"params": "tellers=2..4"}, "params", "under “Ranges”"),
        ("sweep", {"params": "tellers=2,3", "baseline": "load=9"}, "baseline", "Baseline"),
        ("select", {"range": "tellers=1..4", "minimise": "cost"}, "indifference", "Indifference"),
    ],
)
def test_an_error_is_put_at_its_field_and_names_no_flag(study, typed, field, message):
    form = filled(study, **DAY, **typed)
    with pytest.raises(MripError) as raised:
        form.planned()
    assert blamed(form, str(raised.value)) == field
    text = with_label(form.form, field, str(raised.value))
    assert message in text and not any(flag in text for flag in ("--", "-D", " -e ", " -n "))


@pytest.mark.parametrize(
    ("typed", "field"),
    [
        ({"model": "link.py"}, "model"),
        ({"model": "broken.py"}, "model"),
        ({"model": "json:loads"}, "model"),
        ({"model": "--", "program": "true"}, "program"),
        ({"model": "--", "program": "/bin/true"}, "program"),
        ({"model": "--", "program": "python -c pass"}, "program"),
        ({"model": "--", "program": "python ../outside/model.py"}, "program"),
        ({"model": "--", "program": "./{name}", "params": "name=queue"}, "program"),
        ({"model": "--", "program": "./queue 'open"}, "program"),
        (DAY | {"params": "name=@../outside/model.py:model"}, "params"),
        (DAY | {"scenarios": "../outside/times.csv"}, "scenarios"),
        (DAY | {"include": "../outside"}, "include"),
        (DAY | {"read": "~/x"}, "read"),
        (DAY | {"uncertain": "load=mean(../outside/times.csv:minutes)"}, "uncertain"),
        (DAY | {"uncertain": "load=mean('../outside/times.csv')"}, "uncertain"),
        (DAY | {"draws": "../outside/times.csv"}, "draws"),
        (DAY | {"study": "calibrate", "observed": "link.py +- 5"}, "observed"),
    ],
)
def test_the_page_uses_only_what_lies_under_its_folder(root, typed, field):
    with pytest.raises(FieldError) as raised:
        Permission(root, ()).check(filled(**{"study": "sweep"} | typed), discover(root))
    assert raised.value.field == field


def test_what_is_installed_can_be_allowed_by_name(root):
    permission = Permission(root, ["true", "json:loads"])
    for typed in {"model": "json:loads"}, {"model": "--", "program": "true {seed}"}:
        permission.check(filled(**typed), discover(root))
        with pytest.raises(FieldError):
            replace(permission, allowed=()).check(filled(**typed), discover(root))


def test_the_page_cannot_reach_other_hosts_or_choose_where_to_write():
    withheld = {"ssh", "slurm", "dask", "remote_command", "listen", "out", "csv"}
    for form in FORMS.values():
        assert withheld.isdisjoint(form.fields)
        assert {f.name for group in form.groups.values() for f in group} == set(form.fields)
