import csv
import json
import re
import shlex
import shutil
import signal
import sys
from pathlib import Path

import pytest
from pages import MARKUP, Parsed, Site

import mrip
from support import ROOT, TOKEN, free_port, wait_until

SAMPLES = Path(__file__).parent.parent / "controller/studies/select/format-1"
COST = """
    import os, time

    def model(sim, size=3):
        while sim.replication == 15 and os.path.exists("gate"):
            open("waiting", "w").close()
            time.sleep(0.01)
        return {"cost": sim.stream(str(size)).normal(abs(size - 3), 2)}
"""
CHEAPEST = "--terminating", "--range", "size=1..6", "--minimise", "cost", "--indifference", 0.3
STEADY = """
    import itertools

    def model(sim, size):
        for step in itertools.count():
            sim.observe_many("x", sim.rng.normal(size if size < 4 else step, 1, 500))
"""


def course(result):
    return [(p["verdict"], p["observations"], p["estimates"]) for p in result["points"]]


def test_a_selection_gives_an_answer_a_table_and_a_report(workspace):
    workspace.write(f'name;size\nsmall;1\n"{MARKUP}";3\n=big;6\n', "plans.csv")
    question = "--minimise", "cost", "--indifference", 0.5, "--subject-to", "cost<2.5"
    more = "--terminating", "-n", 1, "--seed", 1, "--out", "run", "--csv", "table.csv"
    done = workspace.run(
        "select", workspace.write(COST), "--scenarios", "plans.csv", *question, *more
    )
    assert done.code == 0, done.stderr
    choice = f'Choose "{MARKUP}" (size=3). With 95% confidence, it keeps the mean cost below 2.5'
    assert choice in done.stdout
    table = (workspace.folder / "table.csv").read_text()
    rows = list(csv.DictReader(table.splitlines()))
    assert (rows[1]["verdict"], rows[2]["argument name"]) == ("best", "'=big")
    assert workspace.run("report", "run", "--format", "csv").stdout == table
    replications = workspace.run("report", "run", "--table", "replications").stdout
    stored = json.loads(workspace.run("status", "run", "--json").stdout)
    assert replications.count("\n") == 1 + stored["observations"]
    assert int(rows[1]["observations"]) == 50  # those after the choice
    page = Parsed(workspace.run("report", "run", "-o", "-").stdout)
    assert f'Choose "{MARKUP}"' in page.text
    assert {tip.partition(":")[0] for tip in page.plots[1]} == {"small", MARKUP, "=big"}
    assert page.text.count("target 2.5") == len(page.plots) == 2


def test_an_interrupted_selection_resumes_to_the_same_digits(workspace):
    model, folder = workspace.write(COST), workspace.folder
    whole = workspace.run("select", model, *CHEAPEST, "--seed", 1, "-n", 2, "--json").result
    assert whole["best"] == {"size": 3}
    gate = workspace.write("", "gate")
    first = workspace.start("select", model, *CHEAPEST, "--seed", 1, "-n", 1, "--out", "run")
    wait_until(
        lambda: (folder / "waiting").exists() and (folder / "run/evidence/log.msgpack").exists()
    )
    first.process.send_signal(signal.SIGINT)
    assert first.code == 3 and "No choice yet. Still in the running: size=" in first.stdout
    gate.unlink()
    resumed = workspace.run("resume", "run", "--json").result
    assert course(resumed) == course(whole)
    assert json.loads((folder / "run/sweep.json").read_text()) == resumed


def test_the_live_page_and_a_remote_engine_that_joins_late(workspace):
    address = f"127.0.0.1:{free_port()}"
    arguments = *CHEAPEST, "-n", 0, "--listen", address, "--web", "--json", "--seed", 1
    controller = workspace.start("select", workspace.write(COST), *arguments, token=TOKEN)
    site = Site(controller)
    assert "Still in the running: size=1; size=2" in json.loads(site.request("/news")[1])["html"]
    assert site.request("/precision", {"precision": "1%"})[0] == 400
    host = workspace.start("engine", address, "-n", 1, token=TOKEN, cwd=workspace.logs)
    news = wait_until(lambda: (one := json.loads(site.request("/news")[1]))["ended"] and one)
    assert "Choose size=3." in news["html"]
    assert (controller.result["best"], controller.code, host.code) == ({"size": 3}, 0, 0)


@pytest.mark.parametrize(
    "fault",
    [
        "raise ValueError('too small')",
        "os._exit(9)",
        "raise MemoryError",
        "import no_such_solver",
        "time.sleep(1e6)",
    ],
)
def test_a_design_that_fails_is_named_and_left_out(workspace, fault):
    model = COST.replace(
        "        while", f"        if (size, sim.replication) == (2, 4): {fault}\n        while"
    )
    done = workspace.run(
        "select",
        workspace.write(model),
        *CHEAPEST,
        "-n",
        1,
        "--seed",
        1,
        "--json",
        "--hang-after",
        3,
    )
    result = done.result
    assert (done.code, result["best"], result["points"][1]["verdict"]) == (1, {"size": 3}, "failed")
    assert "That leaves out size=2" in result["answer"]
    assert "At size=2:" in done.stderr and " 4 --point 1" in done.stderr


def test_a_design_that_hangs_is_tried_again_after_a_resume(workspace):
    gate, more = workspace.write("", "gate"), ("-n", 2, "--seed", 1, "--json")
    model = workspace.write(COST.replace("sim.replication == 15", "size == 3"))
    first = workspace.run(
        "select", model, *CHEAPEST, *more, "--out", "run", "--hang-after", 2
    ).result
    assert "That leaves out size=3, which seemed to hang." in first["answer"]
    gate.unlink()
    whole = workspace.run("select", model, *CHEAPEST, *more).result
    assert course(workspace.run("resume", "run", "--json").result) == course(whole)


@pytest.mark.parametrize(
    ("command", "limit"),
    [
        (["run", "--terminating", "--min-replications", "1e12"], "2,147,483,646"),
        (["select", *CHEAPEST, "--min-replications", "1e7"], "3,333,333 replications of each"),
        (["select", *CHEAPEST, "--min-replications", 90, "--max-observations", 500], "at 500"),
    ],
)
def test_more_replications_than_can_be_run_are_refused(workspace, command, limit):
    done = workspace.run(*command, workspace.write(COST))
    assert done.code == 2 and limit in done.stderr


@pytest.mark.long
def test_the_guide(workspace):
    """With 4 tellers, 17% of the waits are above 0, and 2.4% above 10; with 3, 16% are above 10."""
    (workspace.folder / "examples").symlink_to(ROOT / "examples")
    page = (ROOT / "docs/choosing.md").read_text()
    commands = re.findall(r"```sh\nmrip (.*)\n```", page)
    for command, choice in zip(commands, ["tellers=4.", "tellers=4.", '"trained"'], strict=True):
        done = workspace.run(*shlex.split(command), "-n", 1, "--seed", 1)
        assert (done.code, f"Choose {choice}" in done.stdout) == (0, True), done.stderr
    [program] = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    python = workspace.spawn(sys.executable, "-c", program)
    assert python.code == 0 and "{'tellers': " in python.stdout


def test_a_program_is_a_model_too(workspace):
    program = "awk", "BEGIN {srand({seed}); print ({size} - 2) ^ 2 + rand()}"
    question = "-D", "size=1,2,3", "--minimise", "value", "--indifference", 0.5, "--terminating"
    result = workspace.run("select", *question, "-n", 1, "--json", "--", *program).result
    assert result["best"] == {"size": 2}
    assert result["points"][0]["estimates"][0]["value"] == pytest.approx(1.5, abs=0.3)


def test_a_steady_state_selection_stops_at_a_limit_and_goes_on(workspace):
    question = "--range", "size=1..4", "--maximise", "size", "--subject-to", "x<2.5"
    more = "-n", 1, "--out", "run", "--max-observations", 1000, "--json"
    first = workspace.run("select", workspace.write(STEADY), *question, *more)
    assert (first.code, first.result["best"]) == (3, None)
    result = workspace.run("resume", "run", "--json").result
    assert [point["verdict"] for point in result["points"]] == [
        "not needed",
        "best",
        *["misses a target"] * 2,
    ]


def test_a_misspelt_measure_of_a_steady_state_model_ends_the_selection(workspace):
    question = "-D", "size=1,2", "--maximise", "size", "--subject-to", "xx<2.5", "-n", 1
    done = workspace.run("select", workspace.write(STEADY), *question)
    assert done.code == 2 and "Did you mean 'x'?" in done.stderr


def test_from_python_with_objects_for_arguments():
    def model(seed, pick, weights):
        return pick(weights) + seed % 7 / 7

    grid = {"pick": [min, max], "weights": [(1, 5), (2, 3)]}
    result = mrip.select(model, grid, 1, maximise="value", indifference=0.5, terminating=True)
    assert isinstance(result, mrip.SweepResult)
    assert result.best == {"pick": "max", "weights": "(1, 5)"}
    assert result.point(**result.best)["value"].value == pytest.approx(5 + 3 / 7, abs=0.2)
    assert list(result.to_frame()["verdict"]) == ["dropped", "dropped", "best", "dropped"]
    assert len(result.plot().axes) == 1 and result.answer in str(result)


@pytest.mark.parametrize("kind", ["steady-state", "terminating"])
def test_a_folder_of_format_1_resumes(workspace, kind):
    shutil.copytree(SAMPLES / kind, workspace.folder / "run")
    workspace.write(TOKEN, "run/token").chmod(0o600)
    before = json.loads((SAMPLES / kind / "sweep.json").read_text())
    result = workspace.run("resume", "run", "--saved-model", "--json").result
    assert (before["status"], result["status"], result["best"]) == (
        "limit",
        "converged",
        {"size": 1},
    )
    assert result["observations"] > before["observations"] > 0
