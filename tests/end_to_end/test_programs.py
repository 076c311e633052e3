import sys

import pytest
from programs import EXAMPLES, compile_with_header

from support import by_name, near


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
