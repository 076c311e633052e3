"""`mrip calibrate`, through real processes."""

import csv

from pages import Parsed

from support import ROOT

EXAMPLES = ROOT / "examples"


def test_the_epidemic_is_fitted_to_its_curve_and_resumes_and_reports(workspace):
    # outbreak.csv is one replication with contacts=0.5.
    question = (
        "--terminating",
        "--range",
        "contacts=0.1..1",
        "--observed",
        EXAMPLES / "outbreak.csv",
    )
    options = "--seed", 1, "-n", 1, "--out", "fit", "--max-observations", 120
    cut = workspace.run("calibrate", EXAMPLES / "sir.py", *question, *options)
    assert cut.code == 3 and "The best fit so far" in cut.stdout

    done = workspace.run("resume", "fit", "--json")
    result, [found], [curve] = done.result, done.result["inputs"], done.result["figures"]
    assert (done.code, result["fits"]) == (0, True)
    assert 0.35 < found["low"] < 0.5 < found["high"] < 0.7
    band = zip(curve["low"], curve["observed"], curve["high"], strict=True)
    assert sum(low <= seen <= high for low, seen, high in band) > len(curve["times"]) / 2

    table = workspace.run("report", "fit", "--table", "draws").stdout
    draws = [{"contacts": float(row["contacts"])} for row in csv.DictReader(table.splitlines())]
    assert draws == result["draws"]
    page = Parsed(workspace.run("report", "fit", "-o", "-").stdout).text
    assert result["answer"] in page and "infected: the model at the best fit" in page
