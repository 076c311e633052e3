"""However a model holds, copies or inspects its generators, it computes what a bare loop does."""

import json
import subprocess
import sys
from pathlib import Path

import generator_uses
import pytest

# Each runs in a process of its own, since the watch on seeding is never taken off.
START = "import json, sys; import generator_uses as uses\n"
BARE = (
    START
    + """
assert not any(name.startswith("mrip") for name in sys.modules)
print(json.dumps([uses.everything(seed) for seed in json.loads(sys.argv[1])]))
"""
)
UNDER_MRIP = """
import json, sys
from loading import Engine

_, path, controls = sys.argv
engine = Engine(path, control_variates=controls)
seen = sys.modules["generator_uses"].SEEN
for index in range(4):
    if index == 3:
        engine.replicator.draws_from = None
    row = engine.replicator.replicate(index)
    assert (row.drawn is not None) == (controls == "auto" and index < 3)
print(json.dumps(seen))
"""


def output_of(script, *arguments):
    folder = Path(generator_uses.__file__).parent
    command = sys.executable, "-c", script, *arguments
    ended = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    return json.loads(ended.stdout)


@pytest.fixture(scope="module")
def runs():
    on, off = (output_of(UNDER_MRIP, generator_uses.__file__, one) for one in ("auto", "off"))
    bare = output_of(BARE, json.dumps([seed for seed, _ in on]))
    return bare, [found for _, found in on], [found for _, found in off]


def test_every_use_gives_the_same_with_controls_on_off_and_dropped(runs):
    bare, on, off = runs
    assert len(bare) == 4 and len(bare[0]) > 150 and bare[0] != bare[1]
    for expected, *others in zip(bare, on, off, strict=True):
        assert [expected, expected] == others
