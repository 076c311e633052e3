"""Helpers for tests of the live page and the report."""

import http.client
import json
import re
from html.parser import HTMLParser
from urllib.parse import urlsplit

from mrip.controller.views.report.page import document
from mrip.controller.views.report.provenance import title
from mrip.controller.views.report.run_page import run_content
from mrip.controller.views.report.study_page import study_content
from mrip.controller.views.report.view import RunView
from support import Wire, wait_until

MARKUP = "<script>document.title='ran'</script><img src=x>"
SLOW_MODEL = """
    import time

    def model(sim, mean=10.0, name="x"):
        while True:
            sim.observe_many(name, sim.rng.normal(mean, 1.0, 500))
            time.sleep(0.01)
"""


def view_of(outputs, **options):
    """A stopped run in memory. `outputs` has, for each engine, its values by measure."""
    wire = Wire(len(outputs), **options)
    for engine, measures in enumerate(outputs):
        for name, values in measures.items():
            wire.observe(engine, name, values)
    for engine in range(len(outputs)):
        wire.report(engine)
    experiment = wire.experiment
    experiment.finish("stopped", "The run was stopped by a test.", wire.now)
    checkpoints = experiment.scheduler.of(0).newest_checkpoints()
    return RunView(
        wire.result(), experiment.settings, experiment.model, checkpoints, experiment.history, []
    )


def report(view):
    return document(title(view.model), run_content(view))


def study_report(experiment):
    """Of a study in memory."""
    study, now = experiment.study, 1.0
    parts = experiment.settings, experiment.model, [], experiment.history, []
    view = RunView(experiment.result(now), *parts)
    return document("", study_content(type(study), study.question, experiment.answer(now), view))


class Parsed(HTMLParser):
    """The tags and the text of some HTML, and for each plot the tips of its points."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.plots = [], "", []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if points := dict(attrs).get("data-plot"):
            self.plots.append([tip for _, _, tip in json.loads(points)])

    def handle_data(self, data):
        self.text += data if self.lasttag not in ("script", "style") else ""


class Site:
    """The server of a command under way, at the address that it printed."""

    def __init__(self, command):
        self.command = command
        command.wait_for("?token=")
        self.address = wait_until(lambda: re.search(r"(http://\S+)\n", command.stderr))[1]
        self._parts = urlsplit(self.address)
        self.port, self.query = self._parts.port, self._parts.query

    def request(self, path, fields=None, query=None, **headers):
        """The status and the text of the answer. With `fields`, it is a POST."""
        body = fields if fields is None or isinstance(fields, str) else json.dumps(fields)
        target = f"{path}{'&' if '?' in path else '?'}{self.query if query is None else query}"
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            connection.request("GET" if body is None else "POST", target, body, headers)
            response = connection.getresponse()
            return response.status, response.read().decode()
        finally:
            connection.close()
