"""A private copy of the working folder, so that engines never share a file that a program writes.

The copy lies at the folder's own path below a temporary root, and each folder above it holds links
to its original's entries, so `../data` leads where it always did. Small files are copied. Large
files, and folders past the limits, are linked; such a link is watched, and withdrawn once something
is written through it. After each replication, whatever changed is put back.
"""

# Paths are plain strings here: pathlib would cost as much as a quick program's whole run.
# ruff: noqa: PTH102, PTH106, PTH108, PTH112, PTH114, PTH116, PTH118, PTH119, PTH120, PTH208, PTH211

import contextlib
import itertools
import os
import re
import shutil
import stat
from collections import deque
from pathlib import PurePath

from mrip.common.errors import MripError

MAX_FILE_BYTES, MAX_BYTES = 8 * 2**20, 32 * 2**20  # the most to copy: of one file, and in all
MAX_WATCHED = 1000  # files and folders, each of which is checked after every replication
MAX_ENTRIES = 50_000  # of the working folder itself, and of the one that holds the result
_MAX_ENTRIES_ABOVE = 5000
_TINY_BYTES = 2**14  # a file of up to this size is always copied
_TOOLS_FOLDER = re.compile(r"\.git|\.hg|\.svn|__pycache__|node_modules|mrip-(runs|work.*)")
_TOOLS_FILES = {"pyvenv.cfg", "conda-meta", "mrip.lock"}  # these mark a tool's folder too

_Stamp = tuple[int, int, int, int] | None


def _stamp(path: str) -> _Stamp:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino, status.st_mode


class WorkingCopy:
    """Methods take the paths of originals, absolute and normalised. They may raise OSError."""

    def __init__(self, original: str, root: str, result: str | None) -> None:
        """`root` is an empty folder. `result` is the first replication's file, if it lies here."""
        self._root = root
        self._entries: dict[str, dict[str, bool]] = {}  # by folder and name: whether it is a link
        self._own: dict[str, _Stamp] = {}  # the folders and copies, as they were left
        self._shared: dict[str, _Stamp] = {}  # the links that are watched
        self._bytes = 0
        self._runs_copies = not os.statvfs(root).f_flag & getattr(os, "ST_NOEXEC", 0)
        for folder in map(str, reversed(PurePath(original).parents)):
            self._open(folder, _names(folder, _MAX_ENTRIES_ABOVE))
        waiting = deque(self._adopt(original))
        if result is not None:
            self.leave_out(result)
        while waiting:
            if (folder := waiting.popleft()) in self._shared:
                names = _names(folder, MAX_WATCHED)
                if not _TOOLS_FILES.isdisjoint(names) or root.startswith(folder + "/"):
                    del self._shared[folder]
                elif len(names) < self._room and os.path.realpath(folder) not in self._entries:
                    waiting += self._adopt(folder)
        self._settle(list(self._entries))

    def path(self, original: str) -> str:
        return self._root + original

    def leave_out(self, file: str) -> None:
        """Make sure that this file is absent, and that writing it would not reach the original."""
        folder, name = os.path.split(file)
        if folder not in self._entries:
            for each in map(str, reversed(PurePath(file).parents)):
                if each not in self._entries and os.path.isdir(self.path(each)):
                    self._adopt(each)
        if name in self._entries.get(folder, ()) and file not in self._entries:
            self._withdraw(file)

    def withdraw_written_links(self) -> list[str]:
        """Returns the links whose originals changed. Copies such a folder; leaves out a file."""
        changed = [path for path, stamp in self._shared.items() if _stamp(path) != stamp]
        for path in changed:
            if os.path.isdir(path):
                self._adopt(path)
            else:
                self._withdraw(path)
        return changed

    def new_files(self) -> list[str]:
        """What was made or changed since the last `restore`."""
        new = []
        for path in self._changed():
            if (known := self._entries.get(path)) is None:
                new.append(path)
            else:
                names = _names(self.path(path), MAX_ENTRIES)
                new += (os.path.join(path, name) for name in names if name not in known)
        return new

    def restore(self) -> None:
        changed = self._changed()
        for path in changed:  # a folder comes before what it holds
            if path in self._entries:
                self._tidy(path)
            else:
                _remove(self.path(path))
                shutil.copy2(path, self.path(path))
                self._own[path] = _stamp(self.path(path))
        self._settle([path for path in changed if path in self._entries])

    @property
    def _room(self) -> int:
        return MAX_WATCHED - len(self._own) - len(self._shared)

    def _changed(self) -> list[str]:
        return [path for path, stamp in self._own.items() if _stamp(self._root + path) != stamp]

    def _open(self, folder: str, names: list[str]) -> None:
        """Make a folder of our own, with a link for each of these entries of its original."""
        if folder != "/":
            _remove(self.path(folder))
            os.mkdir(self.path(folder))
            self._entries[os.path.dirname(folder)][os.path.basename(folder)] = False
        for name in names:
            os.symlink(path := os.path.join(folder, name), self.path(path))
        self._entries[folder] = dict.fromkeys(names, True)
        self._own[folder] = None
        self._shared.pop(folder, None)

    def _adopt(self, folder: str) -> list[str]:
        """Copy or watch the files of a folder, the newest first. Returns its subfolders."""
        names = _names(folder, MAX_ENTRIES + 1)
        if len(names) > MAX_ENTRIES:
            raise MripError(
                f"{folder} has more than {MAX_ENTRIES:,} entries, the limit for a folder that "
                "--read gives each engine a copy of. Run in a smaller one."
            )
        self._open(folder, names)
        paths = (os.path.join(folder, name) for name in names if not _TOOLS_FOLDER.fullmatch(name))
        found = sorted(((stamp, path) for path in paths if (stamp := _stamp(path))), reverse=True)
        subfolders = []
        for stamp, path in found[: max(self._room, MAX_WATCHED // 2)]:
            _, size, _, mode = stamp
            if stat.S_ISDIR(mode):
                subfolders.append(path)
                self._shared[path] = stamp
            elif stat.S_ISREG(mode) and not self._copy(path, size, mode):
                self._shared[path] = stamp
        return sorted(subfolders)

    def _copy(self, file: str, size: int, mode: int) -> bool:
        fits = size <= max(_TINY_BYTES, min(MAX_FILE_BYTES, MAX_BYTES - self._bytes))
        if not fits or (mode & 0o111 and not self._runs_copies) or not os.access(file, os.R_OK):
            return False
        self._withdraw(file)
        with contextlib.suppress(FileNotFoundError):  # another process has just removed it
            shutil.copy2(file, self.path(file))
            self._entries[os.path.dirname(file)][os.path.basename(file)] = False
            self._own[file] = _stamp(self.path(file))
            self._bytes += size
        return True

    def _withdraw(self, file: str) -> None:
        _remove(self.path(file))
        del self._entries[os.path.dirname(file)][os.path.basename(file)]
        self._own.pop(file, None)
        self._shared.pop(file, None)

    def _tidy(self, folder: str) -> None:
        """Remove what is new in a folder, and put back its links."""
        own, expected, found = self.path(folder), self._entries[folder], set()
        if not os.path.lexists(own):
            os.mkdir(own)
        elif os.path.islink(own):  # what it leads to must not be emptied
            raise NotADirectoryError(own)
        for entry in list(os.scandir(own)):
            if expected.get(entry.name) is entry.is_symlink():
                found.add(entry.name)
            else:
                _remove(entry.path)
        for name in expected.keys() - found:
            if expected[name]:
                os.symlink(path := os.path.join(folder, name), self.path(path))

    def _settle(self, folders: list[str]) -> None:
        # Dated long ago, so that a change shows even within one tick of the file system's clock.
        for folder in folders:
            os.utime(self.path(folder), (10**9, 10**9))
            self._own[folder] = _stamp(self.path(folder))


def _names(folder: str, most: int) -> list[str]:
    try:
        with os.scandir(folder) as entries:
            return [entry.name for entry in itertools.islice(entries, most)]
    except OSError:  # others' homes may be entered but not listed
        return []


def _remove(path: str) -> None:
    try:
        os.unlink(path)
    except FileNotFoundError:
        pass
    except (IsADirectoryError, PermissionError):  # the latter is how macOS says the former
        shutil.rmtree(path)


def remove_folder(path: str) -> None:
    """Quicker than `shutil.rmtree` for a folder with few files. Raises OSError."""
    if os.path.islink(path):
        raise NotADirectoryError(path)
    for name in os.listdir(path):
        _remove(f"{path}/{name}")
    os.rmdir(path)
