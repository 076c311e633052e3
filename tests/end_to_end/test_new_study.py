"""A study of under 100 lines, which adds designs as it goes, gets all that mrip's own have."""

import csv
import json
import sys

import pytest
from pages import Parsed, Site

from support import ROOT, TOKEN, free_port, wait_until

TOY = ROOT / "tests/toy_study.py"
# Its mean is x², which crosses 2 at 1.414.
MODEL = """
    def model(sim, x):
        return {"y": x * x + sim.rng.normal(0, 0.01)}
"""
QUESTION = "--terminating", "--argument", "x", "--between", 0, 8, "--level", 2, "--seed", 1
ANSWER = "It crosses between 1.40625 and 1.4375."


def toy(workspace, *arguments, **options):
    return workspace.spawn(sys.executable, TOY, *arguments, **options)


def digits(result):
    return [(point["params"], point["estimates"]) for point in result["points"]]


def test_it_is_short():
    assert len(TOY.read_text().splitlines()) < 100


def test_it_resumes_to_the_same_digits_and_has_a_report_and_replays(workspace):
    start = "bisect", workspace.write(MODEL), *QUESTION, "--json"
    whole = toy(workspace, *start, "-n", 2).result
    assert (whole["status"], whole["answer"], whole["observations"]) == ("converged", ANSWER, 480)

    cut = toy(workspace, *start, "-n", 1, "--out", "run", "--max-observations", 200)
    assert (cut.code, [point["observations"] for point in cut.result["points"]]) == (
        3,
        [60, 60, 60, 20],
    )
    assert digits(toy(workspace, "resume", "run", "--json").result) == digits(whole)

    report = toy(workspace, "report", "run", "-o", "-")
    assert report.code == 0, report.stderr
    page = Parsed(report.stdout)
    assert ANSWER in page.text and "Bisection of model.py" in page.text
    assert len(page.plots[0]) == 8 and "target 2" in page.text

    table = toy(workspace, "report", "run", "--table", "replications")
    assert table.code == 0, table.stderr
    rows = list(csv.DictReader(table.stdout.splitlines()))
    replayed = toy(workspace, "replay", "run", 5, "--point", 7, "--json").result
    assert len(rows) == 480 and replayed == {"y": float(rows[7 * 60 + 5]["y"])}


def test_it_has_a_live_page_and_takes_remote_engines(workspace):
    address = f"127.0.0.1:{free_port()}"
    more = "-n", 0, "--listen", address, "--web"
    controller = toy(workspace, "bisect", workspace.write(MODEL), *QUESTION, *more, token=TOKEN)
    site = Site(controller)
    assert "between 0 and 8" in json.loads(site.request("/news")[1])["html"]
    host = workspace.start("engine", address, "-n", 2, token=TOKEN, cwd=workspace.logs)
    news = wait_until(lambda: (one := json.loads(site.request("/news")[1]))["ended"] and one)
    assert ANSWER in news["html"]
    assert (controller.code, host.code) == (0, 0) and ANSWER in controller.stdout


@pytest.mark.parametrize("seed", ["42", "sim.replication % 9"])
def test_it_passes_through_the_health_checks(workspace, seed):
    model = f"""
        import random
        def model(sim, x):
            return x * x + random.Random({seed}).random()
    """
    done = toy(workspace, "bisect", workspace.write(model), *QUESTION, "-n", 1)
    assert done.code == 3 and "the output cannot be trusted" in done.stdout


def test_a_release_that_lacks_the_study_says_so(workspace):
    assert toy(workspace, "bisect", workspace.write(MODEL), *QUESTION, "--out", "run").code == 0
    done = workspace.run("resume", "run")
    assert done.code == 2 and "a study 'bisect', which this release of mrip lacks" in done.stderr
