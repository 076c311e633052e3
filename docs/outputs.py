"""Runs a page's commands, and rewrites the output that it shows: python docs/outputs.py PAGE...

A `text` block straight after an `sh` block is the output of that block's last command. The page's
Python blocks that begin with a file's name are saved first, and `examples` is at hand.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
COMMANDS = re.compile(r"(```sh\n([^`]*)```\n)(\n```text\n[^`]*```\n)?")


def with_new_output(page, folder):
    shutil.copytree(ROOT / "examples", folder / "examples")
    for text, name in re.findall(r"```python\n(# (\w+\.py)\n[^`]*)```", page):
        (folder / name).write_text(text)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "COLUMNS": "100"}

    def run(block):
        for line in block[2].replace("\\\n", "").splitlines():
            shown = subprocess.check_output(
                line, shell=True, cwd=folder, env=environment, text=True
            )
        return block[1] + (f"\n```text\n{shown.rstrip()}\n```\n" if block[3] else "")

    return COMMANDS.sub(run, page)


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:]):
        with tempfile.TemporaryDirectory() as scratch:
            page.write_text(with_new_output(page.read_text(), Path(scratch)))
