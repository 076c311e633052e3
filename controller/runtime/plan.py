"""A run as the user asked for it, checked and ready."""

from pathlib import Path

from mrip.common.immutable import immutable
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.run import Settings
from mrip.controller.experiment.history import History
from mrip.controller.experiment.snapshot import Saved
from mrip.controller.launchers.lab import NO_LAB, Lab
from mrip.controller.launchers.placement import Placement
from mrip.controller.store.locked_folder import LockedFolder
from mrip.controller.store.record import RunRecord


@immutable
class Earlier:
    """What a resumed run goes on from."""

    locked: LockedFolder
    record: RunRecord
    token: str
    saved: Saved
    has_format_1: bool  # then all that was saved must be written again, in the new format
    history: History
    saved_model: bool  # whether local engines run the folder's copy of the model
    working_folder: Path | None = None  # of local engines; None for the current one


@immutable
class Plan:
    model: ModelSource
    settings: Settings
    engines: int  # on this host
    listen: str | None = None
    expected: int = 0  # engines in all, where that is more than those on this host
    out: Path | None = None  # the run folder
    default_out: bool = False  # without `out`, make one under mrip-runs/
    placement: Placement | None = None
    earlier: Earlier | None = None
    passed_on: tuple[int, ...] = ()  # signals that have their usual effect once the run has ended
    lab: Lab = NO_LAB
    command: tuple[str, ...] = ()  # what to record, if not the command line of this process
