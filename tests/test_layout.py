import ast
import subprocess
import sys

import pytest

from support import ROOT


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_the_logic_has_no_input_or_output():
    folders = (
        "experiment",
        "stats",
        "studies/calibrate",
        "studies/single",
        "studies/sweep",
        "studies/select",
    )
    logic = [path for folder in folders for path in (ROOT / "controller" / folder).rglob("*.py")]
    logic += ROOT / "controller/studies/many_designs.py", ROOT / "engine/process/session.py"
    banned = "zmq", "socket", "subprocess", "os", "sys", "pathlib", "time", "threading", "secrets"
    shells = "runtime", "store", "hosts", "launchers", "views"
    banned += tuple(f"mrip.controller.{name}" for name in shells)
    for path in logic:
        imported = (f"{name}." for name in imported_modules(path))
        assert not [one for one in imported if one.startswith(tuple(f"{b}." for b in banned))], path
        calls = (
            node.func
            for node in ast.walk(ast.parse(path.read_text()))
            if isinstance(node, ast.Call)
        )
        assert not {"open", "print", "input"} & {getattr(call, "id", "") for call in calls}, path


@pytest.mark.slow
def test_every_benchmark_can_be_imported():
    names = ", ".join(path.stem for path in (ROOT / "benchmarks").glob("*.py"))
    ended = subprocess.run(
        [sys.executable, "-c", f"import {names}"], cwd=ROOT / "benchmarks", capture_output=True
    )
    assert ended.returncode == 0, ended.stderr.decode()
