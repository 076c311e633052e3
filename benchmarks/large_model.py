"""The controller's peak memory while it sends a 40 MB include to few hosts and to many.

    python benchmarks/large_model.py [HOSTS ...]

Engines of one host fetch a model once, so here each has a host to itself, which is the worst case.
They are threads that join all at once, with an engine's own code. It needs Linux.
"""

import contextlib
import io
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from mrip.common.protocol.keys import new_token
from mrip.common.protocol.link import Link
from mrip.engine.process.joining import join

SIZE = 40 * 2**20
MRIP = Path(sys.executable).with_name("mrip")


def fetch(address, token, host):
    (scratch := host / "scratch").mkdir(parents=True)
    with Link(address, token) as link:
        assert len(join(link, host.name, False, scratch).model.files["data"]) == SIZE


def peak_megabytes(hosts):
    token = new_token()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "data").write_bytes(os.urandom(SIZE))
        command = MRIP, "controller", "normal", "--include", "data"
        options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        environment = os.environ | {"MRIP_TOKEN": token}
        with subprocess.Popen(command, cwd=folder, env=environment, **options) as controller:
            try:
                words = (word for line in controller.stderr for word in line.split())
                address = next(word for word in words if word.startswith("tcp://"))
                quiet = contextlib.redirect_stderr(io.StringIO())  # they all print their progress
                with quiet, ThreadPoolExecutor(hosts) as threads:
                    list(
                        threads.map(lambda i: fetch(address, token, folder / str(i)), range(hosts))
                    )
                status = Path(f"/proc/{controller.pid}/status").read_text()
            finally:
                controller.terminate()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


if __name__ == "__main__":
    print("| Hosts | Peak memory |\n| --: | --: |")
    for count in map(int, sys.argv[1:] or (2, 50)):
        print(f"| {count} | {peak_megabytes(count):.0f} MB |", flush=True)
