"""MaxTransientObs: gives up on a run whose warm-up does not end."""

from mrip.controller.experiment.experiment import Experiment
from mrip.controller.results.run import Result
from mrip.controller.runtime.commands import StopRun, UserCommands
from mrip.controller.runtime.observer import Observer


class WarmupLimit(Observer):
    def __init__(self, limit: int | None) -> None:
        self._limit = limit
        self._controls: UserCommands | None = None

    def open(self, experiment: Experiment, controls: UserCommands) -> None:
        self._controls = controls

    def update(self, result: Result) -> None:
        if self._limit is None or self._controls is None:
            return
        most = self._limit * sum(engine.observations > 0 for engine in result.engines)
        for estimate in result.estimates:
            no_interval = estimate.status == "unconverged" and estimate.low is None
            if no_interval and estimate.discarded > most:
                limit = f"{self._limit:,} observations"
                cause = f"the warm-up of {estimate.name} is longer than {limit}"
                self._controls.submit(StopRun(f"MaxTransientObs: {cause}"))
                return
