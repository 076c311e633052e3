"""A finished sweep gets more designs and a finer precision, and is loaded and reported."""

import re
import shlex

import pytest
from click.testing import CliRunner
from pages import Parsed

import mrip
from mrip.controller.cli.main import main
from mrip.controller.store.record import QUESTION

MODEL = "def model(sim, size, scale=1): return scale * (5 + size * sim.rng.normal())"


def digits(result):
    values = {(*one.params.values(),): one["value"] for one in result.points}
    return values, {(*one.params.values(),): (one.low, one.high) for one in result.differences}


def in_process(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def test_added_designs_give_what_a_sweep_of_them_all_would(workspace):
    folder, options = workspace.folder / "run", "--terminating -n 1 --baseline size=1 --out run"
    grid = "-D", "size=1,2", "-D", "scale=1,2"
    assert workspace.run("sweep", workspace.write(MODEL), *grid, *options.split()).code == 0
    before, asked = mrip.load(folder), (folder / QUESTION).read_bytes()
    for wrong, message in (
        ("sise=3", "Did you mean 'size'?"),
        ("size=three", "are numbers, and 'three' is not one"),
        ("size=" + ",".join(map(str, range(9000))), "the limit"),
    ):
        refused = in_process("resume", folder, "-D", wrong)
        assert (refused.exit_code, message in refused.stderr) == (2, True), refused.stderr
    assert (folder / QUESTION).read_bytes() == asked

    added = workspace.run("resume", "run", "-D", "size=2.0,3")
    assert added.code == 0 and "Adding 2 designs: size=3 scale=1; size=3 scale=2." in added.stderr
    after = mrip.load(folder)
    assert [one.estimates for one in after.points[:4]] == [one.estimates for one in before.points]
    assert len(after.point(size=3, scale=2).replications) == after.points[-1].observations
    same = {"terminating": True, "baseline": {"size": 1}, "seed": after.seed}
    grid = {"size": [1, 2, 3], "scale": [1, 2]}
    assert digits(after) == digits(mrip.sweep(workspace.folder / "model.py", grid, 1, **same))
    with pytest.raises(ValueError, match="not a run folder"):
        mrip.load(workspace.folder)


@pytest.mark.long
def test_the_commands_in_the_report_repeat_a_sweep_that_was_taken_further(workspace):
    first = "sweep", workspace.write(MODEL), "-D", "size=1,2", "--terminating", "-n", 1
    assert workspace.run(*first, "--precision=9%", "--out", "run").code == 0
    assert workspace.run("resume", "run", "--precision", "4%", "-D", "size=3").code == 0
    page = in_process("report", workspace.folder / "run", "-o", "-").stdout
    for command in Parsed(re.search(r"<pre>.*</pre>", page, re.DOTALL)[0]).text.splitlines():
        assert workspace.run(*shlex.split(command)[1:]).code == 0
    again, original = (mrip.load(workspace.folder / name) for name in ("again", "run"))
    assert digits(again) == digits(original) and len(again.points) == 3
