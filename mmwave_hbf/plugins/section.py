"""A section of a scenario that names a plug-in, and holds its options beside its own keys."""

from pathlib import Path
from typing import Any

import numpy as np
from pydantic import PrivateAttr

from .._settings import Settings


class PluginSection(Settings, extra="allow"):
    """Options that differ from their defaults are its extra keys, and so are written with it."""

    _plugin: Any = PrivateAttr(None)
    _options: dict[str, Any] = PrivateAttr(default_factory=dict)

    def attach(self, plugin: Any, options: Settings) -> None:
        self._plugin = plugin
        self._options = dict(options)
        assert self.model_extra is not None
        for name, value in options:
            if _plain(value) != _plain(type(options).model_fields[name].default):
                self.model_extra[name] = _plain(value)

    @property
    def plugin(self) -> Any:
        return self._plugin

    @property
    def options(self) -> dict[str, Any]:
        return self._options

    def option_files(self) -> list[Path]:
        return [v for v in self._options.values() if isinstance(v, Path) and v.is_file()]

    def written(self) -> dict[str, Any]:
        return dict(self) | {name: _plain(value) for name, value in self._options.items()}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and dict(self) == dict(other)

    def __hash__(self) -> int:
        return hash(tuple(self.__dict__.values()))


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
