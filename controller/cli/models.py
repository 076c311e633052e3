"""`mrip models`."""

import inspect

import click
import numpy as np

from mrip.common.settings.specs import Spec
from mrip.controller.cli import options
from mrip.controller.cli.outcome import print_json
from mrip.controller.results.swept_values import label_of
from mrip.controller.results.table import Table
from mrip.controller.views.terminal.tables import plain_console
from mrip.engine.reference.catalogue import REFERENCE_MODELS


@click.command("models")
@options.json_option
def command(as_json: bool) -> None:
    """List the reference models and their exact values."""
    listing, rows = [], []
    for name, kind in REFERENCE_MODELS.items():
        _, *parameters = inspect.signature(kind).parameters.values()
        defaults = {parameter.name: parameter.default for parameter in parameters}
        model = kind(np.random.default_rng())
        means = {measure: model.exact(Spec(measure)) for measure in kind.measures}
        listing.append({"name": name, "summary": kind.summary, "params": defaults, "means": means})
        known = (f"{measure} {mean:.6g}" for measure, mean in means.items() if mean is not None)
        rows.append((name, kind.summary, label_of(defaults), ", ".join(known)))
    if as_json:
        print_json({"models": listing})
    else:
        headings = "Model", "What it is", "Arguments (-D)", "Exact mean"
        plain_console(stderr=False).print(Table(headings, rows, left=4))
