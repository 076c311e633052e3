import json
import signal

import pytest
from pages import MARKUP, Parsed

import mrip
from support import wait_until

BOWL = """
    import os, time

    def model(sim, size=3, share=0.5, policy="a"):
        while sim.replication == 40 and os.path.exists("gate"):
            open("waiting", "w").close()
            time.sleep(0.01)
        return {"cost": abs(size - 3) + (share - 0.3) ** 2 + (policy == "a") + sim.rng.normal()}
"""
SEARCH = "--terminating", "--minimise", "cost", "--budget", 300, "--seed", 1


def test_a_search_is_stopped_resumed_and_reported(workspace):
    model, folder = workspace.write(BOWL), workspace.folder
    space = "--range", "size=0..9", "--range", "share=0..1", "-D", f'policy=a,"{MARKUP}"'
    start = "--start", "size=6", "--start", "share=0.3", "--start", "policy=a"
    gate = workspace.write("", "gate")
    first = workspace.start("optimise", model, *space, *start, *SEARCH, "-n", 1, "--out", "run")
    wait_until(lambda: (folder / "waiting").exists())
    first.process.send_signal(signal.SIGINT)
    assert first.code == 3 and "No answer yet. A promising design is size=" in first.stdout
    gate.unlink()
    resumed = workspace.run("resume", "run", "-n", 1, "--json")
    assert resumed.code == 0 and resumed.result["observations"] <= 300

    whole = mrip.optimize(
        folder / model,
        {"policy": ["a", MARKUP]},
        2,
        range={"size": (0, 9), "share": (0, 1)},
        start={"size": 6, "share": 0.3, "policy": "a"},
        terminating=True,
        minimize="cost",
        budget=300,
        seed=1,
    )
    assert whole.best == {"size": 3, "share": pytest.approx(0.3, abs=0.15), "policy": MARKUP}
    assert whole.improvement.value == pytest.approx(4, abs=0.03)
    loaded = mrip.load(folder / "run")
    assert (loaded.best, loaded.estimates) == (whole.best, whole.estimates)
    assert json.loads(json.dumps(loaded.to_dict()))["best"] == resumed.result["best"]
    assert loaded.to_csv("replications").count("\n") == 1 + loaded.observations
    assert loaded.to_csv().startswith("design,size,share,policy,name,value,low,high")
    page = Parsed(workspace.run("report", "run", "-o", "-").stdout)
    assert whole.answer in page.text and "CMA-ES" in page.text and len(page.plots) == 1


@pytest.mark.slow
@pytest.mark.long
def test_a_program_whose_designs_may_hang(workspace):
    script = 'BEGIN { srand(s); if (x > 6) system("sleep 60"); print "cost", (x - 3) ^ 2 + rand() }'
    program = "awk", "-v", "s={seed}", "-v", "x={x}", script
    options = "--range", "x=0..10", "--budget", 150, "--hang-after", "2s", "-n", 2, "--json"
    result = workspace.run("optimise", *SEARCH, *options, "--", *program).result
    assert result["status"] == "converged" and result["best"]["x"] == pytest.approx(3, abs=0.6)
    assert any("seemed to hang, such as x=" in note for note in result["notes"])
