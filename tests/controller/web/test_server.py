"""What the servers of `--web` and `mrip web` accept and refuse."""

import json
import signal
import socket
import sys

import pytest
from pages import SLOW_MODEL, Parsed, Site

from mrip.controller.store.reader import RunFolder
from support import free_port, wait_until


@pytest.mark.slow
def test_every_request_needs_the_token_and_our_own_host_and_origin(workspace):
    site = Site(workspace.start("controller", "mm1", "--web", "--json", "--out", "out"))
    assert site.address.startswith("http://127.0.0.1:")
    runs_token = RunFolder(workspace.folder / "out").token()
    for path, fields in ("/", None), ("/news", None), ("/x", None), ("/stop", {}), ("/add", {}):
        for query in "", "token=", "token=%ff", site.query[:-1], f"token={runs_token}":
            assert site.request(path, fields, query)[0] == 403
        for host in "other.example", f"localhost.example:{site.port}", "192.0.2.1":
            assert site.request(path, fields, Host=host)[0] == 403
        for origin in "http://other.example", "null", "http://127.0.0.1:1":
            assert site.request(path, fields, Origin=origin)[0] == 403
    tunnel = {"Host": "localhost:9", "Origin": "http://localhost:9"}
    status, html = site.request("/", **tunnel)
    assert status == 200 and runs_token not in html

    for path, fields, message in (
        ("/add", {"count": "0"}, "from 1 to 1,024"),
        ("/add", {"count": "100000"}, "from 1 to 1,024"),
        ("/add", {"count": 1}, "JSON object"),
        ("/add", "[" * 5000, "JSON object"),
        ("/precision", {}, "Give a precision"),
        ("/precision", {"precision": "nan"}, "finite"),
    ):
        status, text = site.request(path, fields)
        assert (status, message in text) == (400, True), text
    assert site.request("/stop")[0] == 405
    assert not json.loads(site.request("/news")[1])["ended"]

    # A client that never finishes its request does not hold up the end.
    with socket.create_connection(("127.0.0.1", site.port)) as stalled:
        stalled.sendall(b"GET / HTTP/1.1\r\n")
        assert site.request("/stop", {})[0] == 200
        assert site.command.result["reason"] == "The run was stopped by the web page."
    assert "Traceback" not in site.command.stderr


@pytest.mark.slow
def test_a_resumed_run_has_its_page_with_the_history_so_far(workspace):
    model = workspace.write(SLOW_MODEL)
    options = "-n", 1, "--precision", "0.0001%", "--out", "out", "--json"
    first = workspace.start("run", model, *options)
    first.wait_for("still too wide")
    first.process.terminate()
    before = first.result["observations"]
    port = free_port()
    site = Site(workspace.start("resume", "out", "--web-listen", f"127.0.0.1:{port}"))
    convergence = Parsed(site.request("/")[1]).plots[0]
    counts = [int(tip.split()[1].strip(":").replace(",", "")) for tip in convergence[:-1]]
    assert site.port == port and counts[0] < before <= counts[-1]
    site.request("/stop", {})
    assert site.command.code == 3


def test_a_port_in_use_is_refused_before_the_run_starts(workspace):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        command = workspace.run("run", "mm1", "--web-listen", address)
    assert command.code == 1 and f"Cannot serve the page at {address}" in command.stderr
    assert list(workspace.folder.iterdir()) == []


def test_only_the_live_page_needs_the_extra(workspace):
    code = "import sys; sys.modules['tornado'] = None\n"
    code += "from mrip.controller.cli.main import main; main()"
    for arguments in ["web"], ["run", "normal", "--web"]:
        command = workspace.spawn(sys.executable, "-c", code, *arguments)
        assert command.code == 1 and "-m pip install tornado" in command.stderr
    no_templates = "import sys; sys.modules['jinja2'] = None\n"  # which a run must not wait for
    run = ["run", "normal", "-n", 1, "--out", "out"]
    for first, arguments in (no_templates, run), ("", ["report", "out"]):
        command = workspace.spawn(sys.executable, "-c", first + code, *arguments)
        assert command.code == 0, command.stderr


@pytest.fixture
def models(workspace):
    """Two models under the folder, and others that must not be offered."""
    outside = workspace.write(SLOW_MODEL, "../outside/model.py")
    (workspace.folder / "link.py").symlink_to(outside)
    (workspace.folder / "linked").symlink_to(outside.parent)
    workspace.write(SLOW_MODEL)
    workspace.write("def queue(sim: 'S', load: float = 0.8): ...\ndef helper(x): ...", "a/b.py")
    workspace.write("def model(sim:", "broken.py")
    workspace.write("model = 'mm1'", "../outside/study.toml")
    workspace.write("", "env/pyvenv.cfg")
    for name in ".hidden/model.py", "env/lib/model.py":
        workspace.write(SLOW_MODEL, name)
    return outside


def test_the_form_reaches_only_what_lies_under_its_folder(workspace, models):
    site = Site(workspace.start("web", "--no-browser"))
    for path, fields in ("/", None), ("/start", {"model": "model.py"}), ("/runs/a/", None):
        assert site.request(path, fields, query="")[0] == 403
    for model in (
        *(str(models), "../outside/model.py", "link.py", "linked/model.py"),
        *("../outside/study.toml", "a/b.py:helper", "json:loads", ""),
    ):
        status, text = site.request("/start", {"model": model})
        assert (status, "is not one of the models" in text) == (400, True)
    assert not (workspace.folder / "mrip-runs").exists()

    fields = {"model": "model.py", "engines": "1", "precision": "0.0001%", "out": "../outside/run"}
    assert site.request("/start", fields)[0] == 201
    [folder] = (workspace.folder / "mrip-runs").iterdir()
    assert f"/runs/{RunFolder(folder).record.run}/" in site.request("/")[1]
    assert site.request(f"/report?folder=mrip-runs/{folder.name}")[0] == 200
    assert site.request(f"/report?folder=../work/mrip-runs/{folder.name}")[0] == 404

    # Ending the server stops its run in good order.
    wait_until(lambda: RunFolder(folder).result().observations)
    site.command.process.send_signal(signal.SIGINT)
    assert site.command.code == 0
    assert RunFolder(folder).result().reason == "The run was stopped by Ctrl-C."


def test_the_browser_is_opened_without_the_token_on_its_command_line(workspace):
    browser = workspace.write('#!/bin/sh\necho "$1" $(cat "${1#file://}") >x; mv x seen', "browser")
    browser.chmod(0o755)
    workspace.environment |= {"BROWSER": str(browser), "DISPLAY": ":99"}
    site = Site(workspace.start("web"))
    wait_until((workspace.folder / "seen").exists)
    argument, page = (workspace.folder / "seen").read_text().split(" ", 1)
    assert site.query not in argument and f"url={site.address}" in page
    assert "There is no model under this folder" in site.request("/")[1]
    site.command.process.terminate()
    assert site.command.code == 0
