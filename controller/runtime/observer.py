"""The interface for displays, and for anything else that follows a run."""

from pathlib import Path

from mrip.controller.experiment.experiment import Experiment
from mrip.controller.results.run import Result
from mrip.controller.runtime.commands import UserCommands


class Observer:
    """Called on the controller's thread, so each method must be quick. These do nothing."""

    def open(self, experiment: Experiment, controls: UserCommands) -> None:
        """The run begins. The experiment may be read, but only during these calls."""

    def listening(self, address: str, token: str) -> None:
        """Where a program on this host can reach the run, as `mrip status` does."""

    def recording(self, folder: Path) -> None:
        """The run folder, if there is one. This is called before `open`."""

    def announce(self, text: str) -> None:
        """Something that the user should read now, such as how to attach."""

    def output(self, text: str) -> None:
        """What models printed."""

    def attend(self) -> None:
        """Called in every round of the loop, for work that goes by the clock."""

    def update(self, result: Result) -> None:
        """The result so far, a few times a second."""

    def wind_down(self) -> None:
        """The engines have been told to stop, and take a moment to do so."""

    def end(self) -> None:
        """The engines are gone. Notes that are added now still enter the final result."""

    def conclude(self, result: Result) -> None:
        """The final result."""

    def close(self) -> None:
        """The run is over, however it ended."""
