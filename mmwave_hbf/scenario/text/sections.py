"""Validating settings key by key, so that one fault hides no other."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, get_args

from pydantic import ConfigDict, TypeAdapter, ValidationError

from ..._errors import InputError, nearest, unknown
from ..._settings import Section, Settings
from ..._spellings import fold
from .mistakes import BROKEN, KeyPath, Mistake

Reader = Callable[["Validator", Any, KeyPath], Any]
_CONFIG = ConfigDict(allow_inf_nan=False, arbitrary_types_allowed=True)


class Validator:
    """Builds sections in which each faulty key is simply absent, and lists the faults."""

    def __init__(self, folder: Path, readers: Mapping[Any, Reader]) -> None:
        self.mistakes: list[Mistake] = []
        self._folder = folder
        self._readers = readers  # by a key's path, or by the class of its section
        # A sweep changes few keys, so the last answer for each path mostly stands.
        self._last: dict[KeyPath, tuple[Any, type[Settings], Any, list[Mistake]]] = {}
        self._gaps = False

    def report(self, path: KeyPath, message: str) -> Any:
        self.mistakes.append(Mistake(path, message))
        return BROKEN

    def section(
        self, model: type[Section], data: Any, path: KeyPath, also: Iterable[str] = ()
    ) -> Section:
        """Return the section, or BROKEN if ``data`` is no mapping; ``also`` are sibling keys."""
        data = model.from_word(str(data)) if isinstance(data, str | Path) else data
        if not isinstance(data, Mapping):
            keys = ", ".join(model.model_fields)
            return self.report(path, f"expected a mapping with the keys {keys}; got {data!r:.60}")
        fields = {fold(name): name for name in model.model_fields}
        values: dict[str, Any] = {}
        misspelt: dict[str, Any] = {}
        for key, value in data.items():
            if (name := fields.get(fold(key))) is None:
                self.report((*path, fold(key)), unknown("key", key, [*fields, *also]))
                if guess := nearest(key, fields):
                    misspelt[fields[guess]] = BROKEN  # neither missing nor at its default
            elif name in values:
                self.report((*path, name), "the key is a duplicate; remove one")
            else:
                values[name] = self._field(model, name, value, (*path, fold(name)))
        values = model.implied(values) | misspelt | values
        for name, field in model.model_fields.items():
            if field.is_required() and name not in values:
                values[name] = self.report(path, f"the key {name!r} is missing; add it")
        section = model.model_construct(**values)
        for name, value in values.items():
            if value is BROKEN:
                del section.__dict__[name]
                self._gaps = True
        self.cross_check(section.conflicts, path)
        return section

    def cross_check(self, check: Callable[[], Iterable[tuple[str, str]]], path: KeyPath) -> None:
        """Run a check on several keys, as far as the keys that it needs are valid."""
        try:
            for key, message in check():
                parts = (int(part) if part.isdigit() else part for part in key.split("."))
                self.report((*path, *parts), message)
        except (AttributeError, InputError):
            if not (self._gaps or self.mistakes):
                raise

    def _field(self, model: type[Settings], name: str, value: Any, path: KeyPath) -> Any:
        last = self._last.get(path)
        if last and last[0] is value and last[1] is model:
            self.mistakes += last[3]
            return last[2]
        known = len(self.mistakes)
        result = self._read(model, name, value, path)
        self._last[path] = value, model, result, self.mistakes[known:]
        return result

    def _read(self, model: type[Settings], name: str, value: Any, path: KeyPath) -> Any:
        if value is BROKEN:
            return BROKEN
        if path in self._readers:
            return self._readers[path](self, value, path)
        adapter, inner = _adapter(model, name)
        if inner in self._readers:
            return self._readers[inner](self, value, path)
        if inner and (value is not None or model.model_fields[name].default is not None):
            return self.section(inner, value, path)
        if isinstance(value, list) and any(item is BROKEN for item in value):
            return BROKEN
        try:
            return adapter.validate_python(value, context={"folder": self._folder})
        except ValidationError as error:
            return self.report(path, _explain(error))


@cache
def _adapter(model: type[Settings], name: str) -> tuple[TypeAdapter[Any], type[Settings] | None]:
    field = model.model_fields[name]
    for option in (field.annotation, *get_args(field.annotation)):
        if isinstance(option, type) and issubclass(option, Settings) and not field.metadata:
            return TypeAdapter(None), option
    annotation: Any = Annotated[field.annotation, *field.metadata, None]
    return TypeAdapter(annotation, config=_CONFIG), None


def _explain(error: ValidationError) -> str:
    faults = error.errors()
    # Our own validators know best what was meant.
    if own := [str(fault["ctx"]["error"]) for fault in faults if fault["type"] == "value_error"]:
        return "; ".join(list(dict.fromkeys(own))[:3])
    first = faults[0]
    reason = "it has too few entries" if first["type"] == "missing" else first["msg"]
    reason = reason.replace("Input should", "it must").replace("Tuple", "the list")
    return f"got {first['input']!r:.60}, but {reason.replace('valid tuple', 'list')}"
