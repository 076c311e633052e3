"""Rewrites the parts of the manual that come from the code: `make docs`. A test compares them."""

import dataclasses
import json
import re
import types
from pathlib import Path
from typing import Literal, Union, get_args, get_origin, get_type_hints

from mrip.common import wire
from mrip.common.arrays import Floats
from mrip.common.protocol import messages
from mrip.common.protocol.model import ModelSource
from mrip.controller.api.run import OPTIONS
from mrip.controller.experiment.snapshot import LogEntry, SavedDesign, Snapshot
from mrip.controller.results.calibration import CalibrationResult
from mrip.controller.results.run import Result
from mrip.controller.results.search import SearchResult
from mrip.controller.results.selection import SelectionResult
from mrip.controller.results.sensitivity import SensitivityResult
from mrip.controller.results.sweep import SweepResult
from mrip.controller.results.uncertain import UncertainResult
from mrip.controller.store import record
from mrip.controller.store.reader import SavedHistory
from mrip.controller.studies.calibrate.question import CalibrationQuestion
from mrip.controller.studies.calibrate.study import SavedReadings
from mrip.controller.studies.optimise.question import SearchQuestion
from mrip.controller.studies.optimise.study import SavedSearch
from mrip.controller.studies.select.question import SelectionQuestion
from mrip.controller.studies.select.steady_state import SavedStandings
from mrip.controller.studies.sensitivity.factors import SensitivityQuestion
from mrip.controller.studies.sweep.question import SweepQuestion
from mrip.controller.studies.uncertain.question import UncertainQuestion

DOCS = Path(__file__).parent
FILES = {
    record.RECORD: record.RunRecord,
    record.RESULT: Result,
    record.HISTORY: SavedHistory,
    record.MODEL: ModelSource,
    record.STATE: Snapshot,
    f"{record.EVIDENCE}/N.msgpack": SavedDesign,
    f"an entry of {record.EVIDENCE_LOG}": LogEntry,
    f"{record.QUESTION} of a sweep": SweepQuestion,
    f"{record.ANSWER} of a sweep": SweepResult,
    f"{record.QUESTION} of a selection": SelectionQuestion,
    f"{record.ANSWER} of a selection": SelectionResult,
    f"{record.QUESTION} of a study of sensitivity": SensitivityQuestion,
    f"{record.ANSWER} of a study of sensitivity": SensitivityResult,
    f"{record.QUESTION} of a run with uncertain inputs": UncertainQuestion,
    f"{record.ANSWER} of a run with uncertain inputs": UncertainResult,
    f"{record.STATE}/study of a selection": SavedStandings,
    f"{record.QUESTION} of a search": SearchQuestion,
    f"{record.ANSWER} of a search": SearchResult,
    f"{record.STATE}/study of a search": SavedSearch,
    f"{record.QUESTION} of a calibration": CalibrationQuestion,
    f"{record.ANSWER} of a calibration": CalibrationResult,
    f"{record.STATE}/study of a calibration": SavedReadings,
}


def reference():
    """With the table of options made anew."""
    lines = ["| Option | Keyword | Meaning | Default |", "|---|---|---|---|"]
    for option in OPTIONS.values():
        flags = f"`{', '.join(option.flags)} {option.metavar}".rstrip() + "`"
        meaning = option.help + " Repeatable." * option.repeatable
        cells = flags, f"`{option.keyword}`", meaning, option.default
        lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
    page = (DOCS / "reference.md").read_text()
    return re.sub(r"\| Option \| Keyword .*\n(\|.*\n)*", lambda _: "\n".join(lines) + "\n", page)


def schema():
    """Every key that is sent or stored. A structure is spelt out where it first appears."""
    places = {}

    def describe(hint, place):
        origin, arguments = get_origin(hint), get_args(hint)
        if hint == Floats:
            return "float64 array"
        if origin is Literal:
            return " | ".join(map(repr, arguments))
        if origin in (Union, types.UnionType):
            options = [describe(one, place) for one in arguments]
            return " | ".join(options) if all(type(one) is str for one in options) else options
        if origin in (tuple, list):
            return {"list of": describe(arguments[0], place)}
        if origin is dict:
            return {"map of": describe(arguments[1], place)}
        if not dataclasses.is_dataclass(hint):
            return "null" if hint is types.NoneType else hint.__name__
        if hint in places:
            return f"as {places[hint]}"
        places[hint], hints = place, get_type_hints(hint)
        fields = wire.fields_by_key(hint).items()
        return {key: describe(hints[one.name], f"{place}/{key}") for key, one in fields}

    kinds = {
        "protocol": messages.PROTOCOL,
        "formats": {
            name: record.format_of(name)
            for name in (*record.CONTENTS, f"{record.EVIDENCE}/")
            if name.endswith(("json", "msgpack", "/"))
        },
    }
    kinds["messages"] = {tag: describe(kind, tag) for tag, kind in messages.KINDS.items()}
    kinds["files"] = {name: describe(kind, name) for name, kind in FILES.items()}
    # Each innermost list or map on one line.
    text = json.dumps(kinds, indent=2)
    return re.sub(r'\{\s+("(?:list|map) of": "[^"]*")\s+\}', r"{\1}", text) + "\n"


GENERATED = {"reference.md": reference, "schema.json": schema}

if __name__ == "__main__":
    for name, make in GENERATED.items():
        (DOCS / name).write_text(make())
