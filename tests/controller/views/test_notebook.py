"""The example notebook and the stop button, in a real kernel."""

import asyncio
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from pages import Parsed

from support import DEADLINE

EXAMPLE = Path(__file__).parents[3] / "examples" / "help_desk.ipynb"
ENDLESS = 'mrip.run(help_desk, 1, terminating=True, precision="0.01%").status'


class Reader(NotebookClient):
    """Presses the stop button once the endless cell has redrawn its table twice."""

    redrawn = 0

    def process_message(self, message, cell, index):
        if cell.source == ENDLESS and message["msg_type"] == "update_display_data":
            self.redrawn += "<progress" in message["content"]["data"]["text/html"]
            if self.redrawn == 2 and not self.engines:
                self.engines += self.workspace.engines()
                self.pressed = asyncio.ensure_future(self.km.interrupt_kernel())
        return super().process_message(message, cell, index)


def shown(cell, kind):
    return [one.data[kind] for one in cell.outputs if kind in one.get("data", {})]


@pytest.mark.slow
def test_the_example_runs_and_the_stop_button_ends_a_run_with_its_engines(workspace):
    notebook = nbformat.read(EXAMPLE, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(ENDLESS))
    left = []
    reader = Reader(
        notebook,
        timeout=2 * DEADLINE,
        on_cell_executed=lambda **_: left.extend(workspace.engines()),
    )
    reader.workspace, reader.engines = workspace, []
    environment = workspace.environment | {"IPYTHONDIR": str(workspace.logs)}
    environment.pop("MPLBACKEND", None)
    reader.execute(cwd=workspace.folder, env=environment)

    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    _, run, plot, days, curve, sweep, overlay, stopped = code
    assert [one.text for cell in code for one in cell.outputs if "text" in one] == []
    for cell, verdict in (run, "Converged. "), (sweep, "2 of 2 designs converged. "):
        progress, table = (Parsed(html).text for html in shown(cell, "text/html"))
        assert progress.startswith(verdict) and "queue:curve" in table and progress in table
    assert [len(shown(cell, "image/png")) for cell in (plot, overlay)] == [1, 1]
    assert "seed" in shown(days, "text/html")[0] and "480.0" in shown(curve, "text/html")[0]
    progress, status = shown(stopped, "text/plain")
    assert progress.startswith("Not converged: stopped") and status == "'stopped'"
    assert (len(reader.engines), left) == (1, [])
