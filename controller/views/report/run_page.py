"""The page of one run, which assets/run.html lays out."""

from mrip.controller.results import words
from mrip.controller.results.charts import MAX_CHARTED
from mrip.controller.results.run import Outcome
from mrip.controller.results.run_tables import ROUGH, estimates_table, most_awaited
from mrip.controller.views.report import engines, method, pictures, provenance
from mrip.controller.views.report.page import template, ui
from mrip.controller.views.report.view import RunView

MAX_LIVE_ROWS = 500


def run_content(run: RunView, controls: str = "", home: str | None = None) -> str:
    """`controls` must be escaped HTML."""
    estimates = run.estimates
    listed = most_awaited(estimates, MAX_LIVE_ROWS) if run.live else estimates
    about = f"The first {MAX_CHARTED} have pictures above." * (len(listed) > MAX_CHARTED)
    if left_out := len(estimates) - len(listed):
        about += f" {left_out:,} more will be listed at the end of the run."
    return _PAGE.render(
        run=run,
        controls=controls,
        home=home,
        listed=estimates_table(run.result, listed if about or not run.live else []),
        about_listed=about,
    )


def status_badge(result: Outcome, live: bool = False) -> object:
    if result.status == "running" and not live:
        return ui.badge("Unfinished", "unfinished")
    warned = result.status != "failed" and words.warnings(result)
    state = "unfinished" if warned or result.status == "stopped" else result.status
    return ui.badge(words.verdict(result), state)


_PAGE = template(
    "run.html",
    engines=engines,
    ROUGH=ROUGH,
    pictures=pictures,
    provenance=provenance,
    method=method,
    status_badge=status_badge,
)
