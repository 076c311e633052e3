import os
import pty
import re
import select
import signal
import subprocess

import pytest

from mrip.controller.results import words
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.run import Result
from mrip.controller.views.terminal.progress import PlainOutput
from support import MRIP, wait_until


def estimate(value, half_width, progress=None):
    low, high = value - half_width, value + half_width
    return Estimate(
        "x:mean", value, low, high, 0.95, None, 1, 0, "unconverged", None, True, progress
    )


@pytest.mark.parametrize(
    ("value", "half_width", "shown"),
    [
        (9.03456, 0.4321, ("9.03", "8.60", "9.47")),
        (12345.6, 250, ("12350", "12100", "12600")),
        (0.001, 0.0996, ("0.00", "-0.10", "0.10")),
        (1e12 + 0.25, 0.5, ("1000000000000.25", "999999999999.75", "1000000000000.75")),
        (3.1234e-12, 1.5e-13, ("3.12e-12", "2.97e-12", "3.27e-12")),
        (3, 0, ("3", "3", "3")),
    ],
)
def test_numbers_have_the_digits_that_the_interval_supports(value, half_width, shown):
    assert words.rounded(estimate(value, half_width)) == shown


def test_the_time_left_goes_by_the_slowest_estimate():
    def left(*progress):
        estimates = [estimate(1, 1, share) for share in progress]
        return words.seconds_left(Result("running", "1", 1000, 10.0, estimates, []), rate=100)

    assert (left(0.5, 0.25), left(0.5, None), left()) == (30, None, None)


def test_a_quiet_run_says_once_what_it_is_stuck_on(capsys):
    stuck = Estimate("wiat:mean", None, None, None, 0.95, None, 0, 0, "unconverged", "not observed")
    display = PlainOutput()
    for seconds in 1.0, 6.0, 7.0:
        display.update(Result("running", "1", 9, seconds, [stuck, estimate(1, 1)], []))
    assert capsys.readouterr().err == "mrip: waiting for wiat:mean: not observed\n"


def test_a_notebook_gets_a_table():
    html = Result("converged", "1", 9, 1.0, [estimate(9.03456, 0.4321)], [])._repr_html_()
    assert "<table" in html and "8.60" in html


def test_a_terminal_gets_a_live_table_and_its_cursor_back(workspace):
    model = workspace.write("""
        def model(sim):
            print("hello from the model")
            while True:
                sim.observe("[red]wait", sim.rng.exponential(4))
    """)
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [MRIP, "run", model, "-n", "1", "--precision", "0.001%"],
        stdout=theirs,
        stderr=theirs,
        cwd=workspace.folder,
        env=workspace.environment | {"TERM": "xterm", "COLUMNS": "100"},
    )
    screen = bytearray()

    def shows(pattern):
        while select.select([ours], [], [], 0)[0]:
            screen.extend(os.read(ours, 65536))
        return re.search(pattern, screen.decode(errors="replace"), re.DOTALL)

    wait_until(lambda: shows(r"Progress.*\[red\]wait:mean.* to .*1 running \| time left: \d"))
    process.send_signal(signal.SIGINT)
    wait_until(lambda: shows(r"hello from the model.*\x1b\[\?25h.*stopped by Ctrl-C"))
    assert process.wait() == 3
    os.close(ours)
    os.close(theirs)
