"""The engines that a command starts while it loads, of which one loads for all."""

import json

import pytest

pytestmark = pytest.mark.slow

TELLS_ITS_PLACE = """
    import json, os, sys
    place = os.getpid(), os.getsid(0), os.getppid(), sys.argv[1:], sys.orig_argv[4:]
    with open(f"{os.getpid()}.json", "w") as file:
        json.dump(place, file)

    def model(sim):
        while True:
            sim.observe("x", sim.rng.random())
"""
STARTS_A_THREAD = """
    import sys, threading, time
    if "mrip.engine" in sys.orig_argv:
        threading.Thread(target=time.sleep, args=[600], daemon=True).start()
"""
DIES_FIRST = """
    import os, sys
    if "mrip.engine" in sys.orig_argv[:-1]:
        os._exit(9)
"""


@pytest.mark.parametrize(("hook", "alone"), [("", 0), (STARTS_A_THREAD, 3), (DIES_FIRST, 4)])
def test_each_is_the_controllers_child_and_leads_a_session(workspace, hook, alone):
    """An engine that was started `alone` has no pipes for forks among its arguments."""
    site = workspace.write(hook, "site/sitecustomize.py").parent
    workspace.environment["PYTHONPATH"] = str(site)
    command = workspace.run_model(TELLS_ITS_PLACE, engines=4)
    assert command.process.returncode == 0
    places = [json.loads(path.read_text()) for path in workspace.folder.glob("*.json")]
    assert len(places) == 4 and sum(not pipes for *_, pipes in places) == alone
    for process, session, parent, arguments, _ in places:
        assert (session, parent, arguments) == (process, command.process.pid, [])


def test_none_is_left_by_a_command_that_is_refused(workspace):
    assert workspace.run("run", "absent.py", "-n", 4).process.returncode == 2
    assert not workspace.processes()
