"""What users bring, and what they must get."""

import pytest

from support import by_name, near


def looping(body, setup="pass"):
    return (
        "import random, time\nimport numpy as np\n"
        f"def model(sim):\n    {setup}\n    while True:\n        {body}\n"
    )


@pytest.mark.parametrize(
    ("setup", "draw"),
    [
        ("random.seed(42)", "random.random()"),
        ("rng = np.random.default_rng(0)", "rng.random() < 0.01"),
    ],
)
def test_a_model_that_seeds_itself_fails(workspace, setup, draw):
    command = workspace.run_model(looping(f"sim.observe('x', {draw})", setup))
    assert (command.code, command.result["status"]) == (1, "failed")
    assert "sim.rng" in command.stderr


def test_global_generators_are_seeded_apart(workspace):
    body = "sim.observe('a', random.random()); sim.observe('b', np.random.rand())"
    result = workspace.run_model(looping(body), "--precision", "1%").result
    assert (result["status"], result["notes"]) == ("converged", [])
    assert all(near(estimate, 0.5) for estimate in result["estimates"])


def test_a_constant_measure_does_not_hold_up_the_others(workspace):
    body = "sim.observe('x', sim.rng.random()); sim.observe('loss', False)"
    result = workspace.run_model(looping(body)).result
    loss = by_name(result)["loss:mean"]
    assert result["status"] == "converged"
    assert (loss["status"], loss["value"], loss["low"]) == ("constant", 0, None)
    assert loss["observations"] >= 2048


def test_a_rare_event_that_was_asked_for_keeps_the_run_going(workspace):
    model = workspace.write(looping("sim.observe_many('hit', sim.rng.random(50_000) < 1e-15)"))
    command = workspace.start("run", model, "-n", 2, "-e", "hit", "--json")
    command.wait_for("no variation so far")
    command.process.terminate()
    [hit] = command.result["estimates"]
    assert (command.code, hit["status"], hit["low"]) == (3, "unconverged", None)
    assert "time left: unknown" in command.stderr


def test_a_constant_model_ends_by_itself(workspace):
    command = workspace.run_model(looping("sim.observe_many('x', np.full(5000, 0.2345))"))
    [estimate] = command.result["estimates"]
    assert (command.code, command.result["status"]) == (3, "unreachable")
    assert (estimate["value"], estimate["status"]) == (0.2345, "constant")


def test_a_mean_of_zero_needs_an_absolute_precision(workspace):
    model = looping("sim.observe_many('x', sim.rng.normal(size=5000))")
    relative = workspace.run_model(model).result
    assert relative["status"] == "unreachable"
    assert "--abs-precision" in relative["estimates"][0]["reason"]
    [absolute] = workspace.run_model(model, "--abs-precision", 0.01).result["estimates"]
    assert absolute["high"] - absolute["value"] <= 0.01 and near(absolute, 0)


def test_an_overloaded_queue_is_still_drifting(workspace):
    command = workspace.start("run", "mm1", "-D", "load=1.05", "-n", 2, "--json")
    command.wait_for("still drifting")
    command.process.terminate()
    assert "still drifting" in command.result["estimates"][0]["reason"]


@pytest.mark.parametrize(
    ("call", "shown"),
    [
        ("observe('wait', float('nan'))", "nan"),
        ("observe('wait', None)", "None"),
        ("observe_many('wait', np.full(5000, np.inf))", "inf"),
    ],
)
def test_what_is_not_a_number_fails_even_if_the_model_catches_it(workspace, call, shown):
    body = f"try: sim.{call}\n        except Exception: pass"
    command = workspace.run_model(looping(body))
    assert (command.code, command.result["status"]) == (1, "failed")
    assert f"'wait' was given {shown}" in command.stderr


def test_a_misspelt_measure_ends_the_run_with_a_suggestion(workspace):
    model = workspace.write(looping("sim.observe('wait', sim.rng.random())"))
    command = workspace.run("run", model, "-n", 1, "-e", "wiat", "--json")
    assert (command.code, command.result["status"]) == (3, "unreachable")
    assert "the model observes 'wait'. Did you mean 'wait'?" in command.result["reason"]


def test_a_slow_model_shows_progress_and_keeps_its_data(workspace):
    model = workspace.write(looping("sim.observe('x', sim.rng.random()); time.sleep(0.2)"))
    command = workspace.start("run", model, "-n", 1, "--json")
    command.wait_for("x:mean 0.")
    command.process.terminate()
    assert 0 < command.result["observations"] < 256


def test_an_exception_shows_once_and_the_data_are_kept(workspace):
    command = workspace.run_model("""
        import simpy
        def model(sim):
            def process(env):
                for _ in range(1000):
                    sim.observe("x", sim.rng.random())
                    yield env.timeout(1)
                {}["the cause"]
            env = simpy.Environment()
            env.process(process(env))
            env.run()
    """)
    assert (command.code, command.stderr.count("KeyError")) == (1, 1)
    assert '{}["the cause"]' in command.stderr and "worker.py" not in command.stderr
    assert command.result["observations"] >= 1000


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("import no_such_module", "ModuleNotFoundError"),
        ("def model(sim) pass", "SyntaxError"),
        ("def model(sim): pass", "loop for ever"),
        ("def model(sim): raise SystemExit(4)", "SystemExit: 4"),
        ("import os\ndef model(sim): os._exit(9)", "exited with code 9"),
        ("import ctypes\ndef model(sim): ctypes.string_at(0)", "killed by signal 11"),
        pytest.param(
            looping("sim.observe(f'c{sim.rng.random()}', 1)"),
            "10,000 measures",
            marks=pytest.mark.long,
        ),
    ],
)
def test_a_broken_model_fails_with_its_cause(workspace, model, message):
    command = workspace.run_model(model)
    assert (command.code, command.result["status"]) == (1, "failed")
    assert message in command.stderr


def test_a_model_with_habits_of_its_own(workspace):
    workspace.write("CENTRE = 3", "my models/common.py")
    workspace.write("SPREAD = 1", "my models/engine.py")
    workspace.write("4", "my models/offset.txt")
    workspace.write("raise RuntimeError('not the real one')", "numpy.py")
    model = workspace.write(
        """
        import os, pathlib, common, engine
        print("loading")
        def model(sim):
            os.write(1, b"chatter\\n")
            offset = int(pathlib.Path(__file__).with_name("offset.txt").read_text())
            while True:
                sim.observe("x", sim.rng.normal(common.CENTRE + offset, engine.SPREAD))
        """,
        "my models/queue.py",
    )
    command = workspace.run("run", model, "-n", 2, "--json")
    assert near(command.result["estimates"][0], 7)
    assert command.stderr.count("loading") == command.stderr.count("chatter") == 2


def test_names_stay_text(workspace):
    names = ["<script>", "=1+1", "[red]x[/red]", "\x1b[2J", ":smile:"]
    model = looping(f"[sim.observe(name, sim.rng.random()) for name in {names!r}]")
    table = workspace.run("run", workspace.write(model), "-n", 1).stdout
    assert all(name.replace("\x1b", r"\x1b") + ":mean" in table for name in names)
    assert list(by_name(workspace.run_model(model).result)) == [f"{n}:mean" for n in names]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["mm1", "--precision", "5"], "Did you mean 5%?"),
        (["mm1", "--confidence", "0.05"], "Did you mean 95%?"),
        (["mm1", "-D", "laod=0.5"], "Did you mean 'load'?"),
        (["mm1", "-D", "load=0,5"], "decimals with a point"),
        (["mm1", "-D", "load=-1"], "must be above 0"),
        (["mm1", "-n", "0"], "number of engines"),
        (["model.py", "-D", "server=2"], "Did you mean 'servers'?"),
        (["model.py:mdoel"], "Did you mean 'model'?"),
        (["modle.py"], "Did you mean 'model.py'?"),
    ],
)
def test_wrong_usage_names_the_likely_meaning(workspace, arguments, message):
    workspace.write("def model(sim, servers=1): pass")
    command = workspace.run("run", *arguments)
    assert (command.code, command.stdout) == (2, "")
    assert message in command.stderr and "Traceback" not in command.stderr
