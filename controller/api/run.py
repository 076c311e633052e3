"""The options of a run: their one table, and `run`, which takes them as keywords.

The table feeds the command line, study files and docs/reference.md. A new option gets a row and a
keyword here, and its meaning in common/settings/run.py.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mrip.common.protocol.model import ModelArgument, StrPath
from mrip.common.settings.methods import METHODS
from mrip.controller.api.option import Option, ValueType
from mrip.controller.results.run import Result

if TYPE_CHECKING:
    from mrip.controller.experiment.study import Question
    from mrip.controller.runtime.plan import Plan

# How output is analysed. `mrip analyse` takes these too.
ANALYSIS_OPTIONS = (
    Option(
        "estimate",
        "texts",
        "SPEC",
        "What to estimate: wait, wait:sd, wait:p95, wait:cvar95, 'wait>2', wait:curve, wait@1%.",
        "the mean of every measure",
        ("-e", "--estimate"),
    ),
    Option("derive", "texts", "NAME=FORMULA", "A further estimate, such as 'share=lost/arrived'."),
    Option("precision", "amount", "SHARE", "Relative half-width, as 5% or 0.05.", "5%"),
    Option("abs_precision", "amount", "X", "Absolute half-width; with both, either suffices."),
    Option("confidence", "amount", "SHARE", "Of each interval, as 95%, 0.95 or 95.", "95%"),
    Option("simultaneous", "switch", "", "The confidence holds for all estimates together."),
    Option("terminating", "switch", "", "Each call of the model is one replication."),
    Option(
        "per",
        "text",
        "UNIT",
        "In a terminating run, describe each observation (a customer) or each replication (a day).",
        "replication",
    ),
    Option("min_observations", "amount", "N", "Do not stop before N observations in all."),
    Option("min_replications", "amount", "N", "The fewest in a terminating run; 5 or more.", "50"),
    Option("method", "text", "NAME", f"{', '.join(METHODS)}.", "auto"),
    Option(
        "warmup",
        "amount",
        "NAME|N",
        "schruben, mser, or a count for each engine. With auto it is the least warm-up.",
    ),
    Option("batch_cycles", "whole", "N", "The cycles in a batch of the method batching."),
)
# What runs, and for how long.
MODEL_OPTIONS = (
    Option(
        "params",
        "table",
        "NAME=VALUE",
        "An argument of the model: a Python literal, or else text.",
        "",
        ("-D",),
    ),
    Option("seed_argument", "text", "NAME", "The model takes no sim, and gets its seed here."),
    Option("steps", "whole", "N", "A replication is N calls of the model's step()."),
    Option("time_column", "text", "NAME", "The times of a curve that is returned as a table."),
    Option("times", "text", "START:END:STEP", "When to read a level for its curve; or as 1,2,5."),
    Option("read", "text", "FILE", "A program leaves its results in this file."),
    Option(
        "match", "texts", "NAME=PATTERN", "A program's line with a measure: 'wait=Mean wait: {}'."
    ),
    Option("missing", "texts", "VALUE", "A result, such as -1, that stands for no value."),
    Option("seed", "whole", "N", "Up to 128 bits.", "fresh, and printed with the result"),
    Option(
        "reproducible",
        "switch",
        "",
        "The same seed and -n give the same digits. The slowest engine sets the pace.",
    ),
    Option(
        "control_variates",
        "text",
        "auto|off",
        "Correct estimates for the luck of the random numbers, where that helps.",
        "auto",
    ),
    Option("max_time", "amount", "TIME", "Give up after 90s, 10m, 2h or 1d."),
    Option(
        "max_observations",
        "amount",
        "N",
        "Give up after 1e9, say, in all; replications if terminating.",
    ),
    Option(
        "hang_after",
        "amount",
        "TIME",
        "A design fails if a replication, or the wait for an observation, takes this long.",
        "none for a run; else 100 times the longest so far, and 30s at least",
    ),
    Option("include", "paths", "PATH", "A file or folder to send along with the model."),
)
# Where mrip starts further engines.
LAUNCHER_OPTIONS = (
    Option(
        "ssh",
        "texts",
        "HOST:N,...",
        "Start N engines on each host through ssh; without :N, one for each core.",
    ),
    Option("ssh_config", "path", "FILE", "In the place of ~/.ssh/config."),
    Option("slurm", "whole", "N", "Submit N Slurm jobs, with an engine in each."),
    Option(
        "slurm_options",
        "texts",
        "OPTION",
        "For sbatch, as in --slurm-option=--time=2:00:00.",
        "",
        ("--slurm-option",),
    ),
    Option("dask", "text", "ADDRESS", "Start engines on this Dask cluster's workers."),
    Option(
        "remote_command",
        "text",
        "COMMAND",
        "How to run mrip on those hosts, such as /opt/venv/bin/mrip.",
    ),
)
# The controller's own host.
HOST_OPTIONS = (
    Option(
        "engines", "whole", "N", "Engines on this host.", "one for each core", ("-n", "--engines")
    ),
    Option("listen", "text", "HOST:PORT", "Also accept engines from other hosts."),
    Option("local", "switch", "", "Ignore MRIP_SSH, MRIP_DASK and MRIP_LISTEN."),
    Option("out", "path", "DIR", "The run folder.", "a new one in mrip-runs/"),
)
UNCERTAIN_OPTIONS = (  # of a run, a sweep and a selection
    Option(
        "uncertain",
        "texts",
        "NAME=LAW",
        "An input in doubt: 'rate=normal(5,0.4)', or 'service=mean(times.csv:minutes)'.",
    ),
    Option("draws", "rows", "FILE", "A table with a joint draw of uncertain inputs in each row."),
)
DRAWS_SHEET = Option("sheet", "text", "NAME", "The sheet of the workbook that holds the draws.")
OPTIONS = {
    option.keyword: option
    for option in (*HOST_OPTIONS, *ANALYSIS_OPTIONS, *MODEL_OPTIONS, *LAUNCHER_OPTIONS)
}
RUN_KEYS = {keyword: option.value for keyword, option in OPTIONS.items()}  # of a study file
RUN_KEYS["missing"] = "any"  # there it may be a number as well as text
UNCERTAIN_KEYS: dict[str, ValueType] = {"uncertain": "any", "draws": "rows", "sheet": "text"}


def run(
    model: ModelArgument,
    engines: int | None = None,
    *,
    estimate: str | Iterable[str] | None = None,
    derive: str | Iterable[str] | Mapping[str, str] | None = None,
    precision: float | str | None = None,
    abs_precision: float | None = None,
    confidence: float | str | None = None,
    method: str | None = None,
    warmup: int | str | None = None,
    params: Mapping[str, object] | None = None,
    seed: int | str | None = None,
    reproducible: bool = False,
    terminating: bool = False,
    simultaneous: bool = False,
    max_time: float | str | None = None,
    max_observations: float | None = None,
    hang_after: float | str | None = None,
    min_observations: float | None = None,
    min_replications: int | None = None,
    per: str | None = None,
    times: str | Iterable[float] | None = None,
    batch_cycles: int | None = None,
    seed_argument: str | None = None,
    read: StrPath | None = None,
    match: str | Iterable[str] = (),
    missing: str | float | Iterable[str | float] = (),
    control_variates: str | None = None,
    uncertain: str | Iterable[str] | Mapping[str, object] = (),
    draws: object = None,
    sheet: str | None = None,
    include: Iterable[StrPath] = (),
    listen: str | None = None,
    local: bool = False,
    ssh: str | Iterable[str] | None = None,
    ssh_config: StrPath | None = None,
    slurm: int | None = None,
    slurm_options: str | Iterable[str] = (),
    dask: object = None,
    remote_command: str | None = None,
    out: StrPath | None = None,
    progress: bool | None = None,
    raise_interrupt: bool = False,
    steps: int | None = None,
    time_column: str | None = None,
) -> Result:
    """Run a model until its estimates are precise enough.

    Args:
        model: A function, a class, a program's command as a list, or a MODEL of `mrip run`.
        engines: Processes on this host; by default one for each core.
        estimate: Such as "wait" or ["wait:p95", "wait>2"]; by default every measure's mean.
        derive: Further estimates, each a formula in others, such as "share=lost/arrived".
        precision: The half-width wanted, relative to the value: 0.05 (the default) or "5%".
        abs_precision: The same in the measure's own units. With both, either suffices.
        confidence: The level of each interval; 0.95 by default.
        method: "auto", or the name of a published method.
        warmup: "schruben", "mser", or the observations that each engine discards at least.
        params: The model's arguments, by name.
        seed: Up to 128 bits; by default a fresh one, which the result gives.
        reproducible: Make the same seed and number of engines give the same digits.
        terminating: Each call of the model is one replication.
        simultaneous: Make the confidence hold for all estimates together.
        max_time: Give up after this number of seconds, or after "10m", "2h" or "1d".
        max_observations: Give up after this total of observations; replications if terminating.
        hang_after: Fail if a replication, or the wait for an observation, takes this long.
        min_observations: Do not stop before this total of observations.
        min_replications: The fewest replications of a terminating run; 50 by default.
        per: In a terminating run, "observation" describes a customer and "replication" a day.
        times: When to read a level for its curve: "0:100:1", or the numbers.
        batch_cycles: The regeneration cycles in a batch of the method "batching".
        seed_argument: The argument in which a model that takes no `sim` gets its seed.
        read: The file in which a program leaves its results.
        match: A program's lines that hold measures, such as "wait=Mean wait: {}".
        missing: Numbers or words, such as -1, that stand for no value in a terminating run.
        control_variates: "off" gives plain estimates. By default they are corrected for the luck
            of the random numbers, where that helps.
        uncertain: Inputs in doubt, as {"rate": "normal(5,0.4)"}; a law of scipy.stats will do too.
            Each estimate is then a mean over them, and gains `input_low` and `input_high`.
        draws: Joint draws of such inputs: a table's file, a DataFrame or a list of dicts.
        sheet: The sheet of a workbook of draws.
        include: Files and folders that engines on other hosts need.
        listen: "HOST:PORT", where engines from other hosts may attach.
        local: Ignore MRIP_SSH, MRIP_DASK and MRIP_LISTEN, the defaults of `ssh`, `dask`, `listen`.
        ssh: Hosts to start engines on, as "node1:8,node2:8".
        ssh_config: A file in the place of ~/.ssh/config.
        slurm: How many Slurm jobs to submit.
        slurm_options: Passed on to sbatch.
        dask: A scheduler's address, or a Client, on whose workers to start engines.
        remote_command: How to run mrip on those hosts.
        out: The run folder. Without it, none is written.
        progress: Show how the run is getting on; by default only in a notebook.
        raise_interrupt: On Ctrl-C, end the run in good order and then raise KeyboardInterrupt, so
            that a loop of runs ends too. SIGTERM and SIGHUP are always passed on in this way.
        steps: The length of a replication of a class that has step(). It implies `terminating`.
        time_column: The column that holds the times of a curve that is returned as a table.

    Returns:
        The estimates, however the run ended. A failure of the model and Ctrl-C give a result too,
        so check its `status`.

    Raises:
        ValueError: An argument makes no sense.
        MripError: The run cannot be set up, as when its port is taken or its folder is read-only.
    """
    options = dict(locals())
    # Loaded here, so that commands which need only the table start quickly.
    from mrip.controller.api.start import from_python
    from mrip.controller.studies.single.study import Run

    del options["progress"]
    plan, question = plan_single(**options)
    result: Result = from_python(plan, Run, question, progress)
    return result


def plan_single(model: ModelArgument, **given: Any) -> "tuple[Plan, Question]":
    """Takes the arguments of `run`. If the model is a study file, the given ones override it."""
    from mrip.controller.api.plan import make_plan
    from mrip.controller.studies.single.study import THE_MODEL

    options = _with_study(model, given, RUN_KEYS | UNCERTAIN_KEYS)
    if options.keys() & UNCERTAIN_KEYS.keys():
        from mrip.controller.api.uncertain import plan_uncertain_run

        return plan_uncertain_run(model, given, options)
    return make_plan(**options), THE_MODEL


def plan_run(model: ModelArgument, **given: Any) -> "Plan":
    """The same, with no uncertain inputs."""
    from mrip.controller.api.plan import make_plan

    return make_plan(**_with_study(model, given, RUN_KEYS))


def _with_study(
    model: ModelArgument, given: Mapping[str, Any], keys: Mapping[str, ValueType]
) -> dict[str, Any]:
    from mrip.controller.api.plan import given_options
    from mrip.controller.api.study_file import is_study_file, read_study

    options = given_options(given)
    if not is_study_file(model):
        return options | {"model": model}
    study = read_study(Path(str(model)), keys)
    return study | options | {"params": study.get("params", {}) | options.get("params", {})}
