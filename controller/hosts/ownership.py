"""Who owns a file, and who can read it."""

import os
from pathlib import Path


def is_own(path: Path) -> bool:
    """Whether this user owns the file. A link is not followed."""
    return path.lstat().st_uid == os.geteuid()


def is_private(path: Path) -> bool:
    return not path.stat().st_mode & 0o077
