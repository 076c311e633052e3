"""Files that `mrip resume --include` adds to the model of a stored run."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from mrip.common.errors import UsageError
from mrip.common.protocol.model import ModelSource, StrPath
from mrip.controller.studies.models.describe import MAX_MODEL_BYTES, describe_model


def with_added_files(model: ModelSource, include: Sequence[StrPath]) -> ModelSource:
    """Files that the model has already stay as they were when the run began."""
    if not include:
        return model
    found = describe_model("normal", {}, include)  # any model will do to collect the files
    names: dict[str, str] = {}  # as `found` has them, by their names in `model`
    for name in found.files:
        path = Path(found.root, name)
        if not path.is_relative_to(model.root):
            raise UsageError(
                f"{os.path.relpath(path)} lies outside {model.root}, which holds the run's files. "
                "Move it there, or start a new run with this --include."
            )
        if (own := path.relative_to(model.root).as_posix()) not in model.files:
            names[own] = name
    executables = (own for own, name in names.items() if name in found.executables)
    model = replace(
        model,
        files=model.files | {own: found.files[name] for own, name in names.items()},
        digests=model.digests | {own: found.digests[name] for own, name in names.items()},
        executables=(*model.executables, *executables),
    )
    if model.size > MAX_MODEL_BYTES:
        raise UsageError(
            f"With those files, the model is past the limit of {MAX_MODEL_BYTES >> 20} MB. Put "
            "large data where every host can read it."
        )
    return model
