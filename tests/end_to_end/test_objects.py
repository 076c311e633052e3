"""Models that are objects, through real engines."""

import re
import sys

import numpy as np
from scipy.stats import poisson

from support import ROOT, by_name, near

CLINIC = """
import numpy as np

class Param:
    def __init__(self, nurses=2):
        self.rate = nurses / 10

class Runner:
    def __init__(self, param):
        self.param = param

    def run_single(self, run):
        rng = np.random.default_rng(run)
        audit = {"simulation_time": [0, 30, 60], "queue": rng.poisson([1, 2, 3])}
        return {"wait": rng.exponential(1 / self.param.rate), "audit": audit}
"""


def test_a_runner_with_an_object_of_parameters_is_swept_from_the_command_line(workspace):
    workspace.write(CLINIC, "clinic.py")
    given = "-D", "param=@clinic.py:Param", "-D", "param.nurses=2,5"
    options = "--terminating", "-e", "wait", "-e", "audit.queue:curve", "--precision", "20%"
    model = "clinic.py:Runner.run_single"
    result = workspace.run("sweep", model, *given, *options, "-n", 1, "--seed", 1, "--json").result
    for point, truth in zip(result["points"], [5, 2], strict=True):
        assert near(by_name(point)["wait:mean"], truth)
        assert point["curves"]["audit.queue"]["times"] == [0, 30, 60]


def test_the_guide(workspace):
    page = (ROOT / "docs/classes.md").read_text()
    ward, script = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    workspace.write(ward, "ward.py")
    (workspace.folder / "examples").symlink_to(ROOT / "examples")
    lines = re.findall(r"```sh\nmrip (.*)", page)
    beds, voters = (workspace.run(*line.split(), "-n", 1, "--json").result for line in lines)
    excess = 30 * poisson(9).expect(lambda patients: np.maximum(patients - 11, 0))
    assert near(by_name(beds)["turned_away:mean"], excess)
    assert near(by_name(voters)["yes_share:mean"], 6 / 20)
    assert voters["curves"]["yes_share"]["times"] == [*range(31)]
    python = workspace.spawn(sys.executable, "-c", script)
    assert python.code == 0 and "2 of 2 designs converged" in python.stdout
    assert "more beds" in python.stdout and "Param" not in python.stdout
