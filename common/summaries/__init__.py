"""What engines send in place of their observations, and what results keep of it."""

from mrip.common.moved import names_of

__getattr__ = names_of("mrip.common.summaries.checkpoint")
