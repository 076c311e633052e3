"""Follows a page of the manual in the current folder: python manual.py PAGE

Studies are cut short by a limit, unless they are quick or a later step needs them whole. Each
step runs in a fork of this process, which saves loading mrip again.
"""

import functools
import os
import re
import shlex
import subprocess
import sys
import textwrap
import traceback
from pathlib import Path

STUDIES = "run", "sweep", "select", "sensitivity", "optimise", "calibrate"
REPLICATIONS, OBSERVATIONS = 40, 3000
SMALL_BUDGET = 400  # of a search
FIRST_ROUND = 300  # replications, before which uncertain inputs give nothing to read
# These need another host, or never end. Their options are checked; other tests do the same on
# loopback.
ONLY_PARSED = re.compile(r"--(ssh|slurm|dask|listen|web-listen)\b|^mrip (web|engine)\b|head:")
NOT_OURS = re.compile(r"(make|pip|ssh|dask|export|python benchmarks/\S+) ")
ONLY_COMPILED = "dask_jobqueue"

# What a snippet takes for granted.
GIVEN = """
import mrip, numpy, simpy

def one_day(seed):
    return {"wait": numpy.random.default_rng(seed).exponential()}

def help_desk(sim):
    sim.level("queue", sim.rng.poisson(3), at=0)
    sim.level("queue", 0, at=480)
    return {"wait": sim.rng.exponential()}
"""
AROUND_A_FRAGMENT = """
def model(sim, warm_up=1, length=2):
    server = simpy.Resource(env := simpy.Environment())
    sim.level("queue", sim.rng.poisson(3), at=0)
{}
assert mrip.run(model, terminating=True).status in ("converged", "limit")
"""


def blocks(page, language=r"\w+"):
    return re.findall(rf"```({language})\n(.*?)```", Path(page).read_text(), re.DOTALL)


def command_lines(text):
    """A block whose commands have a prompt also shows their output."""
    lines = text.replace("\\\n", "").splitlines()
    return [line[2:] for line in lines if line.startswith("$ ")] or [*filter(None, lines)]


def shortened(words):
    name, more = words[0], []
    if name in (*STUDIES, "resume"):
        more = ["-n", "1"]
        if name == "optimise":
            more += ["--budget", str(SMALL_BUDGET), "--json"]
        elif name != "calibrate" or "--out" not in words:
            terminating = {"--terminating", "--steps", "resume"} & set(words)
            count = REPLICATIONS * (1 + (name == "resume")) if terminating else OBSERVATIONS
            count = FIRST_ROUND if "--draws" in words and "--out" in words else count
            more += ["--max-observations", str(count), "--json"]
    elif name == "coverage":
        more = ["--runs", "1", "--jobs", "1", "--precision", "30%"]
    end = [*words, "--"].index("--")
    return [*words[:end], *more, *words[end:]]


def run_command(line):
    from mrip.controller.cli.main import main

    words = shlex.split(line, comments=True)[1:]
    if ONLY_PARSED.search(line):
        main.get_command(main.make_context("mrip", words[:1]), words[0]).make_context("", words[1:])
        return
    with Path("printed").open("w") as printed:
        os.dup2(printed.fileno(), 1)
    try:
        main(shortened(words), prog_name="mrip")
    except SystemExit as end:
        sys.stdout.flush()
        at_the_limit = end.code == 3 and '"status": "limit"' in Path("printed").read_text()
        assert not end.code or at_the_limit, Path("printed").read_text()


def run_python(text):
    import mrip

    code = compile(text, "snippet", "exec")
    if ONLY_COMPILED in text:
        return

    def limited(study, *given, **options):
        if "budget" in options:
            options["budget"] = SMALL_BUDGET
        if options.keys() & {"uncertain", "draws"}:
            options["max_observations"] = FIRST_ROUND
        result = study(*given, **options | {"engines": 1})
        assert result.status in ("converged", "limit"), result.reason
        return result

    for name in STUDIES:
        setattr(mrip, name, functools.partial(limited, getattr(mrip, name)))
    if text.startswith("env."):
        code = AROUND_A_FRAGMENT.format(textwrap.indent(text, "    "))
    sys.path.insert(0, "")
    exec(GIVEN, names := {"__name__": "snippet"})
    exec(code, names)


def in_a_fork(function, step):
    if (child := os.fork()) == 0:
        try:
            function(step)
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)
    if os.waitpid(child, 0)[1]:
        sys.exit(f"This step failed:\n{step}")


def follow(page):
    import mrip.controller.cli.select  # noqa: F401

    for language, text in blocks(page):
        if language == "toml":
            Path("examples/study.toml").write_text(text)
            study = "sweep" if "scenarios" in text else "run"
            kind = "--terminating" * ("terminating" in text)
            in_a_fork(run_command, f"mrip {study} examples/study.toml {kind}")
        elif language == "python" and (named := re.match(r"# (\w+\.py)\n", text)):
            Path(named[1]).write_text(text)
        elif language == "python":
            in_a_fork(run_python, text)
        for line in command_lines(text) if language in ("sh", "console") else ():
            if line.startswith("mrip ") and "replay" not in line:  # that one restarts its process
                in_a_fork(run_command, line)
            elif not NOT_OURS.match(line):
                subprocess.run(line, shell=True, check=True)


if __name__ == "__main__":
    follow(sys.argv[1])
