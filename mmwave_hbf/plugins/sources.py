"""The source files of plug-ins, which travel with the work to processes that lack them."""

import ast
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from .registry import registrations_undone


class Source(NamedTuple):
    file: str
    code: bytes  # empty for a package that is only a folder
    is_package: bool = False


Sources = dict[str, Source]  # by module name
LOADED: Sources = {}  # those of every plug-in that this process has loaded


def imported_neighbours(plugin: Source, loaded: list[str]) -> Sources:
    """Return the modules beside a plug-in that it has ``loaded``, or imports anywhere.

    An import inside a function has not run yet, so the code is searched for them.
    """
    folder = Path(plugin.file).parent
    found = Sources()
    pending = [*loaded, *_imports(plugin, "")]
    while pending:
        name = pending.pop()
        if name not in found and (source := _neighbour(name, folder)):
            found[name] = source
            parent = name.rpartition(".")[0]
            pending += [parent, *_imports(source, name if source.is_package else parent)]
    return dict(sorted(found.items()))


def _neighbour(name: str, folder: Path) -> Source | None:
    top, *inner = name.split(".")
    if not top.isidentifier() or top == __name__.partition(".")[0]:
        return None
    try:
        spec = find_spec(top)  # an installed module of that name comes first
    except (ImportError, ValueError):
        return None
    places = [spec.origin, *(spec.submodule_search_locations or ())] if spec else []
    if not any(place and Path(place).parent == folder for place in places):
        return None
    for part in inner:
        within = spec.submodule_search_locations if spec else None
        spec = PathFinder.find_spec(part, list(within)) if within else None
    if spec is None or not (spec.origin or ".py").endswith(".py"):
        return None
    code = Path(spec.origin).read_bytes() if spec.origin else b""
    return Source(spec.origin or "", code, spec.submodule_search_locations is not None)


def _imports(source: Source, package: str) -> Iterator[str]:
    """Yield every name that the code may import as a module."""
    try:
        nodes = list(ast.walk(ast.parse(source.code)))
    except SyntaxError:  # it is reported, with its line, if the module is ever imported
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from (module, *(f"{module}.{alias.name}" for alias in node.names))
        elif isinstance(node, ast.Call) and "import" in ast.unparse(node.func):
            yield from (str(text.value) for text in node.args if isinstance(text, ast.Constant))


class _Importer:
    """Serves the sources that came with the work, in place of files."""

    def __init__(self) -> None:
        self.sources: Sources = {}

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if (source := self.sources.get(name)) is None:
            return None
        loader: Any = self
        return ModuleSpec(name, loader, origin=source.file, is_package=source.is_package)

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        source = self.sources[module.__name__]
        module.__file__ = source.file
        with registrations_undone():  # a cluster's worker also serves other people's runs
            exec(compile(source.code, source.file, "exec"), module.__dict__)


_IMPORTER = _Importer()


def make_importable(sources: Sources) -> None:
    """Let this worker import ``sources``, and forget earlier versions of them."""
    if any(_IMPORTER.sources.get(name, new) != new for name, new in sources.items()):
        for name in _IMPORTER.sources.keys() - LOADED.keys():
            sys.modules.pop(name, None)
    _IMPORTER.sources |= sources
    if sources and _IMPORTER not in sys.meta_path:
        sys.meta_path.insert(0, _IMPORTER)
