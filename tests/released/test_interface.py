"""The names, flags, exit codes and random streams of each release still hold."""

import json
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from released.record import DRAWS, MODELS, SEED, interface

from mrip.engine.external import INCLUDE_FOLDER
from support import MRIP, by_name, near

RELEASES = [path.parent for path in sorted(Path(__file__).parent.glob("*/interface.json"))]


def released(part):
    """Each name of that part of an interface, with what a release said of it."""
    return [
        pytest.param(name, value, id=f"{release.name}-{name}")
        for release in RELEASES
        for name, value in json.loads((release / "interface.json").read_text())[part].items()
    ]


def drawn(name):
    """What the models drew under the first release."""
    return json.loads((Path(__file__).parent / "1da73bb/draws.json").read_text())[name]


@pytest.fixture(scope="module")
def current():
    return interface()


@pytest.mark.parametrize(("command", "flags"), released("flags"))
def test_a_command_keeps_its_flags(command, flags, current):
    for flag, (is_switch, repeats) in flags.items():
        now_switch, now_repeats = current["flags"][command][flag]
        assert now_switch == is_switch and now_repeats >= repeats, flag


@pytest.mark.parametrize(("name", "members"), released("members"))
def test_a_public_class_imports_and_keeps_its_members(name, members, current):
    assert set(current["members"][name]) >= set(members)


@pytest.mark.parametrize(("name", "before"), released("functions"))
def test_a_public_function_imports_and_takes_its_arguments(name, before, current):
    now = current["functions"][name]
    required = {one[0]: one[2] for one in before if "_empty" in one[2]}  # may get a default
    now = [[name, kind, required.get(name, default)] for name, kind, default in now]
    positional = [one for one in before if one[1].startswith("POSITIONAL")]
    assert now[: len(positional)] == positional
    # Outside a notebook, None shows no progress either.
    if ["progress", "KEYWORD_ONLY", "False"] in before:
        now = [[*one[:2], "False"] if one[::2] == ["progress", "None"] else one for one in now]
    assert [one for one in before if one not in now] == []
    assert [one for one in now if one not in before and "_empty" in one[2]] == []


@pytest.mark.parametrize(
    ("code", "command"),
    [
        (0, "mrip run normal -n 1 --precision 50%"),
        (1, "mrip run -n 1 -- false"),
        (2, "mrip run mm1 --precision much"),
        (2, "mrip run mm1 --no-such-flag"),
        (3, "mrip run mm1 -n 1 --max-observations 300"),
        (0, "akrun -n 1 -c 0.9 -D RelError=0.5 -r 7 -s -- awk 'BEGIN {for (;;) print rand()}'"),
        (1, "akrun -n 1 -- false"),
        (2, "akrun -D RelError=much -- false"),
        (3, "akrun -n 1 -D MaxTransientObs=100 -- awk 'BEGIN {for (;;) print ++n}'"),
    ],
)
def test_exit_codes(workspace, code, command):
    program, *arguments = shlex.split(command)
    started = workspace.spawn(Path(MRIP).with_name(program), *arguments)
    assert started.code == code, started.stderr


def draw(workspace, name):
    """The run's result, and the lines that its model wrote."""
    command = workspace.run("run", "--json", "--seed", SEED, *shlex.split(DRAWS[name]))
    assert command.code in (0, 3), command.stderr
    return command.result, (workspace.folder / "draws").read_text().splitlines()


@pytest.mark.parametrize("name", ["steady-state", "terminating"])
def test_a_seed_keeps_its_streams(workspace, name):
    shutil.copy(MODELS / "draws.py", workspace.folder)
    assert set(draw(workspace, name)[1]) >= set(drawn(name))


@pytest.mark.parametrize(
    ("name", "header"),
    [
        *((f"{kind} program", one) for one in RELEASES for kind in ("steady-state", "terminating")),
        ("terminating program", INCLUDE_FOLDER),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_a_program_for_the_released_header_runs_on_the_same_streams(workspace, name, header):
    program = workspace.folder / "program"
    subprocess.run(["cc", f"-I{header}", MODELS / "draws.c", "-o", program], check=True)
    result, lines = draw(workspace, name)
    estimates = by_name(result)
    assert estimates.keys() == {"size:mean", "lamp:mean"}
    if name == "terminating program":
        assert lines[: len(drawn(name))] == drawn(name)
    else:
        assert sorted(lines) == sorted(drawn(name))
        assert near(estimates["size:mean"], 2) and near(estimates["lamp:mean"], 0.5)


OLD_PATHS = """
import sys
hooks = [*sys.meta_path, *sys.path_hooks]
from importlib import import_module
from mrip.common.moved import MOVED
for old, new in MOVED.items():
    module = import_module(f"mrip.{old}")
    assert new is None or module is import_module(f"mrip.{new}"), old
import mrip.engine.simulation
from mrip.common.settings import Settings, make_settings
from mrip.common.summaries import BatchSums
from mrip.controller.result import Result
assert mrip.engine.simulation.Simulation is mrip.engine.Simulation and Result is mrip.Result
assert [*sys.meta_path, *sys.path_hooks] == hooks
"""


def test_old_module_paths_import_and_leave_other_imports_alone():
    ended = subprocess.run([sys.executable, "-c", OLD_PATHS], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
