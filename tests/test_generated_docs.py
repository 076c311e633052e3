"""The reference and the schema come from the code, and the code keeps to them."""

import inspect
import runpy

import pytest

import mrip
from mrip.controller.api.run import OPTIONS, UNCERTAIN_KEYS
from support import ROOT

GENERATED = runpy.run_path(str(ROOT / "docs/generate.py"))["GENERATED"]


@pytest.mark.parametrize("name", GENERATED)
def test_a_generated_page_is_up_to_date(name):
    """`make docs` adds what is new. A key that the schema would lose needs `stored_as`."""
    assert (ROOT / "docs" / name).read_text() == GENERATED[name]()


def test_run_takes_every_option_and_describes_every_argument():
    arguments = set(inspect.signature(mrip.run).parameters)
    assert arguments - {*OPTIONS, *UNCERTAIN_KEYS} == {"model", "progress", "raise_interrupt"}
    assert arguments >= set(OPTIONS)
    assert [name for name in arguments if f"    {name}: " not in mrip.run.__doc__] == []
