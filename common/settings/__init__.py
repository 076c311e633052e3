"""What a user asks of a run: the estimates, their precision and the method."""

from mrip.common.moved import names_of

__getattr__ = names_of("mrip.common.settings.run")
