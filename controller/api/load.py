"""`load`."""

from pathlib import Path
from typing import Any

from mrip.common.protocol.model import StrPath
from mrip.controller.studies.stored.folder import StudyFolder


def load(folder: StrPath) -> Any:
    """Read the result of a run or of any study from its folder. No code of the model is run.

    Args:
        folder: A run folder, such as the `out` of a study, or one in mrip-runs/.

    Returns:
        What the study's function returns, such as a `Result` or a `SweepResult`. Its `status`
        is "running" if the study is still going or was cut off.

    Raises:
        ValueError: It is no run folder, or is damaged.
    """
    return StudyFolder(Path(folder).expanduser()).outcome_with_rows()
