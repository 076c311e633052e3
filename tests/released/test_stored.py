"""What each release stored still opens whole, reports and resumes. record.py made the samples."""

import csv
import io
import json
import pickle
import shutil
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from mrip.controller import Result, SelectionResult, SweepResult, load
from mrip.controller.cli.main import main
from support import TOKEN, by_name, near, plain_value

HERE = Path(__file__).parent
MODELS = HERE / "models"
# These studies' tables do not list estimates. Each has this word.
ABOUT_INPUTS = {"calibration": "load", "search": "cost", "sensitivity": "staff"}


def each(pattern):
    """Runs a test with every stored sample that fits."""
    found = sorted(HERE.glob(pattern))
    assert found
    found = [path.parent if path.name == "run.json" else path for path in found]
    return pytest.mark.parametrize("sample", found, ids=lambda path: str(path.relative_to(HERE)))


def recorded(path):
    return json.loads(path.read_text())


def restricted(new, old):
    """`new` without the fields that have been added since `old` was written."""
    if isinstance(new, dict) and isinstance(old, dict):
        return {key: restricted(new[key], old[key]) for key in old if key in new}
    if isinstance(new, list) and isinstance(old, list) and len(new) == len(old):
        return list(map(restricted, new, old))
    return new


def result_in(folder):
    answer = folder / "sweep.json"
    return recorded(answer if answer.exists() else folder / "result.json")


def copy_of(sample, parent):
    """The samples leave out the token, because git would not keep it private."""
    folder = shutil.copytree(sample, parent / sample.name)
    (folder / "token").touch(0o600)
    (folder / "token").write_text(TOKEN)
    return str(folder)


def mrip(*arguments):
    done = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def resume(workspace, sample, *options):
    folder = copy_of(sample, workspace.folder)
    command = workspace.run("resume", folder, "--json", *options)
    assert command.code in (0, 3), command.stderr
    assert command.result["observations"] > result_in(sample)["observations"]
    return command.result


@each("*/*/run.json")
def test_a_folder_opens_whole(sample, tmp_path):
    folder, stored = copy_of(sample, tmp_path), recorded(sample / "result.json")
    assert restricted(json.loads(mrip("status", folder, "--json")), stored) == stored
    shown = mrip("status", folder)
    assert "Seed 1" in shown and all(one["name"] in shown for one in stored["estimates"])


@each("*/*/run.json")
def test_a_folder_is_reported(sample, tmp_path):
    folder, stored = copy_of(sample, tmp_path), result_in(sample)
    estimates = [one for point in stored.get("points", [stored]) for one in point["estimates"]]
    name = ABOUT_INPUTS.get(sample.name) or estimates[0]["name"]
    for form in "html", "markdown", "latex", "csv":
        mrip("report", folder, "--format", form, "--out", str(tmp_path / form))
        assert name in (tmp_path / form).read_text()
    assert name in mrip("report", folder, "--table", "summary")
    assert restricted(load(folder).to_dict(), stored) == stored
    if sample.name in ABOUT_INPUTS:
        return
    rows = csv.DictReader(io.StringIO((tmp_path / "csv").read_text()))
    rows = [row for row in rows if row.get("time", "") in ("", "3.0")]  # a curve's peak
    assert [(row["name"], float(row["value"])) for row in rows] == [
        (one["name"], one["value"]) for one in estimates
    ]


@pytest.mark.parametrize("name", ["steady-state", "published"])
@each("*/steady-state")
def test_a_steady_state_run_resumes(workspace, sample, name):
    sample = sample.with_name(name)
    before = result_in(sample)
    result = resume(workspace, sample, "--saved-model", "-n", 1, "--precision", "20%")
    assert (result["status"], result["seed"]) == ("converged", before["seed"])
    *earlier, _ = result["engines"]
    for kept, saved in zip(earlier, before["engines"], strict=True):
        assert kept["id"] == saved["id"] and kept["observations"] >= saved["observations"]
    assert list(by_name(result)) == list(by_name(before))
    assert near(by_name(result)["wait:mean"], 1) and near(by_name(result)["busy:mean"], 0.5)


@each("*/terminating")
def test_a_terminating_run_resumes_with_the_replications_of_an_unbroken_one(workspace, sample):
    result = resume(workspace, sample, "--saved-model", "--max-observations", 500)
    unbroken = recorded(HERE / "1da73bb/terminating-unbroken.json")
    assert values(result) == pytest.approx(values(unbroken))


@each("*/curve")
def test_a_curve_resumes(workspace, sample):
    result = resume(workspace, sample, "--saved-model", "--precision", "5%")
    assert result["status"] == "converged"
    assert result["curves"]["total"]["value"] == pytest.approx([1, 2, 3, 4], abs=0.4)
    assert near(by_name(result)["first:mean"], 1)


@each("*/function")
def test_a_run_of_a_function_resumes(workspace, sample):
    written_by = recorded(sample / "run.json")["starts"][0]["versions"]["python"]
    if not written_by.startswith("{}.{}.".format(*sys.version_info)):
        pytest.skip(f"the sample's function is bytecode of Python {written_by}")
    result = resume(workspace, sample)
    assert result["status"] == "converged"
    assert near(by_name(result)["value:mean"], 2 + 3)


@each("*/sweep")
def test_a_sweep_resumes(workspace, sample):
    result = resume(
        workspace, sample, "--saved-model", "--precision", "5%", "--max-observations", 10**6
    )
    assert result["status"] == "converged"
    for point in result["points"]:
        assert near(by_name(point)["work:mean"], point["params"]["jobs"])
    (difference,) = result["differences"]
    assert near(difference, 5 - 2) and difference["verdict"] == "worse"


@each("*/steady-sweep")
def test_a_steady_state_sweep_resumes(workspace, sample):
    result = resume(workspace, sample, "--saved-model", "--precision", "20%")
    assert result["status"] == "converged"
    for point in result["points"]:
        load = point["params"]["load"]
        assert near(by_name(point)["wait:mean"], load / (1 - load))


@pytest.mark.parametrize(
    ("name", "is_right"),
    [
        ("derived", lambda found: near(by_name(found)["share"], 2 / 4)),
        ("uncertain", lambda found: near(by_name(found)["wait:mean"], 2)),
        ("uncertain-designs", lambda found: near(found["points"][0]["estimates"][0], 5)),
        ("sensitivity", lambda found: found["shares"][0]["input"] == "staff"),
        ("calibration", lambda found: found["best"]["load"] == pytest.approx(1, abs=0.05)),
    ],
)
def test_the_other_studies_resume(workspace, name, is_right):
    assert is_right(resume(workspace, HERE / "format-2" / name, "--saved-model"))


@each("*/*selection")
def test_a_selection_resumes(workspace, sample):
    result = resume(workspace, sample, "--saved-model")
    assert result["status"] == "converged"
    assert result["best"] == result["points"][0]["params"]


@pytest.mark.parametrize(
    ("file", "damage", "error"),
    [
        ("selection/evidence/log.msgpack", lambda path: path.write_bytes(b"\1" * 20), "is damaged"),
        ("selection/evidence/log.msgpack", Path.unlink, "Cannot read"),
        ("sweep/evidence/1.msgpack", lambda path: path.write_bytes(b""), "is damaged"),
        ("sweep/evidence/1.msgpack", Path.unlink, "is missing"),
    ],
)
def test_lost_evidence_is_named_and_nothing_is_overwritten(workspace, file, damage, error):
    folder = Path(copy_of(HERE / "format-2" / file.split("/")[0], workspace.folder))
    damage(workspace.folder / file)
    state = (folder / "state.msgpack").read_bytes()
    command = workspace.run("resume", folder, "--saved-model")
    assert command.code == 2 and error in command.stderr and file in command.stderr
    assert (folder / "state.msgpack").read_bytes() == state


def test_what_a_crash_left_at_the_end_of_the_log_is_ignored(workspace, tmp_path_factory):
    sample = HERE / "format-2/selection"
    cut_off = shutil.copytree(sample, tmp_path_factory.mktemp("crash") / "cut-off")
    with (cut_off / "evidence/log.msgpack").open("ab") as log:
        log.write(b"\xff\0\0\0\0\0\0\0half")
    whole, after = (resume(workspace, one, "--saved-model") for one in (sample, cut_off))
    assert list(map(values, after["points"])) == list(map(values, whole["points"]))
    assert mrip("report", str(workspace.folder / "cut-off"), "--format", "csv")


@each("*/study.json")
def test_a_study_file_gives_the_same_run(workspace, sample):
    shutil.copytree(MODELS, workspace.folder / "study")
    result = workspace.run("run", "study/study.toml", "--control-variates", "off", "--json").result
    before = recorded(sample)
    assert values(result) == pytest.approx(values(before))
    for key in "status", "seed", "observations", "terminating":
        assert result[key] == before[key]
    assert by_name(result)["work>6"]["confidence"] == 0.9


def values(result):
    return {name: plain_value(estimate) for name, estimate in by_name(result).items()}


@each("*/*.pickle")
def test_a_pickled_result_opens_whole(sample):
    kinds = {"result": Result, "sweep-result": SweepResult, "selection-result": SelectionResult}
    result, stored = pickle.loads(sample.read_bytes()), recorded(sample.with_suffix(".json"))
    assert type(result) is kinds[sample.stem]
    assert restricted(result.to_dict(), stored) == stored
    assert pickle.loads(pickle.dumps(result)) == result
    for shown in str(result), repr(result), result._repr_html_():
        assert ":mean" in shown


@each("*/result.pickle")
def test_pickled_results_keep_their_lookups(sample):
    result, stored = pickle.loads(sample.read_bytes()), recorded(sample.with_suffix(".json"))
    assert result["wait:p90"].value == by_name(stored)["wait:p90"]["value"]
    assert sum(result.histograms["wait"].shares) == pytest.approx(1)
    sweep = pickle.loads(sample.with_name("sweep-result.pickle").read_bytes())
    assert sweep.point(shift=2)["value"].value == pytest.approx(2 + 3, rel=0.1)
    assert sweep.differences[0].value == pytest.approx(1)
    assert len(sweep.to_csv().splitlines()) == 1 + 2


def test_the_first_release_kept_no_replications_and_the_report_says_so(workspace):
    command = workspace.run("report", HERE / "1da73bb/terminating", "--table", "replications")
    assert command.code == 2 and "release of mrip that wrote this result kept no" in command.stderr
