"""Curves with real processes: the guide, programs, remote engines and a resume."""

import csv
import re
import shlex
import shutil
import sys

import numpy as np
import pytest

from support import ROOT, TOKEN, free_port

# Prints a level that steps from 0 to 1 at an exponential time, and three running totals of dice.
PROGRAM = """
    srand($ENV{MRIP_SEED});
    print "\\@level failed 0 0\\n\\@level failed 1 ", -log(1 - rand), "\\n";
    print "total ", $sum += 1 + int rand 6, "\\n" for 1 .. 3;
"""
TABLE = """
    import pandas as pd

    def model(sim):
        alive = [20]
        while alive[-1]:
            alive.append(sim.rng.binomial(alive[-1], 0.7))
        return pd.DataFrame({"alive": alive})
"""


def holds(curve, truth):
    return bool((np.less_equal(curve["low"], truth) & np.less_equal(truth, curve["high"])).all())


@pytest.mark.long
def test_the_guide(workspace):
    shutil.copytree(ROOT / "examples", workspace.folder / "examples")
    page = (ROOT / "docs/curves.md").read_text()
    blocks = re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL)
    lines = [line for kind, text in blocks if kind == "sh" for line in text.splitlines()]
    commands = [workspace.run(*shlex.split(line)[1:]) for line in lines]
    assert [one.code for one in commands] == [0] * 4, [one.stderr for one in commands]
    row = re.compile(r"infected:curve +peak (\S+) +(\S+) to (\S+)")
    _, low, high = map(float, row.search(dict(blocks)["text"]).groups())
    assert low < float(row.search(commands[0].stdout)[1]) < high
    rows = list(csv.DictReader((workspace.folder / "infected.csv").read_text().splitlines()))
    assert (len(rows), float(rows[0]["value"]), float(rows[100]["p50"])) == (101, 5, 0)
    script = workspace.spawn(sys.executable, "-c", dict(blocks)["python"])
    assert script.code == 0 and script.stdout.count("day") == 11, script.stderr


def test_a_program_gives_curves_of_its_levels_and_its_observations(workspace):
    options = "-e", "failed:curve", "-e", "total:curve", "--times", "0:3:0.5", "--precision", 0.15
    program = "--", "perl", workspace.write(PROGRAM, "model.pl")
    done = workspace.run("run", "--terminating", "--seed", 1, "-n", 1, "--json", *options, *program)
    curves = done.result["curves"]
    assert holds(curves["failed"], 1 - np.exp(-np.arange(7) / 2))
    assert holds(curves["total"], [3.5, 7, 10.5])


def test_a_curve_from_a_remote_engine_goes_on_after_a_resume(workspace):
    address = f"127.0.0.1:{free_port()}"
    options = "--terminating", "-e", "alive:curve", "--times", "0:25", "--seed", 1, "--json"
    where = "-n", 0, "--listen", address, "--out", "run"
    first = workspace.start("run", workspace.write(TABLE), *options, *where, token=TOKEN)
    host = workspace.start("engine", address, "-n", 1, token=TOKEN, cwd=workspace.logs)
    assert (first.code, host.code) == (0, 0), first.stderr
    finer = workspace.run("resume", "run", "-n", 1, "--precision", 0.02, "--json").result
    curve = finer["curves"]["alive"]
    assert set(curve["replications"]) == {finer["observations"]}
    assert finer["observations"] > 3 * first.result["observations"]
    assert holds(curve, 20 * 0.7 ** np.arange(26))
