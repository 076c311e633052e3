import os
import re
import shlex
import sys
from pathlib import Path

import pytest
from programs import EXAMPLES, compile_main, compile_with_header

from mrip.common.errors import UsageError
from mrip.controller.api.plan import make_plan
from support import ROOT, TOKEN, by_name, free_port, near


@pytest.fixture(scope="module")
def queue(tmp_path_factory):
    return compile_with_header(tmp_path_factory.mktemp("built") / "queue", EXAMPLES / "queue.c")


def run(workspace, *arguments):
    return workspace.run("run", "-n", 2, "--json", *arguments)


def test_the_c_example_meets_queueing_theory(workspace):
    flag = workspace.run("cflags").stdout.strip()
    assert workspace.spawn("cc", flag, EXAMPLES / "queue.c", "-o", "a queue", "-lm").code == 0
    found = by_name(run(workspace, "-D", "load=0.5", "--", "./a queue").result)
    assert near(found["wait:mean"], 1.0)
    assert near(found["busy:mean"], 0.5)


def test_regeneration_points_reach_the_method(workspace, queue):
    result = run(workspace, "--method", "regenerative", "-e", "wait", "--", queue).result
    assert result["status"] == "converged"
    assert near(by_name(result)["wait:mean"], 4.0)


def test_a_reproducible_run_of_a_program_repeats_its_digits(workspace, queue):
    first, second = (run(workspace, "--reproducible", "--seed", 5, "--", queue) for _ in range(2))
    assert first.code == 0
    assert first.result["estimates"] == second.result["estimates"]


def test_the_cpp_example_meets_the_harmonic_sum(workspace):
    compile_with_header(workspace.folder / "project", EXAMPLES / "project.cpp")
    result = run(workspace, "--terminating", "-D", "tasks=4", "--", "./project").result
    assert near(by_name(result)["makespan:mean"], 25 / 12)


def test_the_perl_example_meets_queueing_theory(workspace):
    command = "perl", EXAMPLES / "queue.pl", "{seed}", "{load}"
    assert near(by_name(run(workspace, "-D", "load=0.5", "--", *command).result)["wait:mean"], 1.0)


def test_each_execution_is_a_replication(workspace):
    script = "srand $ENV{MRIP_SEED}; print 1 + rand"
    result = run(workspace, "--terminating", "--", "perl", "-e", script).result
    assert near(by_name(result)["value:mean"], 1.5)


def test_a_program_that_seeds_itself_is_found_out(workspace):
    command = run(workspace, "--", "perl", "-e", 'srand 1; print rand, "\n" while 1')
    assert command.code == 1
    assert "repeat one another" in command.stderr


def test_a_crash_fails_the_run_and_keeps_the_data(workspace):
    command = run(workspace, "--", "sh", "-c", "seq 100; echo out of cheese >&2; kill -ABRT $$")
    assert command.code == 1
    assert "out of cheese" in command.result["reason"]
    assert command.result["observations"] >= 100


def test_nan_fails_the_run(workspace):
    command = run(workspace, "--", "yes", "wait nan")
    assert command.code == 1
    assert "'wait' was given nan" in command.stderr


def test_nothing_outlives_a_program_that_ignores_signals_and_has_children(workspace):
    script = "trap '' TERM INT HUP PIPE; sleep 1000 & while :; do echo 1; sleep 0.2; done"
    assert run(workspace, "--max-observations", 4, "--", "sh", "-c", script).code == 3


def test_a_study_file_names_a_program(workspace):
    workspace.write("import random\nwhile True: print(1 + random.random())", "study/sim.py")
    workspace.write(f'model = ["{sys.executable}", "sim.py"]\nengines = 1', "study/study.toml")
    result = workspace.run("run", "study/study.toml", "--json").result
    assert near(by_name(result)["value:mean"], 1.5)


def means(sweep, name):
    return [by_name(point)[name] for point in sweep["points"]]


def test_no_two_engines_of_a_sweep_have_one_number(workspace):
    script = "echo {engine} {size} >> seen; echo x {size}.$(({seed} % 997))"
    options = "-n", 2, "--terminating", "-D", "size=10,20,30", "--min-replications", 5
    assert workspace.run("sweep", *options, "--", "sh", "-c", script).code == 0
    seen = {tuple(line.split()) for line in (workspace.folder / "seen").read_text().splitlines()}
    assert len({engine for engine, _ in seen}) == len(seen) >= 3


def test_a_fixed_file_name_is_safe_in_a_sweep_with_a_remote_engine(workspace, tmp_path):
    workspace.environment["TMPDIR"] = str(temp := tmp_path / "temp")
    temp.mkdir()
    script = """\
        #!/bin/sh
        echo "$(($1 * $(cat data/factor))).$(($MRIP_SEED % 997))" > scratch; sleep 0.02
        echo "{\\"cost\\": $(cat scratch)}" > out/result.json; sleep 0.02
    """
    workspace.write(script, "sim").chmod(0o700)
    for name, text in {"data/factor": "100", "scratch": "0", "out/result.json": "[9]"}.items():
        workspace.write(text, name)
    address = f"127.0.0.1:{free_port()}"
    remote = workspace.start("engine", address, "-n", 1, token=TOKEN, cwd=tmp_path)
    options = "-n", 2, "--listen", address, "--terminating", "-D", "size=1,2", "--json"
    files = "--include", "data", "--read", "out/result.json", "--min-replications", 100
    result = workspace.run("sweep", *options, *files, "--", "./sim", "{size}", token=TOKEN).result
    for cost, least in zip(means(result, "cost:mean"), (100, 200), strict=True):
        assert least < cost["low"] < cost["high"] < least + 1
    engines = [one for point in result["points"] for one in point["engines"] if one["observations"]]
    assert remote.code == 0 and len(engines) >= 3
    assert (workspace.folder / "scratch").read_text() == "0"
    assert not list(temp.iterdir())


def test_the_folder_of_a_failed_replication_outlasts_the_run(workspace, tmp_path):
    workspace.environment["TMPDIR"] = str(temp := tmp_path / "temp")
    temp.mkdir()
    script = "echo x $MRIP_SEED > out.txt; [ {replication} != 7 ]"
    command = run(workspace, "--terminating", "--read", "out.txt", "--", "sh", "-c", script)
    assert command.code == 1
    kept = Path(re.search(r"is kept on \S+ (.*)", command.result["reason"])[1])
    assert list(temp.glob("*/*")) == [kept] and (kept / "out.txt").exists()


def test_customers_and_a_curve_come_from_a_program(workspace):
    # Half of the days have one customer who waits 1, and half have three who each wait 3.
    script = r"""use Digest::MD5 "md5"; srand unpack "N", md5 $ENV{MRIP_SEED};
        $n = rand() < 0.5 ? 1 : 3;
        print "wait 50\n\@reset\n", "wait $n\n" x $n;
        print "\@level alive 1 0\n\@level alive 0 ", rand(2), "\n\@level alive 0 2\n";"""
    estimates = "-e", "wait", "-e", "alive:curve", "--times", "0:2:0.5", "--per", "observation"
    options = "--terminating", "--precision", "10%", "--max-time", 60, *estimates
    result = run(workspace, *options, "--", "perl", "-e", script).result
    assert near(by_name(result)["wait:mean"], 2.5)
    assert result["curves"]["alive"]["value"] == pytest.approx([1, 0.75, 0.5, 0.25, 0], abs=0.25)


def test_a_program_with_seasons_is_judged_on_whole_years(workspace, tmp_path):
    body = """for (;;) { for (int i = 0; i < 400000; i++)
        mrip_observe("x", (i < 200000 ? 30 : 10) + mrip_uniform() - 0.5); mrip_end_period(); }"""
    result = workspace.run("run", "-n", 1, "--json", "--", compile_main(tmp_path, body)).result
    assert result["status"] == "converged"
    assert by_name(result)["x:mean"]["value"] == pytest.approx(20, abs=0.01)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("mm1", {"read": "out.csv"}, "--read is for a program"),
        (print, {"match": "x=Wait {}"}, "--match is for a program"),
        (["true"], {"match": "Wait {}"}, "begin with a name"),
        (["true"], {"read": ""}, "name of a file"),
        (["true"], {"read": "out-{sed}.csv"}, "Did you mean 'seed'"),
        (["true"], {"read": "out/{tmp}/a.csv"}, "must come first"),
        (["true"], {"read": "/elsewhere/out.csv"}, "one file for all engines"),
    ],
)
def test_options_that_cannot_work_are_refused_before_the_start(model, options, message):
    with pytest.raises(UsageError, match=message):
        make_plan(model, terminating=True, **options)


def test_the_guide_to_sumo(workspace):
    home = pytest.importorskip("sumo", reason="needs SUMO: pip install eclipse-sumo").SUMO_HOME
    # Its own executables, which start sooner than the scripts that pip puts around them.
    path = f"{home}/bin:{Path(sys.executable).parent}:{os.environ['PATH']}"
    workspace.environment |= {"PATH": path, "SUMO_HOME": home}
    page = (ROOT / "docs/sumo.md").read_text().replace("\\\n", "")
    workspace.write(re.search(r"```xml\n(.*?)```", page, re.DOTALL)[1], "cars.rou.xml")
    results = []
    for line in "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).splitlines():
        program, verb, *rest = shlex.split(line)
        short = ["--json", "--min-replications", 8, "--precision", "50%", "--seed", 1, "-n", 1]
        command = workspace.spawn(program, verb, *(short if program == "mrip" else []), *rest)
        assert command.code == 0, command.stderr
        results += [command.result] if program == "mrip" else []
    file, report, sweep = results
    assert near(by_name(file)["vehicles.loaded:mean"], 75)
    loss = by_name(report)["timeloss:mean"]["value"]
    assert by_name(file)["vehicleTripStatistics.timeLoss:mean"]["value"] == pytest.approx(loss)
    priority, lights = means(sweep, "tripinfo.timeLoss:mean")
    assert priority["high"] < lights["low"]
    assert not (workspace.folder / "stats.xml").exists()
