import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from mrip.common.errors import UsageError
from mrip.controller.cli.designs import parse_choices
from mrip.controller.cli.main import main
from mrip.controller.cli.sweep import parse_baseline
from mrip.controller.studies.stored.folder import StudyFolder

SAMPLE = Path(__file__).parent / "format-1/terminating"
VALUES = st.integers() | st.floats(-1e9, 1e9) | st.sampled_from(["fifo", "a b", [1, 2], (3, 4)])


@given(
    st.dictionaries(st.sampled_from(["a", "b_2", "c"]), st.lists(VALUES, min_size=1), min_size=1)
)
def test_values_and_baselines_read_back_as_written(grid):
    definitions = [f"{name}={','.join(map(repr, values))}" for name, values in grid.items()]
    assert parse_choices(definitions) == grid
    design = {name: values[-1] for name, values in grid.items()}
    parts = [f"{name}={value!r}" for name, value in design.items()]
    assert parse_baseline(parts) == parse_baseline([",".join(parts)]) == design


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "must be an argument with several values"),
        ("-D load=0.5,,0.6", "lacks a value"),
        pytest.param("-D load=1," + "9" * 5000, "load has a number of over 300", id="long"),
        ("-D load=0.5 -D load=0.6", "gives load twice"),
        ("-D load=0.5,0.6 --baseline 0.5", "--baseline takes NAME=VALUE"),
        ("-D load=0.5,0.6 --baseline load=0.5 --minimize --maximize", "cannot be both"),
        ("-D load=0.5,0.6 --csv nowhere/table.csv", "its folder is missing"),
    ],
)
def test_wrong_usage_is_refused_before_anything_runs(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = CliRunner().invoke(main, ["sweep", "mm1", *arguments.split()])
    assert done.exit_code == 2
    assert message in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["design.msgpack", "sweep.json", "sweep-points/1.msgpack"])
def test_a_damaged_file_is_named(name, tmp_path):
    copy = shutil.copytree(SAMPLE, tmp_path / "run")
    (copy / name).write_bytes((copy / name).read_bytes()[:100])
    with pytest.raises(UsageError, match=f"{name} is damaged"):
        StudyFolder(copy).outcome_with_rows()


@pytest.mark.parametrize(
    ("kind", "row"), [("markdown", "| value:p50 | 10 |"), ("latex", "p50 & 10 &")]
)
def test_both_tables_are_written_for_a_paper(kind, row):
    assert (
        CliRunner().invoke(main, ["report", str(SAMPLE), "--format", kind]).stdout.count(row) == 2
    )


@pytest.mark.parametrize("command", ["resume", "report"])
def test_a_folder_that_has_lost_its_designs_is_not_taken_for_a_run(command, tmp_path):
    copy = shutil.copytree(SAMPLE, tmp_path / "run")
    (copy / "design.msgpack").unlink()
    done = CliRunner().invoke(main, [command, str(copy)])
    assert done.exit_code == 2 and "design.msgpack is missing" in done.stderr


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ('"a,b",007', ["a,b", "007"]),
        ("'a,,b', first in", ["a,,b", "first in"]),
        ("[1,2],2nd,'x]'", [[1, 2], "2nd", "x]"]),
        ("it's,isn't", ["it's", "isn't"]),
        ("a(,b", ["a(", "b"]),
    ],
)
def test_commas_inside_quotes_and_brackets_split_nothing(typed, values):
    assert parse_choices([f"x={typed}"]) == {"x": values}
