import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from programs import Recorder, Replications, compile_main, compile_with_header

from mrip.common.errors import MripError
from mrip.engine.external import program
from mrip.engine.external.program import program_model
from mrip.engine.sim.simulation import RunOver


def model_of(*command, terminating=True, **params):
    return program_model(command, params=params, engine_number=3, terminating=terminating)


def replications(model, indices):
    found = []
    for index in indices:
        model((recorder := Recorder(index)).sim)
        found.append({name: values for name, (values, _, _) in recorder.everything().items()})
    return found


def run_until(enough, *command):
    recorder = Recorder(enough=enough)
    with pytest.raises(RunOver):
        model_of(*command, terminating=False)(recorder.sim)
    return recorder


def test_seed_engine_and_arguments_arrive_both_ways():
    script = "for x in {seed} $MRIP_SEED {engine} $MRIP_ENGINE {load} $MRIP_LOAD; do echo $x; done"
    for index, found in enumerate(replications(model_of("sh", "-c", script, load=0.5), [0, 1])):
        seed = Recorder(index).sim.seed
        assert found == {"value": [seed, seed, 3, 3, 0.5, 0.5]}


@pytest.mark.parametrize("last", ["", "echo @end"])
def test_an_execution_may_hold_several_replications(last):
    model = model_of("sh", "-c", f"echo x 1; echo @end; echo @end; echo x 2; {last}")
    assert replications(model, range(5)) == [{"x": [1]}, {}, {"x": [2]}, {"x": [1]}, {}]


def test_a_reproducible_replication_of_text_is_the_first_of_its_execution():
    command = "sh", "-c", "echo {seed}; echo @end; echo 0; echo @end"
    model = program_model(command, params={}, engine_number=0, terminating=True, reproducible=True)
    assert replications(model, [4, 2]) == [{"value": [Recorder(i).sim.seed]} for i in (4, 2)]


def test_a_replication_has_its_own_stream_whichever_execution_runs_it(tmp_path):
    body = (
        'for (int i = 0; i < 3; i++) { mrip_observe("x", mrip_uniform()); mrip_end_replication(); }'
    )
    model = model_of(compile_main(tmp_path, body))
    forwards = replications(model, range(7))
    assert replications(model, reversed(range(7))) == forwards[::-1]
    assert len({found["x"][0] for found in forwards}) == 7


def test_the_header_sends_what_it_would_print(tmp_path):
    path = compile_main(
        tmp_path,
        """for (int i = 0; i < 20000; i++) {
            char name[20];
            snprintf(name, sizeof name, "m%d", i % 30);
            mrip_observe(name, mrip_uniform());
            if (i % 7 == 0) mrip_level("queue", mrip_param("height", 0) + i % 3, i);
            if (i > 30 && mrip_uniform() < 0.02) mrip_regenerate();
        }""",
    )
    binary, text = Recorder(), Recorder()
    model_of(path, height=5)(binary.sim)
    model_of("env", "-u", "MRIP_FD", path, height=5)(text.sim)
    assert binary.everything() == text.everything()
    assert len(binary.values("m0")) == 667
    assert set(binary.values("queue")) == {5, 6, 7}


def test_the_generator_is_xoshiro256_plus_plus(tmp_path):
    path = compile_main(
        tmp_path, 'for (int i = 0; i < 3; i++) printf("%ju ", (uintmax_t)mrip_random());'
    )
    printed = subprocess.check_output(path, env={"MRIP_STREAM": "1 2 3 4"})
    # Blackman and Vigna's reference code, from the state (1, 2, 3, 4).
    assert printed.split() == [b"41943041", b"58720359", b"3588806011781223"]


def test_c_and_cpp_files_share_one_state(tmp_path):
    (tmp_path / "part.c").write_text(
        '#include <mrip.h>\nvoid part(void) { mrip_observe("x", 2); }\n'
    )
    (tmp_path / "main.cpp").write_text(
        '#include <mrip.h>\nvoid part();\nint main() { mrip_observe("x", 1); part(); part(); }\n'
    )
    path = compile_with_header(tmp_path / "both", tmp_path / "main.cpp", tmp_path / "part.c")
    assert replications(model_of(path), [0]) == [{"x": [1, 2, 2]}]


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("echo 1; seq 1000 >&2; exit 3", r"(?s)exited with code 3.*error:\n981\n.*1000$"),
        ("echo 1; echo alas >&2; kill -SEGV $$", r"(?s)signal 11 \(Segmentation fault\).*alas"),
        ("echo 1", "loop for ever, or pass --terminating"),
        ("echo wait=1", "no observation.*'wait=1'"),
        ("echo 1; echo @end; exec sleep 100", "needs --terminating"),
    ],
)
def test_an_ending_is_explained(script, message):
    with pytest.raises(MripError, match=message):
        model_of("sh", "-c", script, terminating=False)(Recorder().sim)


def test_a_line_cut_short_by_a_crash_is_not_observed():
    recorder = Recorder()
    with pytest.raises(MripError):
        model_of("sh", "-c", r"printf '12\n1'; exit 1")(recorder.sim)
    assert recorder.everything()["value"][0] == [12]


def test_a_missing_program_is_named_and_leaves_no_pipe_open():
    before = len(list(Path("/proc/self/fd").iterdir()))
    with pytest.raises(MripError, match=r"Cannot start the program \./absent"):
        model_of("./absent", terminating=False)(Recorder().sim)
    assert len(list(Path("/proc/self/fd").iterdir())) <= before


def test_a_program_that_ignores_signals_is_killed():
    recorder = run_until(1, "sh", "-c", "trap '' TERM PIPE INT; echo $$; exec sleep 100")
    with pytest.raises(ProcessLookupError):
        os.kill(int(recorder.values("value")[0]), 0)


def test_a_program_that_asks_whether_to_go_on_can_tidy_up(tmp_path, capsys):
    path = compile_main(
        tmp_path, 'while (mrip_running()) mrip_observe("x", 1); fputs("tidy", stderr);'
    )
    run_until(1000, path)
    assert "tidy" in capsys.readouterr().err


def test_last_words_are_logged_though_the_program_was_gone_before_they_were_read(capsys):
    script = "trap 'echo x 1; echo all done; echo bye >&2; exit' USR1; echo $$; while :; do :; done"

    class Outwaits(Recorder):
        def listen(self):
            for process in map(int, self.values("value")):
                os.kill(process, signal.SIGUSR1)
                os.waitid(os.P_PID, process, os.WEXITED | os.WNOWAIT)
                raise RunOver
            return True

    with pytest.raises(RunOver):
        model_of("sh", "-c", script, terminating=False)(Outwaits().sim)
    assert sorted(capsys.readouterr().err.splitlines()) == ["all done", "bye"]


@pytest.mark.parametrize("call", ['printf("x 1.000000\\n")', 'mrip_observe("x", 1)'])
def test_a_c_program_that_never_flushes_is_heard(tmp_path, call):
    run_until(5, compile_main(tmp_path, f"for (int i = 0; i < 20; i++) {call}; sleep(1000);"))


def test_a_c_program_that_slows_down_is_heard(tmp_path):
    quick = 'for (int i = 0; i < 100000; i++) mrip_observe("x", 1);'
    slow = 'for (;;) { sleep(1); for (int i = 0; i < 8; i++) mrip_observe("x", 2); }'
    assert run_until(100_001, compile_main(tmp_path, f"{quick} {slow}")).values("x")[-1] == 2


def test_a_python_program_that_never_flushes_is_heard(monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    run_until(1, sys.executable, "-c", "import time; print(1); time.sleep(1000)")


def test_a_silent_program_draws_a_warning(monkeypatch, capsys):
    monkeypatch.setattr(program, "SILENCE_SECONDS", 0.0)
    run_until(1, "perl", "-e", '$| = 1; print STDERR "."; sleep 1; print "1\n"; sleep 100')
    assert "make it flush" in capsys.readouterr().err


RESET = """mrip_observe("x", 100); mrip_level("queue", 9, 0); mrip_level("queue", 2, 1);
    mrip_reset(4); mrip_observe("x", 3); mrip_level("queue", 6, 7); mrip_level("queue", 0, 8);"""


@pytest.mark.parametrize("wrapper", [(), ("env", "-u", "MRIP_FD")], ids=["binary", "text"])
def test_a_reset_forgets_the_warm_up_and_levels_keep_their_values(tmp_path, wrapper):
    assert Replications(*wrapper, compile_main(tmp_path, RESET))(0) == {"x": 3, "queue": 3}


def test_a_reset_needs_no_time():
    assert Replications("printf", r"x 100\n@reset\nx 3\n")(0) == {"x": 3}


class Periods(Recorder):
    """Notes how many observations there were when periods were announced, and when each ended."""

    def __init__(self):
        super().__init__(enough=10)
        self.expected, self.ends = None, []

    def expect_periods(self):
        self.expected = len(self.values("x"))

    def end_period(self):
        self.ends.append(len(self.values("x")))


def periods_of(*command):
    with pytest.raises(RunOver):
        model_of(*command, terminating=False)((sink := Periods()).sim)
    return sink.expected, sink.ends[:3]


def test_periods_are_known_before_the_first_one_ends(tmp_path):
    body = 'for (int i = 1;; i++) { mrip_observe("x", 1); if (i % 3 == 0) mrip_end_period(); }'
    path = compile_main(tmp_path, body)
    (tmp_path / "wrapper").write_text('#!/bin/sh\nexec "$(dirname "$0")/main"\n')
    (tmp_path / "wrapper").chmod(0o700)
    for command in (
        [path],
        ["sh", "-c", f"exec env -u MRIP_FD {path}"],
        [str(tmp_path / "wrapper")],
        ["yes", "x 1\nx 1\nx 1\n@end_period"],
    ):
        assert periods_of(*command) == (0, [3, 6, 9])


def test_a_program_that_marks_no_periods_is_not_expected_to(tmp_path):
    assert periods_of(compile_main(tmp_path, 'for (;;) mrip_observe("x", 1);')) == (None, [])


@pytest.mark.parametrize(
    ("command", "suspect"),
    [
        (["sh", "-c", "false | cat"], True),
        (["bash", "-c", "false | cat"], True),
        (["bash", "-c", "set -o pipefail; true | cat"], False),
        (["echo", "@end"], False),
        (["true"], False),
    ],
)
def test_only_a_shell_is_suspected_of_hiding_a_crash(command, suspect):
    assert Replications(*command).replicator.replicate(1).silent is suspect
