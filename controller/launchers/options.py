"""The launchers' options on the command line. They give the arguments of `take_placement`."""

import click

from mrip.controller.cli.options import combined

launcher_options = combined(
    click.option(
        "--ssh",
        multiple=True,
        metavar="HOST:N,...",
        help="Start N engines on each host through ssh; without :N, one for each core.",
    ),
    click.option("--ssh-config", metavar="FILE", help="In the place of ~/.ssh/config."),
    click.option("--slurm", metavar="N", help="Submit N Slurm jobs, with an engine in each."),
    click.option(
        "--slurm-option",
        "slurm_options",
        multiple=True,
        metavar="OPTION",
        help="For sbatch, as in --slurm-option=--time=2:00:00. Repeatable.",
    ),
    click.option("--dask", metavar="ADDRESS", help="Start engines on this Dask cluster's workers."),
    click.option(
        "--remote-command",
        metavar="COMMAND",
        help="How to run mrip on those hosts, such as /opt/venv/bin/mrip.",
    ),
)
