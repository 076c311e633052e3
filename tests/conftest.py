import contextlib
import os
import signal

import pytest
from hypothesis import settings

from support import Workspace, wait_until

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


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
