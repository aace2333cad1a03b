"""Which numbers of an earlier run still hold, and where they belong in this one."""

from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np

from .._spellings import fold
from .identity import Identity
from .table import Table, column_of

_SNR_KEYS = ("snr_db", "link_budget.tx_power_dbm")


class Reuse:
    def __init__(self, earlier: Identity, now: Identity) -> None:
        self._earlier = earlier
        self._now = now
        self._snr_values = _snr_values(earlier), _snr_values(now)
        self._sources: dict[str, str] = {}  # the earlier label of each method that had one
        for label in now["methods"]:
            alike = [
                old for old in earlier["methods"] if _method(earlier, old) == _method(now, label)
            ]
            if alike:
                self._sources[label] = label if label in alike else alike[0]
        code = now.get("code", {})
        old_code = earlier.get("code", {})
        self.edited = [
            new for new, old in self._sources.items() if code.get(new) != old_code.get(old)
        ]
        metrics = now.get("metrics", {})
        old_metrics = earlier.get("metrics", {})
        self._dropped_metrics = old_metrics.keys() - metrics.keys()
        # Designs are not stored, so a new metric needs all of them again.
        self._has_new_metric = any(old_metrics.get(name) != keys for name, keys in metrics.items())
        changed = _changed_plugins(earlier, now)
        self.edited_plugins = [name for name in changed if name in earlier.get("plugins", {})]
        self._stale_points = {point for points in changed.values() for point in points}

        # By label, the faults that the earlier run still had.
        self.corrected = {
            new: faults
            for new, old in self._sources.items()
            if (faults := _corrections(now, new) - _corrections(earlier, old))
        }

    def obstacles(self) -> Iterator[str]:
        """Yield each change that forbids carrying on."""
        earlier = self._earlier
        now = self._now
        free = {
            "name",
            *(_SNR_KEYS if set(self._snr_values[0]) <= set(self._snr_values[1]) else ()),
        }
        if (_SNR_KEYS[0] in earlier["settings"]) != (_SNR_KEYS[0] in now["settings"]):
            free = {"name"}
        yield from _changes(_settings(earlier, free), _settings(now, free), "")
        if earlier["files"] != now["files"]:
            yield "the content of a channel file has changed, or of one under another key"
        for label in earlier["methods"]:
            if label in now["methods"] and label not in (*self._sources, *self._sources.values()):
                yield from _changes(
                    _method(earlier, label), _method(now, label), f"methods.{label}."
                )
        if earlier["realizations"] > now["realizations"]:
            yield f"realizations fell from {earlier['realizations']} to {now['realizations']}"

    @property
    def moves_nothing(self) -> bool:
        stay = all(self._sources.get(label) == label for label in self._earlier["methods"])
        return (
            stay
            and not (self.edited or self.corrected or self._stale_points)
            and not (self._has_new_metric or self._dropped_metrics)
            and self._snr_values[0] == self._snr_values[1]
        )

    def moved(self, part: Table) -> Table:
        """Return what still holds of ``part``, under today's labels and SNRs."""
        if self.moves_nothing:
            return part
        old_snr_db, snr_db = self._snr_values
        # A design that starts from that of the SNR before depends on the whole list.
        stale = {
            *self.edited,
            *self.corrected,
            *(self._now["chained"] if old_snr_db != snr_db else ()),
        }
        kept = {n: old for n, old in self._sources.items() if old in part.labels and n not in stale}
        holds = [not (self._has_new_metric or p in self._stale_points) for p in part.points]
        columns = {}
        for name, values in part.columns.items():
            if name.partition(".")[0] in self._dropped_metrics:
                continue
            axes, dtype, unset = column_of(name, values)
            values = values[..., holds]
            if axes[0] == "method":
                values = values[[part.labels.index(old) for old in kept.values()]]
            if "snr" in axes:
                old = np.moveaxis(values, axes.index("snr"), 0)
                new = np.full((len(snr_db), *old.shape[1:]), unset, dtype)
                new[[snr_db.index(snr) for snr in old_snr_db]] = old
                values = np.moveaxis(new, 0, axes.index("snr"))
            columns[name] = values
        return Table(list(kept), list(compress(part.points, holds)), part.start, columns)


def _changed_plugins(earlier: Identity, now: Identity) -> dict[str, list[int]]:
    """Return the points of each function that was edited, or that replaced a built-in one."""
    old = earlier.get("plugins", {})
    new = now.get("plugins", {})
    listed = {f"metric {keys['metric']}" for keys in now.get("metrics", {}).values()}
    return {
        name: entry["points"]
        for name, entry in (old | new).items()
        if (name in listed or not name.startswith("metric "))
        and new.get(name, {}).get("code") != old.get(name, {}).get("code")
    }


def _corrections(identity: Identity, label: str) -> set[str]:
    return set(identity.get("corrections", {}).get(label, ()))


def _snr_values(identity: Identity) -> list[float]:
    return next(identity["settings"][key] for key in _SNR_KEYS if key in identity["settings"])


def _swept_method(key: str) -> str | None:
    return key.removeprefix("methods.").rpartition(".")[0] if key.startswith("methods.") else None


def _method(identity: Identity, label: str) -> dict[str, Any]:
    """Return all that a method's numbers depend on, which its label is not."""
    own = fold(label).replace("/", "_")
    swept = [
        i for i, (key, _) in enumerate(identity["settings"]["sweep"]) if _swept_method(key) == own
    ]
    return {**identity["methods"][label], "label": None, "sweep": swept}


def _settings(identity: Identity, free: set[str]) -> dict[str, Any]:
    sweep = [
        [key.replace(label, "…", 1) if (label := _swept_method(key)) else key, values]
        for key, values in identity["settings"]["sweep"]
    ]
    return {k: v for k, v in identity["settings"].items() if k not in free} | {"sweep": sweep}


def _changes(earlier: dict[str, Any], now: dict[str, Any], prefix: str) -> Iterator[str]:
    for key in earlier | now:
        was, new = (side.get(key, "the default") for side in (earlier, now))
        if was != new:
            yield f"{prefix}{key} was {was!s:.100}, and is now {new!s:.100}"
