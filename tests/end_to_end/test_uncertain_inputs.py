"""Uncertain inputs and `mrip sensitivity`, through real processes and a run folder."""

import pytest

MODEL = """
def model(sim, a=0.0, b=0.0):
    if a > 0.95:
        raise ValueError("too large")
    return {"y": 10 + 2 * a + b + sim.rng.normal(0, 0.1)}
"""


def test_a_program_gets_its_shares_from_one_engine(workspace):
    program = "awk", "BEGIN {srand({seed}); print 3 * {a} + {b} + rand()}"
    inputs = "--range", "a=0..1", "--uncertain", "b=uniform(0,1)", "--terminating"
    options = "--abs-precision", 0.1, "-n", 1, "--seed", 1, "--json", "--out", "shares"
    result = workspace.run("sensitivity", *inputs, *options, "--", *program).result
    assert [one["total"] for one in result["shares"]] == pytest.approx([0.9, 0.1], abs=0.05)
    assert len(result["engines"]) == 1
    assert workspace.run("report", "shares").code == 0
    assert "What drives" in (workspace.folder / "shares/report.html").read_text()


def test_a_study_file_with_data_and_draws_is_resumed_after_a_limit(workspace):
    workspace.write(MODEL, "model.py")
    (folder := workspace.folder / "study").mkdir()
    (folder / "data.csv").write_text("v\n" + "0\n10\n" * 50)  # its mean is 5, give or take 0.5
    (folder / "draws.csv").write_text("a\n" + "".join(f"{n / 100}\n" for n in range(100)))
    (folder / "s.toml").write_text(
        'model = "../model.py"\nterminating = true\ndraws = "draws.csv"\n'
        '[uncertain]\nb = "mean(data.csv:v)"\n'
    )
    options = "-n", 1, "--seed", 1, "--out", "run", "--max-observations", 200
    assert workspace.run("run", "study/s.toml", *options).code == 3
    (folder / "data.csv").unlink()  # the run folder has its own copy
    result = workspace.run("resume", "run", "--json").result
    [estimate] = result["estimates"]
    assert result["status"] == "converged" and estimate["value"] == pytest.approx(15.95, abs=0.2)
    assert estimate["input_high"] - estimate["input_low"] == pytest.approx(2.85, rel=0.15)
    assert result["failed_draws"] / result["draws"] == pytest.approx(0.04, abs=0.035)
