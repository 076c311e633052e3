"""The base of a terminating design's evidence, whether that keeps summaries or every value.

Replications count strictly in the order of their index. Counting them as they arrive would favour
the quick ones, and make the digits depend on timing.
"""

from abc import abstractmethod
from collections.abc import Sequence

from mrip.common.errors import ProtocolError
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.common.summaries.checkpoint import MAX_MEASURES
from mrip.common.summaries.outputs import Outputs
from mrip.controller.experiment.assessment.assessor import TOO_MANY_MEASURES
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.experiment.replications.curves import check_curves
from mrip.controller.experiment.replications.failures import Replays
from mrip.controller.experiment.replications.ledger import Ledger
from mrip.controller.experiment.replications.readings import check_units


class ReplicationEvidence(Evidence):
    counts_replications = True
    replays: Replays  # the scheduler sets it
    late: range | None = None  # the replications that it has long been waiting for

    def __init__(self, design: int, settings: Settings, decisive: Sequence[Spec]) -> None:
        super().__init__(design, settings, decisive)
        self.ledger = Ledger()

    @property
    @abstractmethod
    def needed(self) -> int:
        """The number of replications that the request, or the next look, needs."""

    @property
    @abstractmethod
    def draws_from(self) -> int | None:
        """The first replication whose random draws engines should send, for control variates."""

    def check(self, outputs: Outputs) -> None:
        """Raises ProtocolError unless the outputs fit the settings."""
        if outputs.seed not in (self.settings.seed, ""):  # stored ones may lack it
            raise ProtocolError("some replications are from other streams than their design's")
        for column in outputs.columns:
            check_units(column, self.settings)
        check_curves(outputs.curves, self.settings)

    def add(self, outputs: Outputs, seconds: float) -> None:
        """The outputs must have passed `check`. They took `seconds` to simulate."""
        if new := [one.name for one in outputs.columns if one.name not in self.measures]:
            self.measures = self.measures.union(new)
            if len(self.measures) > MAX_MEASURES:
                self.fail(TOO_MANY_MEASURES)
        self.ledger.add(self.kept(outputs))
        if self.late is not None and self.ledger.unbroken not in self.late:
            self.late = None

    def kept(self, outputs: Outputs) -> Outputs:
        return outputs

    def _fail_if_held_up(self, impatient: bool) -> None:
        """Fails the design if a replication that it needs has failed.

        Unless `impatient`, it first waits for the earlier replications, so that the one named does
        not depend on the engines.
        """
        if (failed := self.ledger.failed) is None or failed.number >= self.needed:
            return
        if impatient or failed.ending == "timed out" or self.ledger.unbroken >= failed.number:
            self.fail(self.replays.failure(self.design, self.settings.seed, failed), failed.ending)
