"""Has a release write the samples that later ones are tested with.

Run it with that release's Python, on a host and in an empty folder whose names may be published:

    python record.py /path/to/tests/released/COMMIT

With `--folders` it writes only the folders: the samples of a format that is not yet released.
"""

import dataclasses
import inspect
import json
import pickle
import shlex
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

MODELS = Path(__file__).parent / "models"
SEED = 2**100 + 12345
OPTIONS = {"seed": 1, "terminating": True}
QUEUE = "counter.py --include gaps.py -n 2 --max-observations 4000"
COUNTER = f"run {QUEUE} --reproducible"
DAY = "counter.py:day --include gaps.py --terminating -n 1"
SHOP = "shop.py --terminating -n 1 --max-observations"
LOAD = "--uncertain load=uniform(0.5,1.5)"
CLOSE = "--indifference 0.15"
FOLDERS = {
    "steady-state": f"{COUNTER} -e wait -e wait:var@30% -e wait:p90 -e wait>2 -e busy",
    "published": f"{COUNTER} -e wait --method spectral --warmup 100",
    "terminating": f"run {DAY} -e work -e size --max-observations 100",
    "sweep": f"sweep {DAY} -D jobs=2,5 -e work --baseline jobs=2 --minimise --max-observations 60",
    "curve": "run growth.py:day --terminating -n 1 -e total:curve -e first --max-observations 300",
    "steady-sweep": f"sweep {QUEUE} -D load=0.2,0.5 -e wait",
    "selection": f"select {DAY} -D jobs=40,41,50 --minimise work {CLOSE} --max-observations 90",
    "steady-selection": f"select {QUEUE} -D load=0.45,0.5 --minimise wait {CLOSE}",
    "derived": f"run {SHOP} 60 --derive share=wait/cost -e wait:sd@20% -e wait:cvar90@20%",
    "uncertain": f"run {SHOP} 130 {LOAD} -e wait@5%",
    "uncertain-designs": f"sweep {SHOP} 250 {LOAD} -D staff=1,2 -e cost@5% --minimise",
    "sensitivity": f"sensitivity {SHOP} 200 {LOAD} --range staff=1..3 -e wait",
    "calibration": f"calibrate {SHOP} 100 --range load=0.5..2 --observed wait=2",
    "search": f"optimise {SHOP} 200 --range staff=1..20 --minimise cost",
}
# Each writes what it draws to the file `draws`.
DRAWS = {
    "steady-state": "-n 2 --reproducible --max-observations 2000 -D file=draws draws.py",
    "terminating": "-n 1 --terminating --max-observations 5 -D file=draws draws.py:day",
    "steady-state program": "-n 2 --reproducible -D scale=4 -- ./program {seed} draws",
    "terminating program": (
        "-n 1 --terminating --max-observations 5 -D days=1 -D scale=4 -- ./program {seed} draws"
    ),
}


def interface():
    """The flags of each command, and the parameters or members of each public name."""
    import click

    def flags(command):
        return {
            flag: [one.is_flag, one.multiple]
            for one in command.get_params(click.Context(command, **command.context_settings))
            if isinstance(one, click.Option)
            for flag in (*one.opts, *one.secondary_opts)
        }

    def parameters(function):
        listed = inspect.signature(function).parameters.values()
        return [[one.name, one.kind.name, repr(one.default)] for one in listed]

    main = import_module("mrip.controller.cli.main").main
    context = click.Context(main)
    commands = {
        f"mrip {name}": main.get_command(context, name) for name in main.list_commands(context)
    }
    commands |= {"mrip": main, "akrun": import_module("mrip.controller.cli.akrun").main}
    functions, members = {}, {}
    for module in map(import_module, ("mrip.controller", "mrip.engine")):
        for name in module.__all__:
            full, value = f"{module.__name__}.{name}", getattr(module, name)
            if not inspect.isclass(value):
                functions[full] = parameters(value)
                continue
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            members[full] = sorted(
                {one.name for one in fields} | {one for one in dir(value) if one[0] != "_"}
            )
            for member, function in inspect.getmembers(value, inspect.isfunction):
                if member[0] != "_":
                    functions[f"{full}.{member}"] = parameters(function)
    flags_by_command = {name: flags(command) for name, command in commands.items()}
    return {"flags": flags_by_command, "functions": functions, "members": members}


def mrip(arguments):
    command = [Path(sys.executable).with_name("mrip"), *shlex.split(arguments)]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    assert done.returncode in (0, 3)
    return done.stdout


def write_json(path, content):
    path.write_text(json.dumps(content, indent=1) + "\n")


def shifted(scale):
    def function(sim, shift):
        return shift + scale * sim.rng.exponential()

    return function


def record_folders(samples):
    from mrip.controller import run

    shutil.copytree(MODELS, ".", dirs_exist_ok=True)
    samples.mkdir()
    for name, arguments in FOLDERS.items():
        precision = "" if "select" in name or "shop" in arguments else "--precision 1%"
        mrip(f"{arguments} --seed 1 {precision} --out {name}")
    run(shifted(3.0), 1, params={"shift": 2}, max_observations=60, out="function", **OPTIONS)
    for name in (*FOLDERS, "function"):
        private = shutil.ignore_patterns("token", "mrip.lock", "engines.log*")
        shutil.copytree(name, samples / name, ignore=private)


def record_the_rest(samples):
    from mrip.controller import run, select, sweep

    write_json(samples / "interface.json", interface())
    unbroken = mrip(
        f"run {DAY} -e work -e size --max-observations 500 --precision 1% --seed 1 --json"
    )
    (samples / "terminating-unbroken.json").write_text(unbroken)
    (samples / "study.json").write_text(mrip("run study.toml --json"))

    results = {
        "result": run("mm1", 1, estimate=["wait", "wait:p90"], precision=0.2, seed=1),
        "sweep-result": sweep(
            shifted(3.0), {"shift": [1, 2]}, 1, baseline={"shift": 1}, minimise=True, **OPTIONS
        ),
        "selection-result": select(
            shifted(3.0), {"shift": [1, 2]}, 1, minimise="value", indifference=0.5, **OPTIONS
        ),
    }
    for name, result in results.items():
        (samples / f"{name}.pickle").write_bytes(pickle.dumps(result))
        write_json(samples / f"{name}.json", result.to_dict())

    include = Path(mrip("cflags").strip().removeprefix("-I"))
    shutil.copyfile(include / "mrip.h", samples / "mrip.h")
    subprocess.run(["cc", f"-I{samples}", "draws.c", "-o", "program"], check=True)
    draws = {}
    for name, arguments in DRAWS.items():
        mrip(f"run --seed {SEED} {arguments}")
        draws[name] = Path("draws").read_text().splitlines()
        Path("draws").unlink()
    write_json(samples / "draws.json", draws)


if __name__ == "__main__":
    record_folders(Path(sys.argv[1]))
    if "--folders" not in sys.argv:
        record_the_rest(Path(sys.argv[1]))
