"""The simulation.log of Gatling, as text. Each request gives its time, and whether it failed."""

import re

from mrip.common.tables.dialect import RewrittenDialect

_RUN = re.compile(r"(?:ASSERTION\t.*\n)*RUN\t.*\t\d{13}\t")
# Versions differ in the cells before the name. The oldest have two more times before the end.
_REQUEST = re.compile(r"\t([^\t]*)\t(\d{13})\t(?:\d{13}\t\d{13}\t)?(\d{13})\t(OK|KO)\b")


class GatlingLog(RewrittenDialect):
    form = "the requests of a Gatling log"

    def recognises(self, first: str) -> bool:
        return _RUN.match(first) is not None

    def rewrite_line(self, line: str, number: int) -> str:
        if not line.startswith("REQUEST\t"):
            return "measure\tresponse_ms\tfailed" if number == 1 else ""
        if not (request := _REQUEST.search(line)):
            raise self.fault(number, "the request lacks its times or its status. Remove the line.")
        name, start, end, status = request.groups()
        quoted = name.replace('"', '""')
        return f'"{quoted}"\t{int(end) - int(start)}\t{int(status == "KO")}'
