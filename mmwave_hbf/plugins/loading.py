"""Python files that register functions. Only the user names them, and never a scenario."""

import hashlib
import sys
import traceback
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import cloudpickle

from .._errors import InputError
from .registry import REGISTERED
from .sources import LOADED, Source, imported_neighbours, make_importable

_PACKAGE = Path(__file__).parents[1]


def load_plugin(path: Path) -> None:
    """Run a file, and record its code with the functions that it registers."""
    if not path.is_file():
        raise InputError(f"the plug-in {path} does not exist")
    file = path.resolve()
    before = dict(REGISTERED)
    modules = set(sys.modules)
    # Its own name might be that of a library.
    module = ModuleType(f"mmwave_hbf_plugin_{hashlib.sha256(bytes(file)).hexdigest()[:8]}")
    if module.__name__ in sys.modules:
        return
    module.__file__ = str(file)
    source = file.read_bytes()
    sys.modules[module.__name__] = module
    sys.path.append(str(file.parent))
    # Cached bytecode can outlive a quick edit of a neighbouring file.
    wrote_bytecode = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    try:
        exec(compile(source, file, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        raise InputError(f"the plug-in {path} fails: {with_place(error)}") from error
    finally:
        sys.dont_write_bytecode = wrote_bytecode
    names = [name for name, now in REGISTERED.items() if before.get(name) is not now]
    if not names:
        raise InputError(
            f"the plug-in {path} registers no method, channel, estimator or metric; call "
            "hbf.register_method in it, or the like function for the others"
        )
    plugin = Source(str(file), source)
    neighbours = imported_neighbours(plugin, list(sys.modules.keys() - modules))
    LOADED.update({module.__name__: plugin} | neighbours)
    digest = hashlib.sha256(source + b"".join(each.code for each in neighbours.values()))
    for key in names:
        entry = REGISTERED[key]
        REGISTERED[key] = replace(entry, code=entry.code + digest.hexdigest())
    # For the same reason as above, also an import inside a function takes the source just read.
    make_importable(neighbours)
    for name in (module.__name__, *neighbours):
        if name in sys.modules:  # copied as they are, so that a worker need not run them again
            cloudpickle.register_pickle_by_value(sys.modules[name])


def with_place(error: BaseException) -> str:
    """Describe an error, with the last line of the user's own code that led to it."""
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}: SyntaxError: {error.msg}"
    libraries = (_PACKAGE, Path(traceback.__file__).parent)
    own = [
        f" ({file}, line {line})"
        for file, line in places
        if file.endswith(".py")
        and not ({"site-packages", "dist-packages"} & set(Path(file).parts))
        and not any(map(Path(file).is_relative_to, libraries))
    ]
    return f"{type(error).__name__}: {str(error)[:400]}{''.join(own[-1:])}"
