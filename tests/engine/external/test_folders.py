"""--read and {tmp}: where a program runs, and what it leaves."""

import re
import tempfile
from pathlib import Path

import pytest
from programs import Replications

from mrip.common.errors import MripError
from mrip.engine.external import working_copy


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    """The user's folder, with inputs and with what an earlier run by hand has left."""
    files = {
        "study/rate.txt": "2",
        "study/inputs/deep/size.txt": "3",
        "data/base.txt": "5",
        "study/out.txt": "x 99",
        "study/results/out.txt": "x 99",
        "study/work/log.txt": "old\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    (tmp_path / "temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp"))
    monkeypatch.chdir(tmp_path / "study")
    return tmp_path / "study"


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def shell(script, read="out.txt", **options):
    return Replications("sh", "-ec", script, read=read, **options)


def kept(raised):
    return Path(re.search(r"is kept on \S+ (.*)", str(raised.value))[1])


@pytest.mark.parametrize("read", ["out.txt", "results/out.txt", "../data/out.txt", "{tmp}/o.txt"])
def test_inputs_are_found_and_the_users_folders_stay_as_they_were(study, read):
    before = contents(study) | contents(study.parent / "data")
    product = "$(cat rate.txt) * $(cat $PWD/inputs/deep/size.txt) * $(cat ../data/base.txt)"
    run = shell(f"echo seen 1; echo x $(({product} + {{replication}})) >> {read}", read)
    assert [run(index) for index in range(3)] == [{"x": 30}, {"x": 31}, {"x": 32}]
    assert contents(study) | contents(study.parent / "data") == before


@pytest.mark.parametrize("read", ["out.txt", "results/out.txt", "out-{replication}.txt"])
@pytest.mark.parametrize("first", [0, 1])
def test_a_stale_file_is_never_read(study, read, first):
    (study / "out-1.txt").write_text("x 99")
    run = shell(f"[ {{replication}} = 1 ] || echo x 1 > {read}", read)
    assert first == 1 or run(0) == {"x": 1}
    with pytest.raises(MripError, match="left no file"):
        run(1)


def test_each_replication_starts_from_the_files_as_given(study):
    before = contents(study)
    script = """echo new >> work/log.txt; mkdir made; echo 7 > new.txt; mv new.txt ../data.txt
        lines=$(wc -l < work/log.txt)
        echo x $((lines * $(cat rate.txt) * $(cat inputs/deep/size.txt))) > out.txt
        echo 9 > rate.txt; rm -r inputs"""
    run = shell(script)
    assert [run(index) for index in range(3)] == [{"x": 12}] * 3
    assert contents(study) == before and not (study.parent / "data.txt").exists()


def test_a_linked_folder_is_copied_too_and_a_loop_does_no_harm(study):
    (study / "elsewhere").symlink_to("../data")
    (study / "here").symlink_to(".")
    run = shell("echo 6 > elsewhere/base.txt; echo x $(cat here/rate.txt) > out.txt")
    assert run(0) == {"x": 2}
    assert (study.parent / "data/base.txt").read_text() == "5"


def test_a_large_file_that_is_written_to_stops_being_shared(study, monkeypatch):
    monkeypatch.setattr(working_copy, "MAX_FILE_BYTES", 0)
    for name in "trace.txt", "map.txt":
        (study / name).write_text("1\n" * 10_000)
    run = shell("echo 1 >> trace.txt; echo x $(cat trace.txt map.txt | wc -l) > out.txt")
    assert [run(0), run(1)] == [{"x": 10_001}] * 2
    _, warning = run.warnings  # the first is that the program takes no seed
    assert warning.code == "shared-file" and str(study / "trace.txt") in warning.text


def test_a_crowded_folder_that_is_written_to_stops_being_shared(study, monkeypatch):
    monkeypatch.setattr(working_copy, "MAX_WATCHED", 40)
    for index in range(50):
        (study / f"work/{index}").touch()
    run = shell("echo x {replication} > work/part; cp work/part out.txt; ls work/0")
    assert [run(1), run(2)] == [{"x": 1}, {"x": 2}]
    assert (study / "work/part").read_text() == "x 1\n"


@pytest.mark.parametrize("first", ["mkdir -p run; mkdir run/7", ":"])
def test_the_results_folder_is_made_only_for_a_program_that_needs_it(first):
    run = shell(f"{first}; echo x 1 > run/7/out.txt", "run/7/out.txt")
    assert [run(0), run(1)] == [{"x": 1}] * 2


def test_a_report_in_a_file_is_offered_its_option_and_read_with_it():
    script = "echo 'Calls: 4'; printf 'A report\nThe mean stay was 2.5 days\nGoodbye\n' > out.txt"
    with pytest.raises(MripError, match=r"line 2: The mean.*\n.*=The mean stay was \{\}'"):
        shell(script)(0)
    assert shell(script, match=["s=stay was {}", "c=Calls: {}"])(0) == {"s": 2.5, "c": 4}


def test_a_table_and_printed_lines_are_read_together():
    run = shell("echo 'Calls: 4'; echo x 2 > out.txt", match=["c=Calls: {}"])
    assert run(0) == {"x": 2, "c": 4}


def test_each_execution_has_an_empty_folder_that_goes_with_it(study):
    script = "echo n $(ls -A {tmp} | wc -l); touch {tmp}/.a; echo {tmp} >> seen"
    run = Replications("sh", "-ec", script)
    assert [run(0), run(1)] == [{"n": 0}] * 2
    first, second = map(Path, (study / "seen").read_text().split())
    assert first != second and not first.exists() and not second.exists()


def test_arguments_of_the_same_names_win():
    script = "echo a {tmp}; echo b $MRIP_TMP; echo c {replication}; echo d $MRIP_REPLICATION"
    run = Replications("sh", "-c", script, params={"tmp": 20, "replication": 9})
    assert run(1) == {"a": 20, "b": 20, "c": 9, "d": 9}


@pytest.mark.parametrize(
    ("script", "read", "message"),
    [
        ("echo clue > {tmp}/core; exit 4", None, "code 4"),
        ("echo clue > core; exit 4", "out.txt", "code 4"),
        ("echo clue > core", "out.txt", "left no file out.txt. It wrote core"),
        ("echo clue > core; echo '{\"x\":' > out.txt", "out.txt", "not valid JSON"),
    ],
)
def test_the_folder_of_a_failure_is_kept_and_named(study, script, read, message):
    scratch = study.parent / "temp/pool/engine"
    with pytest.raises(MripError, match=message) as raised:
        shell(script, read, scratch=scratch)(3)
    assert (kept(raised) / "core").read_text() == "clue\n"
    assert not kept(raised).is_relative_to(scratch.parent) and not contents(scratch)


def test_a_folder_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(working_copy, "MAX_ENTRIES", 3)
    with pytest.raises(MripError, match="more than 3 entries"):
        shell("echo x 1 > out.txt")(0)
