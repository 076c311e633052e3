"""How an engine joins a run: it sends Hello until it is welcomed, and gets the whole model."""

import contextlib
import socket
from dataclasses import replace
from pathlib import Path

from mrip.common.errors import HostFault
from mrip.common.protocol.link import Link
from mrip.common.protocol.messages import Failure, Hello, Stop, Welcome
from mrip.common.protocol.transfer import Manifest, assemble
from mrip.engine.process.download import Downloader, Interrupted
from mrip.engine.process.session import RESEND_SECONDS


def join(link: Link, engine: str, has_files: bool, scratch: Path) -> Welcome | None:
    """The Welcome, or None if the run is over. `scratch` is the supervisor's folder.

    Raises MripError if the engine is refused, or its host cannot hold the model.
    """
    hello = Hello(engine, socket.gethostname(), has_files)
    downloader = Downloader(link, engine, hello.host, scratch)
    contents: dict[str, bytes] = {}  # by digest
    while True:
        link.send(replace(hello, holds=tuple(contents)))
        while (answer := link.receive(RESEND_SECONDS)) is not None:
            if isinstance(answer, Stop):
                return None
            if isinstance(answer, Manifest | Welcome):
                break
        else:
            continue
        try:
            with contextlib.suppress(Interrupted):
                for part in answer.parts:
                    contents[part.digest] = contents.get(part.digest) or downloader.fetch(part)
                if isinstance(answer, Welcome):
                    bulk = {part.field: contents[part.digest] for part in answer.parts}
                    return replace(answer, model=assemble(answer.model, bulk)) if bulk else answer
        except HostFault as fault:
            run = answer.run if isinstance(answer, Welcome) else ""
            link.send(Failure(engine, run, "host", str(fault)))
            raise
