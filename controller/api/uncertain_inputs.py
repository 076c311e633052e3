"""Reads `--uncertain` and `--draws`."""

import re
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from mrip.common.errors import UsageError, suggestion
from mrip.common.protocol.model import ModelArgument
from mrip.common.text import printable
from mrip.controller.api.definitions import parse_value, split_values
from mrip.controller.api.input_tables import BootstrapReader, read_draws
from mrip.controller.api.study_file import is_study_file
from mrip.controller.studies.inputs.laws import ALL_FORMS, CHOICE, Law, law_of_object, make_law
from mrip.controller.studies.inputs.uncertainty import MAX_INPUTS, Uncertainty
from mrip.controller.studies.models.argument_names import argument_names

_CALL = re.compile(r"([A-Za-z_][\w.]*)\s*\((.*)\)", re.DOTALL)
_NAMED = re.compile(r"([A-Za-z_]\w*)\s*=(.*)", re.DOTALL)
_EXAMPLE = "--uncertain takes NAME=LAW, such as 'rate=normal(5,0.4)'"


def take_uncertainty(
    options: dict[str, Any],
    model: ModelArgument,
    given: Mapping[str, Any],
    varied: Iterable[str] = (),
) -> Uncertainty | None:
    """Removes `uncertain` and `draws` from `options`. None if there is neither.

    `given` are the user's own options, and `options` those with a study file's added. `varied` are
    the arguments that the study sets in other ways.
    """
    laws, draws = _by_name(options.pop("uncertain", ())), options.pop("draws", None)
    typed = given.get("params") or {}
    folder = Path()
    if is_study_file(model) and not given.get("uncertain"):
        folder = Path(str(model)).parent
        laws = {name: law for name, law in laws.items() if name not in typed}
    if not laws and draws is None:
        return None
    # With scenarios too, the sheet is theirs.
    sheet = None if draws is None or "scenarios" in options else options.pop("sheet", None)
    names = argument_names(options["model"])
    data = BootstrapReader(folder, _remark)
    read = [_law(name, law, data) for name, law in laws.items()]
    table = None if draws is None else read_draws(draws, names, sheet, _remark)
    uncertainty = Uncertainty(tuple(filter(None, read)), data.bootstraps(), table)
    for name in table.names if table else ():
        if name in laws:
            raise UsageError(
                f"{name} is both in --draws and in --uncertain. Leave one of them out."
            )
    check_names(options["model"], uncertainty.names, typed, varied)
    return uncertainty


def check_names(
    model: ModelArgument, inputs: list[str], fixed: Iterable[str], varied: Iterable[str] = ()
) -> None:
    """Raises UsageError unless the model takes the inputs, and nothing else sets them."""
    if len(inputs) > MAX_INPUTS:
        raise UsageError(f"There are {len(inputs):,} inputs, and the limit is {MAX_INPUTS}.")
    names = argument_names(model)
    for name in inputs:
        if name in (*fixed, *varied):
            raise UsageError(
                f"{name} is an input that is drawn, but it also gets values from -D, --range or "
                "--scenarios. Leave one of them out."
            )
        if not names.takes_others and name.partition(".")[0] not in names.known:
            known = [one for one in names.known if one not in ("sim", "rng", "seed")]
            raise UsageError(
                f"The model has no argument {name!r}.{suggestion(name, known)} It takes "
                f"{', '.join(known) or 'none'}."
            )


def _by_name(given: object) -> dict[str, object]:
    if isinstance(given, Mapping):
        return {str(name): law for name, law in given.items()}
    laws: dict[str, object] = {}
    for text in [given] if isinstance(given, str) or not isinstance(given, Iterable) else given:
        name, equals, law = (part.strip() for part in str(text).partition("="))
        if not (isinstance(text, str) and name and equals and law) or "(" in name:
            raise UsageError(f"{_EXAMPLE}, not {text!r}.")
        if name in laws:
            raise UsageError(f"--uncertain gives {name} twice.")
        laws[name] = law
    return laws


def _law(name: str, given: object, data: BootstrapReader) -> Law | None:
    """None for a bootstrap, which `data` keeps."""
    if hasattr(given, "ppf") or hasattr(given, "icdf"):
        return law_of_object(name, given)
    if not isinstance(given, str) or not (call := _CALL.fullmatch(given.strip())):
        hint = ALL_FORMS
        if ends := re.fullmatch(r"([-+\d.e]+?)\.\.([-+\d.e]+)", str(given)):
            hint = f"Did you mean '{name}=uniform({ends[1]},{ends[2]})'?"
        raise UsageError(f"{_EXAMPLE}, but {name} has {given!r:.80}. {hint}")
    family, inside = call[1], call[2].strip()
    if family in ("mean", "resample"):
        data.add(name, family, inside)
        return None
    by_place, by_name = [], {}
    for text in split_values(inside) if inside else ():
        if family != CHOICE and (named := _NAMED.fullmatch(text)):
            by_name[named[1]] = parse_value(named[2].strip())
        else:
            by_place.append(parse_value(text))
    return make_law(name, call[0], family, by_place, by_name)


def _remark(text: str) -> None:
    print(printable(text), file=sys.stderr)
