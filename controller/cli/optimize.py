"""`mrip optimize`, another spelling of `mrip optimise`."""

from copy import copy

from mrip.controller.cli import optimise

command = copy(optimise.command)
command.name, command.hidden = "optimize", True
