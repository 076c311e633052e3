import csv
import json
import shutil
import signal
from pathlib import Path

import pytest
from pages import MARKUP, Parsed, Site

import mrip.controller
from support import TOKEN, by_name, free_port, near, wait_until

SAMPLES = Path(__file__).parent.parent / "controller/studies/sweep/format-1"

LEAKY = """
    import os, subprocess
    import numpy

    def model(sim, mean, sd):
        assert not hasattr(numpy, "used") and "USED" not in os.environ
        assert os.path.exists("model.py")
        numpy.used = os.environ["USED"] = "yes"
        os.chdir("/")
        subprocess.Popen(["sleep", "600"])
        while True:
            sim.observe_many("x", sim.rng.normal(mean, sd, 1000))
"""
GATED = """
    import os, time

    def model(sim, scale):
        open(f"began {scale}", "w").close()
        while scale == 2 and os.path.exists("gate"):
            time.sleep(0.01)
        return 10 + scale * sim.rng.exponential()
"""


def test_a_sweep_gives_tables_and_a_report(workspace):
    arguments = "-D", "load=0.5,0.3", "-D", "start=0", "-e", "wait", "-n", 1, "--out", "run"
    more = "--baseline", "load=0.5", "--minimise", "--csv", "table.csv"
    done = workspace.run("sweep", "mm1", *arguments, *more)
    assert done.code == 0, done.stderr
    assert "Differences from load=0.5." in done.stdout
    assert "better" in done.stdout
    assert "2 of 2 designs converged" in done.stdout
    table = (workspace.folder / "table.csv").read_text()
    first, second = csv.DictReader(table.splitlines())
    assert (first["load"], first["difference"], second["verdict"]) == ("0.5", "", "better")
    assert float(second["difference"]) == float(second["value"]) - float(first["value"])
    assert workspace.run("report", "run", "--format", "csv").stdout == table
    page = Parsed(workspace.run("report", "run", "-o", "-").stdout)
    shown = [{tip.split()[0]: float(tip.split()[1]) for tip in plot} for plot in page.plots]
    values = {"load=0.5:": float(first["value"]), "load=0.3:": float(second["value"])}
    assert shown[0] == pytest.approx(values, rel=0.01)
    differences = {"load=0.5:": 0, "load=0.3:": float(second["difference"])}
    assert shown[1] == pytest.approx(differences, rel=0.01)
    assert "load=0.5,0.3 start=0" in page.text


def test_a_remote_engine_moves_on_and_nothing_of_one_design_reaches_the_next(workspace):
    address = f"127.0.0.1:{free_port()}"
    arguments = "-D", "mean=10,20,30", "-D", "sd=1", "-n", 0, "--listen", address, "--json"
    controller = workspace.start("sweep", workspace.write(LEAKY), *arguments, token=TOKEN)
    host = workspace.start("engine", address, "-n", 1, token=TOKEN, cwd=workspace.logs)
    designs = controller.result["points"]
    assert (controller.code, host.code) == (0, 0), controller.stderr
    assert [design["params"] for design in designs] == [{"mean": 10}, {"mean": 20}, {"mean": 30}]
    assert all(near(by_name(design)["x:mean"], design["params"]["mean"]) for design in designs)


def test_an_engine_moves_on_from_a_model_that_fails_or_will_not_end(workspace):
    model = """
        import time

        def model(sim, kind):
            assert kind != "fails", "as it must"
            try:
                while True:
                    sim.observe_many("x", sim.rng.normal(10, 1, 1000))
            except BaseException:
                time.sleep(600 * (kind == "clings"))
                raise
    """
    arguments = "-D", "kind=fails,clings,works", "-n", 1, "--json"
    done = workspace.run("sweep", workspace.write(model), *arguments)
    assert [design["status"] for design in done.result["points"]] == ["failed", *["converged"] * 2]
    assert done.code == 1
    assert "At kind=fails: The model raised" in done.stderr


def test_the_model_may_be_edited_during_a_sweep(workspace):
    model = """
        from beside import MEAN

        def model(sim, fails):
            open(__file__, "w").write("half an edit (\\n" * 9)
            assert not fails, "at the " + "second design"
            while True:
                sim.observe_many("x", sim.rng.normal(MEAN, 1, 1000))
    """
    workspace.write("MEAN = 10", "beside.py")
    arguments = "-D", "fails=0,1,0", "-n", 1, "--json"
    first, second, third = workspace.run("sweep", workspace.write(model), *arguments).result[
        "points"
    ]
    assert near(by_name(first)["x:mean"], 10) and near(by_name(third)["x:mean"], 10)
    assert 'assert not fails, "at the " + "second design"' in second["reason"]


def test_engines_are_added_to_a_sweep_and_it_is_stopped_from_outside(workspace):
    arguments = "-D", "mean=10,20", "--precision", "0.00001%", "-n", 1, "--out", "run", "--json"
    sweep = workspace.start("sweep", "normal", *arguments)
    sweep.wait_for("1 running")
    assert workspace.run("add", "run", "-n", 3).code == 0

    def all_at_work():
        engines = workspace.run("status", "run", "--json").result["engines"]
        return sum(engine["observations"] > 10_000 for engine in engines) == 4

    wait_until(all_at_work)
    assert workspace.run("stop", "run").code == 0
    assert (sweep.result["status"], sweep.code) == ("stopped", 3)
    for design in sweep.result["points"]:
        assert len(design["engines"]) == 2
        assert design["estimates"][0]["value"] == pytest.approx(design["params"]["mean"], abs=0.5)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_sweep_resumes_without_redoing_a_design(workspace, ending):
    folder, gate = workspace.folder, workspace.write("", "gate")
    arguments = "--terminating", "-D", "scale=1,2,1", "--baseline", "scale=1", "--out", "run"
    first = workspace.start("sweep", workspace.write(GATED), *arguments, "-n", 1)
    saved = folder / "run/sweep.json"
    wait_until(lambda: (folder / "began 2").exists() and '"converged"' in saved.read_text())
    first.process.send_signal(ending)
    assert first.code == (3 if ending == signal.SIGINT else -ending)
    before = json.loads(saved.read_text())["points"]
    gate.unlink()
    result = workspace.run("resume", "run", "--json").result
    assert result["status"] == "converged"
    assert result["points"][0] == before[0]
    doubled, same = result["differences"]
    assert near(doubled, 1)
    assert (same["value"], same["low"], same["high"], same["verdict"]) == (0, 0, 0, None)
    assert json.loads(saved.read_text()) == result


def test_from_python_with_a_function_and_text_that_stays_text():
    def model(sim, name, extra):
        return sim.rng.normal(100, 1) + extra * (name == MARKUP)

    result = mrip.controller.sweep(
        model,
        {"name": ["=1+1", MARKUP]},
        2,
        baseline={"name": "=1+1"},
        maximise=True,
        params={"extra": 0.5},
        terminating=True,
    )
    [difference] = result.differences
    assert (difference.value, difference.verdict) == (pytest.approx(0.5), "better")
    assert result.point(name=MARKUP)["value"].value == pytest.approx(100.5, abs=1)
    with pytest.raises(KeyError, match="2 designs"):
        result.point()
    page = Parsed(result._repr_html_())
    assert MARKUP in page.text
    assert "0.5 to 0.5" in page.text
    assert result.to_csv().splitlines()[1].startswith("'=1+1,")


def kept(old, new):
    """Whether all of the old result is in the new one, which may have more keys."""
    if isinstance(old, dict):
        return all(kept(value, new[key]) for key, value in old.items() if key != "terminating")
    if isinstance(old, list):
        return len(old) == len(new) and all(map(kept, old, new))
    return old == new


@pytest.mark.parametrize("kind", ["steady-state", "terminating"])
def test_a_folder_of_format_1_resumes(workspace, kind):
    shutil.copytree(SAMPLES / kind, workspace.folder / "run")
    workspace.write(TOKEN, "run/token").chmod(0o600)
    before = json.loads((SAMPLES / kind / "sweep.json").read_text())
    assert [design["status"] for design in before["points"]] == ["converged", "limit"]
    result = workspace.run("resume", "run", "--saved-model", "--json").result
    assert result["status"] == "converged"
    assert kept(before["points"][0], result["points"][0])
    assert result["points"][0]["terminating"] == (kind == "terminating")
    assert result["points"][1]["observations"] > before["points"][1]["observations"]
    assert near(result["differences"][0], 0)


def test_the_start_page_shows_a_sweeps_own_report(workspace):
    shutil.copytree(SAMPLES / "terminating", workspace.folder / "run")
    site = Site(workspace.start("web", "--no-browser"))
    status, page = site.request("/report?folder=run")
    site.command.process.terminate()
    assert status == 200
    assert "Difference in value:p50 from sd=1" in Parsed(page).text
