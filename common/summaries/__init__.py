"""The summaries that engines send instead of observations, and those that results keep."""

from mrip.common.moved import names_of

__getattr__ = names_of("mrip.common.summaries.checkpoint")
