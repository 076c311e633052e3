"""`mrip report` on the folders of real runs."""

import csv
import io
import json
import re
import shlex
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from pages import Parsed, report, view_of

from mrip.common.settings.methods import METHODS
from mrip.common.settings.run import make_settings
from mrip.controller import load, run
from mrip.controller.cli.main import main
from mrip.controller.results import words
from mrip.controller.results.charts import MAX_CHARTED
from mrip.controller.store.reader import RunFolder
from mrip.controller.views.report import method, provenance
from mrip.controller.views.report.view import RunView
from support import plain_value


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("report") / "run"
    result = run("mm1", 2, estimate=["wait", "wait:p95@10%"], seed=7, out=out)
    assert result.status == "converged"
    return out


def mrip(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def test_the_report_is_one_file_that_says_how_the_result_came_about(folder):
    assert mrip("report", folder).exit_code == 0
    page = Parsed((folder / "report.html").read_text(encoding="utf-8"))
    saved = RunFolder(folder)
    assert len(page.plots) == 6
    assert [a for _, a in page.tags if "src" in a or a.get("href", "data:,") != "data:,"] == []
    for expected in (
        saved.record.model.digest,
        f"numpy {np.__version__}",
        "mrip run mm1 -n 2 -e wait:mean -e wait:p95@10% --precision 5% --confidence 95% --seed 7",
        f"with {saved.result().observations:,} observations in all",
        "stopped automatically once every 95% confidence interval was within ±5% of the estimate "
        "(±10% for wait:p95). The seed was 7.",
    ):
        assert expected in page.text
    assert saved.token() not in (folder / "report.html").read_text(encoding="utf-8")


def test_tables_go_to_standard_output_or_to_a_file_of_their_kind(folder, tmp_path):
    rows = csv.DictReader(io.StringIO(mrip("report", folder, "--format", "csv").stdout))
    estimates = json.loads((folder / "result.json").read_text())["estimates"]
    assert [float(row["high"]) for row in rows] == [one["high"] for one in estimates]
    for name, opening in ("t.md", "| Estimate |"), ("t.tex", r"\begin{table}"):
        assert mrip("report", folder, "-o", tmp_path / name).exit_code == 0
        assert (tmp_path / name).read_text(encoding="utf-8").startswith(opening)


def test_what_cannot_be_reported_is_refused_and_nothing_is_lost(folder, tmp_path):
    before = (folder / "result.json").read_bytes()
    for arguments, code, message in (
        ([tmp_path], 2, "is not a run folder"),
        ([folder, "--table", "curves", "-o", tmp_path / "t.tex"], 2, "Give --format csv"),
        ([folder, "--figure-format", "pdf"], 2, "is for --figures"),
        ([folder, "--table", "sumary", "--format", "latex"], 2, "Did you mean 'summary'"),
        ([folder, "-o", tmp_path / "t.pdf"], 2, "Give --format"),
        ([folder, "--format", "csv", "-o", folder / "result.json"], 2, "the run's own files"),
        ([folder, "-o", tmp_path / "missing" / "r.html"], 1, "Cannot write"),
    ):
        outcome = mrip("report", *arguments)
        assert (outcome.exit_code, message in outcome.stderr) == (code, True), outcome.stderr
    assert (folder / "result.json").read_bytes() == before


def test_a_run_that_was_cut_off_is_not_passed_off_as_finished(folder):
    view = RunView.of_folder(RunFolder(folder))
    text = Parsed(report(replace(view, result=replace(view.result, status="running")))).text
    assert "Unfinished" in text and "did not reach that precision" in text
    assert "stopped automatically" not in text


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["--reproducible", "--terminating"])
def test_the_command_in_the_report_repeats_the_run_to_the_digit(workspace, kind):
    model = """
        def queue(sim, label, scales):
            scale = scales[1] * float(open("data/scale.txt").read())
            for _ in range(10 if TERMINATING else 10**9):
                sim.observe_many(label, sim.rng.exponential(scale, 100))
    """
    workspace.write(model.replace("TERMINATING", str(kind == "--terminating")), "my models/q.py")
    workspace.write("2", "data/scale.txt")
    options = """ 'my models/q.py:queue' -n 2 -D "label=it's 5" -D 'scales=[1, 2.5]' --include data
        -e "it's 5>5@4%" -e "it's 5" --abs-precision 0.2 --confidence 99.9 --simultaneous
        --max-time 10m --max-observations 1e9 --min-observations 70 --json --out first """
    options += "--per observation --min-replications 20" * (kind == "--terminating")
    first = workspace.run("run", kind, *shlex.split(options)).result
    saved = RunFolder(workspace.folder / "first")
    page = Parsed(report(RunView.of_folder(saved))).text
    _, *command = shlex.split(re.search(r"mrip run .*--seed \d+", page)[0])
    second = workspace.run(*command, "--json", "--out", "second").result
    assert (first["status"], second["estimates"]) == ("converged", first["estimates"])
    again = RunFolder(workspace.folder / "second").record
    assert (again.settings, again.model) == (saved.record.settings, saved.record.model)
    assert ("independent replications of a terminating" in page) == (kind == "--terminating")
    table = mrip("report", saved.path, "--table", "replications")
    if kind == "--terminating":
        days = list(csv.DictReader(io.StringIO(table.stdout)))
        assert [int(day["index"]) for day in days] == list(range(first["observations"]))
        mean = np.mean([float(day["it's 5"]) for day in days])
        assert mean == pytest.approx(plain_value(first["estimates"][1]))
    else:
        assert table.exit_code == 2 and "Only a terminating run" in table.stderr


def test_a_program_comes_last_in_the_command_and_a_function_gets_python(folder):
    view = RunView.of_folder(RunFolder(folder))
    program = replace(view.model, kind="program", command=("./sim", "a b"), digests={"sim": ""})
    command = provenance.repeat_command(replace(view, model=program))
    assert command.startswith("mrip run -n 2") and command.endswith("95% --seed 7 -- ./sim 'a b'")
    function = replace(view.model, kind="function", target="bank", pickled=b".", params='{"c": 3}')
    assert provenance.repeat_command(replace(view, model=function)) == (
        "mrip.run(bank, engines=2, estimate=['wait:mean', 'wait:p95@10%'], "
        "precision='5%', confidence='95%', seed='7', params={'c': 3})"
    )


def test_the_command_has_the_options_for_curves_and_programs(folder):
    view = RunView.of_folder(RunFolder(folder))
    options = {"times": "0:50:5", "read": "out 1.csv", "match": ["a=A: {}", "b=B {}"], "seed": 7}
    settings = make_settings(estimate="a:curve", terminating=True, **options)
    assert provenance.repeat_command(replace(view, settings=settings)).endswith(
        "--times 0:50:5 --read 'out 1.csv' --match 'a=A: {}' --match 'b=B {}' --seed 7"
    )


def test_the_paragraph_names_the_method_and_the_detector_that_were_used():
    assert {"auto", *method.PUBLISHED} == set(METHODS)
    outputs = [{"x": np.random.default_rng(1).normal(9, 1, 20_000)}]
    text = method.of_run(view_of(outputs, method="spectral", warmup="schruben")).paragraph
    assert "a single replication" in text and "Heidelberger" in text and "Schruben" in text
    assert "skewness" not in text


def test_estimates_beyond_those_with_pictures_are_in_the_table():
    rng = np.random.default_rng(1)
    page = Parsed(report(view_of([{f"m{i}": rng.normal(9, 1, 100) for i in range(40)}])))
    assert sum(name == "article" for name, _ in page.tags) == MAX_CHARTED
    assert all(f"m{i}:mean" in page.text for i in range(40))


@pytest.mark.parametrize("outputs", [[], [{}], [{"x": [1.0]}], [{"x": [1.0, 2.0]}, {"y": [3.0]}]])
def test_a_run_with_next_to_no_data_has_a_report(outputs):
    page = Parsed(report(view_of(outputs, estimate=["x", "x:p50", "x:var", "x>1"])))
    assert page.text.count("No interval") == 4 + (len(outputs) == 2)


def test_a_folder_gives_figures_a_summary_in_every_format_and_its_result(folder, tmp_path):
    made = mrip("report", folder, "--figures", tmp_path / "new")
    assert made.exit_code == 0 and "histogram-of-wait.svg: Histogram of wait." in made.stderr
    assert len(list((tmp_path / "new").glob("*.svg"))) == 6
    result = load(folder)
    assert result.to_dict() == json.loads((folder / "result.json").read_text())
    cell = "{} ({} to {})".format(*words.rounded(result["wait:p95"]))
    assert result.to_frame("summary")["Value"][1] == cell
    for kind in "csv", "markdown", "latex", "html":
        assert cell in mrip("report", folder, "--table", "summary", "--format", kind).stdout


def test_the_report_of_a_stopped_run_has_the_command_that_resumes_it(folder):
    view = RunView.of_folder(RunFolder(folder))
    assert "mrip resume" not in Parsed(report(view)).text
    stopped = replace(view, result=replace(view.result, status="stopped"))
    assert f"To continue: mrip resume {folder}" in Parsed(report(stopped)).text
