"""A slice of benchmarks/soak.py: every kind of fault once, in a run of each kind."""

import sys

import pytest

from support import ROOT


@pytest.mark.timeout(600)
@pytest.mark.parametrize(
    "seed", [1, pytest.param(2, marks=pytest.mark.long)], ids=["steady state", "terminating"]
)
def test_a_short_soak_loses_nothing_and_leaves_nothing(workspace, seed):
    options = "--faults=11", "--runs=1", "--longest=2", f"--seed={seed}"
    soak = workspace.spawn(sys.executable, ROOT / "benchmarks/soak.py", *options)
    assert soak.process.wait(550) == 0, soak.stdout + soak.stderr
    assert "kill controller: 1" in soak.stdout and " recomputed: " in soak.stdout
