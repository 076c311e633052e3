"""`mrip web`, and the option `--web` of the commands that control a run."""

import os
import sys
import time
from pathlib import Path

import click

from mrip.controller.cli import options
from mrip.controller.hosts.signals import Interruption
from mrip.controller.views.extras import import_extra

_WHERE = "Where to serve the page.  [default: loopback, a free port]"

web_options = options.combined(
    click.option("--web", is_flag=True, help="Serve a live page, and print its address."),
    click.option("--web-listen", metavar="HOST:PORT", help=_WHERE),
)


@click.command("web")
@click.option("--listen", metavar="HOST:PORT", help=_WHERE)
@click.option("--no-browser", is_flag=True, help="Only print the address.")
@click.option(
    "--allow",
    multiple=True,
    metavar="NAME",
    help="Let the page start this installed program or MODULE:FUNCTION too. Repeatable.",
)
def command(listen: str | None, no_browser: bool, allow: tuple[str, ...]) -> None:
    """Start studies and look at earlier ones in a browser.

    The page offers the models, programs, study files and run folders under the current folder.
    Ctrl-C ends it, and stops the runs that it started.
    """
    import_extra("tornado", "The web page")
    import tempfile

    from mrip.controller.web.home import Home

    commands = click.get_current_context().find_root().command
    assert isinstance(commands, click.Group)
    with Interruption() as interruption, tempfile.TemporaryDirectory(prefix="mrip-") as private:
        home = Home(listen, commands, allow)
        try:
            click.echo(home.server.invitation("Start runs at"), err=True)
            if not no_browser and _has_screen():
                _open_browser(home.server.address, Path(private))
            while interruption.signal is None:
                time.sleep(0.1)
        finally:
            home.close(interruption.describe() or "an error")


def _has_screen() -> bool:
    return sys.platform == "darwin" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


def _open_browser(address: str, private: Path) -> None:
    """Redirects from a private file: other users could read the token on a command line."""
    import html
    import threading
    import webbrowser

    page = private / "open.html"
    page.write_text(f'<meta http-equiv="refresh" content="0;url={html.escape(address)}">')
    threading.Thread(target=webbrowser.open, args=[page.as_uri()], daemon=True).start()
