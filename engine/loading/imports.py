"""Imports the user's own modules as they were when the run began, on any host."""

import contextlib
import io
import linecache
import sys
import types
from collections.abc import Iterator, Mapping, Sequence
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import decode_source, spec_from_file_location
from pathlib import Path

from mrip.common.errors import UsageError
from mrip.common.protocol.model import UserModule

_loads: list[None] = []  # one for each thread that is loading a model


@contextlib.contextmanager
def loading() -> Iterator[None]:
    """Marks the time during which the user's top-level code runs."""
    _loads.append(None)
    try:
        yield
    finally:
        _loads.pop()


def refuse_while_loading() -> None:
    """Refuses a run that starts during the model's import: engines would start engines for ever."""
    if _loads:
        raise UsageError(
            "The model's code starts a run when it is imported, and every engine imports it. Put "
            'that call under `if __name__ == "__main__":`.'
        )


def compile_text(text: bytes, path: str) -> types.CodeType:
    code = compile(text, path, "exec", dont_inherit=True)
    # With None as the modification time, tracebacks show these lines even if the file changes.
    linecache.cache[path] = len(text), None, io.StringIO(decode_source(text)).readlines(), path
    return code


def run_file(path: Path, text: bytes) -> types.ModuleType:
    """`text` is what the file held when the run began."""
    name = path.stem
    while name in sys.modules or name in sys.stdlib_module_names:
        name = "__model__" if name == path.stem != "__model__" else f"{name}_"
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = str(path)
    exec(compile_text(text, str(path)), vars(module))
    return module


def serve_modules(modules: Mapping[str, UserModule]) -> None:
    """From now on, importing one of these runs the text that was sent."""
    others = [finder for finder in sys.meta_path if not isinstance(finder, _Finder)]
    sys.meta_path[:] = [_Finder(modules), *others] if modules else others


class _Finder:
    def __init__(self, modules: Mapping[str, UserModule]) -> None:
        self._modules = modules

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: types.ModuleType | None = None
    ) -> ModuleSpec | None:
        if (module := self._modules.get(name)) is None:
            return None
        file = Path(module.path)
        # Use the path of this host's own copy, because data files may lie beside it.
        specs = (finder.find_spec(name, path) for finder in sys.meta_path if finder is not self)
        here = None if file.is_file() else next(filter(None, specs), None)
        if here is not None and module.text is None:
            return here
        if here is not None and here.origin and Path(here.origin).name == file.name:
            file = Path(here.origin)
        loader = _Loader(name, str(file), module.text or b"")
        return spec_from_file_location(name, file, loader=loader)


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, text: bytes) -> None:
        super().__init__(name, path)
        self._text = text

    def get_code(self, fullname: str) -> types.CodeType:
        return compile_text(self._text, self.path)
