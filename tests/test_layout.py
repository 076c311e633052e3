import ast
import subprocess
import sys
import tomllib

from support import ROOT


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_the_logic_has_no_input_or_output():
    logic = [
        *(ROOT / "controller/experiment").rglob("*.py"),
        *(ROOT / "controller/stats").rglob("*.py"),
        ROOT / "engine/session.py",
    ]
    modules = {name.split(".")[0] for path in logic for name in imported_modules(path)}
    assert not modules & {"zmq", "socket", "subprocess", "os", "pathlib", "time", "threading"}


def test_every_package_is_shipped():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = (
        path
        for top in ("common", "engine", "controller")
        for path in (ROOT / top).rglob("__init__.py")
    )
    assert set(listed) - {"mrip"} == {
        ".".join(("mrip", *p.parent.relative_to(ROOT).parts)) for p in found
    }


def test_every_benchmark_can_be_imported():
    names = ", ".join(path.stem for path in (ROOT / "benchmarks").glob("*.py"))
    ended = subprocess.run(
        [sys.executable, "-c", f"import {names}"], cwd=ROOT / "benchmarks", capture_output=True
    )
    assert ended.returncode == 0, ended.stderr.decode()
