"""Carries out the plan of one run, new or resumed."""

import secrets
import time
from collections.abc import Sequence

from mrip.common.errors import ProtocolError, UsageError
from mrip.controller.experiment.experiment import Analyser
from mrip.controller.results.run import Result
from mrip.controller.runtime.execute import execute
from mrip.controller.runtime.observer import Observer
from mrip.controller.runtime.plan import Plan
from mrip.controller.store.record import STATE


def run_single(plan: Plan, observers: Sequence[Observer], on_screen: bool = False) -> Result:
    return execute(plan, _make_analyser(plan), observers, on_screen)


def _make_analyser(plan: Plan) -> Analyser:
    now, earlier = time.monotonic(), plan.earlier
    if earlier is None:
        expected = max(plan.engines, plan.expected)
        return Analyser(secrets.token_hex(8), plan.settings, plan.model, now, expected)
    analyser = Analyser(earlier.record.run, plan.settings, plan.model, now, opening=False)
    analyser.history = earlier.history
    try:
        analyser.restore(earlier.snapshot, len(earlier.record.starts), now)
    except ProtocolError as error:
        raise UsageError(f"{earlier.locked.shown / STATE} is damaged: {error}.") from None
    if earlier.record.settings.reproducible:
        analyser.note("The run was resumed, so the same seed will not repeat these digits.")
    return analyser
