"""How displays, and whatever else follows a run, hear of it."""

from mrip.controller.experiment.experiment import Experiment
from mrip.controller.results.run import Result
from mrip.controller.runtime.commands import UserCommands


class Observer:
    """Called on the controller's thread, so each method must be quick. This one ignores all."""

    def open(self, experiment: Experiment, controls: UserCommands) -> None:
        """The run begins. The experiment may be read, but only during these calls."""

    def announce(self, text: str) -> None:
        """Something that the user should read now, such as how to attach."""

    def output(self, text: str) -> None:
        """What models printed."""

    def attend(self) -> None:
        """Called in every round of the loop, for work that goes by the clock."""

    def update(self, result: Result) -> None:
        """How things stand, a few times a second."""

    def end(self) -> None:
        """The engines are gone. What is noted now still enters the final result."""

    def conclude(self, result: Result) -> None:
        """The final result."""

    def close(self) -> None:
        """The run is over, however it ended."""
