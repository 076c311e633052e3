import contextlib
import os
import signal

import pytest
from hypothesis import settings

from mrip.controller.launchers.lab import VARIABLES
from mrip.engine.controls import watching
from support import Workspace, wait_until

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and so would every process that a test starts.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

# The tests must stay out of the lab of whoever runs them.
for name in VARIABLES.values():
    os.environ.pop(name, None)


@pytest.fixture
def workspace(tmp_path):
    """Fails the test if any process outlives it."""
    space = Workspace(tmp_path)
    yield space
    try:
        wait_until(lambda: not space.processes(), 5)
    finally:
        for pid in space.processes():
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)


@pytest.fixture(autouse=True)
def plain_generators():
    """A model that is loaded in this process has them watched."""
    yield
    watching.uninstall()
    watching.seed_listener = None


def pytest_collection_modifyitems(items):
    """Tests that start many processes are slow. The quick suite keeps only the main job's."""
    for item in items:
        places = {item.path.parent.name, item.path.stem}
        slow = places & {"end_to_end", "launchers", "released", "test_browser"}
        if slow and "test_main_job" not in places:
            item.add_marker(pytest.mark.slow)
