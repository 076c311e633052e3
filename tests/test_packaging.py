"""The version, and the messages about optional packages."""

import re
import shlex
import sys
import tomllib
from importlib import import_module

import pytest
from click.testing import CliRunner

import mrip
from mrip.common import extras
from mrip.controller.cli.main import main
from mrip.controller.hosts.versions import installed_versions
from mrip.engine.process.faults import describe
from support import ROOT


def test_the_command_and_a_runs_record_give_the_packages_version():
    assert CliRunner().invoke(main, ["--version"]).output == f"mrip, version {mrip.__version__}\n"
    assert installed_versions()["mrip"] == mrip.__version__


def test_every_extra_is_known_to_the_messages():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = {
        extra: tuple(re.match(r"[\w-]+", one)[0] for one in needs)
        for extra, needs in project["optional-dependencies"].items()
        if extra not in ("dev", "manual")
    }
    assert declared == extras.EXTRAS


@pytest.mark.parametrize(
    ("package", "command"),
    [
        ("tornado", "web"),
        ("matplotlib", "coverage normal --plot a.svg"),
        ("distributed", "run normal --dask tcp://127.0.0.1:1"),
        ("pyarrow", "analyse a.parquet"),
        ("pyarrow", "sweep mm1 --scenarios a.parquet"),
        ("openpyxl", "analyse a.xlsx"),
        ("defusedxml", "sweep mm1 --scenarios a.xlsx"),
    ],
)
def test_a_missing_package_gets_its_install_command(package, command, tmp_path, monkeypatch):
    pandas = pytest.importorskip("pandas")
    monkeypatch.chdir(tmp_path)
    pandas.DataFrame({"load": [0.5]}).to_parquet("a.parquet")
    pandas.DataFrame({"load": [0.5]}).to_excel("a.xlsx")
    monkeypatch.setitem(sys.modules, package, None)
    name, *arguments = command.split()
    found = import_module(f"mrip.controller.cli.{name}").command
    with pytest.raises(mrip.MripError) as raised:
        found.main(arguments, standalone_mode=False)
    [line] = re.findall(r"(?m)^    (.*)", str(raised.value))
    assert shlex.split(line)[:4] == [sys.executable, "-m", "pip", "install"] and package in line


@pytest.mark.parametrize("on_another_host", [False, True])
def test_a_model_is_told_to_install_only_a_package_that_we_know(on_another_host):
    def message(name):
        return describe(ModuleNotFoundError(f"No module {name}", name=name), on_another_host)[1]

    assert message("simpy").endswith("-m pip install simpy")
    assert "pip" not in message("my_helpers")


def test_an_environment_of_uv_has_no_pip(monkeypatch, tmp_path):
    (tmp_path / "uv").touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setitem(sys.modules, "pip", None)
    words = shlex.split(extras.install_command("tornado"))
    assert words == ["uv", "pip", "install", "--python", sys.executable, "tornado"]
