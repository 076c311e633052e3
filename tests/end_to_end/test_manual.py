"""The manual's examples, run as a reader would."""

import os
import re
import shutil
import sys
from pathlib import Path

import manual
import numpy as np
import pytest

from support import MRIP, ROOT, by_name, near

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
FOLLOWED_WHOLE_BY = {"classes.md": "test_objects.py", "sumo.md": "test_programs.py"}
EXTRACTS = "architecture.md"  # its snippets are shortened from toy_study.py, which is tested
WITH_SNIPPETS = [
    page
    for page in PAGES
    if manual.blocks(page, "sh|console|python|toml")
    and page.name not in (*FOLLOWED_WHOLE_BY, EXTRACTS)
]
PROGRAM = """#!/bin/sh
[ "$1" = --seed ] && exec perl examples/external/queue.pl $2 $4
echo "Mean wait: $(($1 % 97)) ($(($1 % 7))% lost)"
printf 'wait\\n%s\\n' $(($1 % 97)) > result.csv
"""


def lay_out_what_pages_name(workspace):
    folder = workspace.folder
    shutil.copytree(ROOT / "examples", folder / "examples")
    shutil.copy(ROOT / "examples/external/queue.c", folder / "model.c")
    shutil.copy(ROOT / "examples/external/akaroa_queue.C", folder / "model.C")
    workspace.write(manual.blocks(ROOT / "README.md", "python")[0][1])
    workspace.write(PROGRAM, "sim").chmod(0o755)
    for number in 1, 2:
        waits = np.random.default_rng(number).exponential(size=20_000)
        np.savetxt(folder / f"run{number}.csv", waits, "%.4f", header="wait")
    workspace.environment["PATH"] = f"{Path(MRIP).parent}{os.pathsep}{os.environ['PATH']}"


@pytest.mark.parametrize("page", WITH_SNIPPETS, ids=lambda page: page.name)
def test_every_command_and_snippet_runs(workspace, page):
    lay_out_what_pages_name(workspace)
    followed = workspace.spawn(sys.executable, "-P", manual.__file__, page)
    assert followed.code == 0, followed.stderr


def test_the_other_pages_are_followed_where_they_are_said_to_be():
    for page, test in FOLLOWED_WHOLE_BY.items():
        assert f"docs/{page}" in Path(__file__).with_name(test).read_text()


def test_the_tutorial_shows_its_model_and_true_values():
    tutorial = ROOT / "docs/tutorial.md"
    assert (ROOT / "examples/clinic.py").read_text().endswith(manual.blocks(tutorial)[0][1])
    for name, truth in ("patients", 480 / 5), ("workload", 2 / 3):
        row = re.search(rf"{name}:mean +\S+ +(\S+) to (\S+)", tutorial.read_text())
        assert float(row[1]) < truth < float(row[2])


def test_the_mesa_example(workspace):
    options = "--terminating", "-n", 1, "--precision", "15%", "--json"
    result = workspace.run("run", ROOT / "examples/voters_mesa.py", *options).result
    assert near(by_name(result)["yes_wins:mean"], 6 / 20) and result["notes"] == []


@pytest.mark.long
def test_the_salabim_example(workspace):
    # salabim is too slow for a whole run here. The standard error at this length is 0.65.
    options = "-n", 2, "--max-observations", 4000, "--seed", 1, "--reproducible", "--json"
    result = workspace.run("run", ROOT / "examples/bank_salabim.py", *options).result
    assert result["estimates"][0]["value"] == pytest.approx(40 / 9, abs=2)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{path}#{anchor}"
