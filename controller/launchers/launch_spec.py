"""What a launcher tells `mrip launched`, on its standard input where nobody else can see it."""

import json
from dataclasses import asdict, field
from typing import Self

from mrip.common.errors import MripError
from mrip.common.immutable import immutable

SUBCOMMAND = "launched"
FORMAT = 1
MAX_SPEC_BYTES = 65_536


@immutable
class LaunchSpec:
    token: str = field(repr=False)
    engines: int | None  # None for one on each core
    address: str | None  # None for a tunnel through standard input and output
    tethered: bool = True  # whether the engines end when standard input does
    alias: str = ""  # the name by which the user asked for this host, if they did

    def to_line(self) -> bytes:
        return json.dumps({"format": FORMAT} | asdict(self)).encode() + b"\n"

    @classmethod
    def from_line(cls, line: bytes) -> Self:
        try:
            fields = dict(json.loads(line))
            if fields.pop("format") == FORMAT:
                return cls(**fields)
        except (ValueError, TypeError, KeyError):
            pass
        raise MripError(
            "What came on standard input is no launch spec that this mrip can read. Install the "
            "same release on every host; to attach engines by hand, use `mrip engine`."
        )
