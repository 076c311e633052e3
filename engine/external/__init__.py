"""Models that are programs of their own, in any language."""

from pathlib import Path

INCLUDE_FOLDER = Path(__file__).parent / "include"
