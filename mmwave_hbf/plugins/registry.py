"""A table of one kind of function: the built-in ones, registered ones and entry points."""

import inspect
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Generic, TypeVar

from .._errors import InputError, unknown
from .._spellings import fold

Entry = TypeVar("Entry")
Function = TypeVar("Function", bound=Callable[..., Any])
# By kind and name. Each entry is a frozen dataclass, with the digest of its source as ``code``.
REGISTERED: dict[tuple[str, str], Any] = {}


class Registry(Generic[Entry]):
    """Users may take a built-in name unless it is ``protected``.

    A built-in entry of a later release thus never breaks a program that already uses its name.
    """

    def __init__(
        self,
        kind: str,
        built_in: dict[str, Entry],
        register: Callable[[str, Any], Any],
        *,
        protected: Collection[str],
        reserved_options: Collection[str],
        noun: str = "",
        extensions: Collection[str] = (),
    ) -> None:
        self._extensions = extensions  # our own packages that add to built_in when imported
        self.kind = kind
        self.built_in = built_in
        self._register = register
        self._protected = protected
        self._reserved_options = reserved_options
        self._noun = noun or kind

    def checked_name(self, name: str, function: Callable[..., Any]) -> str:
        """Return the name under which a function may be registered."""
        kind = self.kind
        if not isinstance(name, str) or not re.fullmatch(r"\w+", fold(name)):
            article = "an" if kind[0] in "aeiou" else "a"
            raise InputError(
                f"{article} {kind}'s name holds letters, digits, _ and -, but it is {name!r}"
            )
        if fold(name) in self._protected:
            raise InputError(f"{name!r} is a built-in {kind}; choose another name")
        if not callable(function):
            raise InputError(f"the {kind} {name!r} needs a function, not {type(function).__name__}")
        options = list(inspect.signature(function).parameters)[1:]
        if taken := sorted(set(self._reserved_options).intersection(options)):
            raise InputError(
                f"{name!r} has the option {taken[0]!r}, which every {kind} has; rename it"
            )
        return fold(name)

    def add(self, name: str, entry: Entry) -> None:
        REGISTERED[self.kind, name] = entry

    def registered(self, name: str) -> Entry | None:
        return REGISTERED.get((self.kind, name))

    def known(self) -> dict[str, Entry]:
        for package in self._extensions:
            import_module(package)
        own = {name: entry for (kind, name), entry in REGISTERED.items() if kind == self.kind}
        return self.built_in | own

    def find(self, name: object) -> Entry:
        key = fold(name)
        if key in self._protected and key in self.built_in:
            return self.built_in[key]
        installed = _installed(self.kind)
        if key in installed and not self.registered(key):
            self._load(key, installed[key])
        if entry := self.registered(key) or self.built_in.get(key):
            return entry
        if key not in (known := self.known()):
            hint = f"for one of your own, give --plugin FILE.py, or call register_{self.kind}"
            raise InputError(f"{unknown(self._noun, name, {**known, **installed})} ({hint})")
        return known[key]

    def _load(self, name: str, entry_point: EntryPoint) -> None:
        try:
            function = entry_point.load()
        except Exception as error:
            raise InputError(
                f"the installed {self.kind} {name!r} fails to load: {error!r}"
            ) from error
        if not self.registered(name):  # importing it may have registered it, with its abilities
            self._register(name, function)


@contextmanager
def registrations_undone() -> Iterator[None]:
    before = dict(REGISTERED)
    try:
        yield
    finally:
        REGISTERED.clear()
        REGISTERED.update(before)


@cache
def _installed(kind: str) -> dict[str, EntryPoint]:
    return {fold(entry.name): entry for entry in entry_points(group=f"mmwave_hbf.{kind}s")}
