"""Which point of an earlier sweep each of today's points repeats, for each method."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

from .._spellings import fold
from ..scenario.keys import Scenario
from ..scenario.plan import Plan, as_json_data
from ..scenario.sweep import as_text, spellings_at
from ..scenario.text.mistakes import KeyPath
from .identity import Identity, flattened, method_keys, point_settings

SNR_KEYS = ("snr_db", "link_budget.tx_power_dbm")
Texts = tuple[str | None, ...]


class EarlierPoints:
    """An identity holds the settings of its first point, and the values of each swept key."""

    def __init__(self, earlier: Identity, plan: Plan) -> None:
        self._earlier = earlier
        self._plan = plan
        self._values = {
            name: list(map(as_text, values)) for name, values in earlier["settings"]["sweep"]
        }
        leaders = earlier["followers"]
        axes = [name for name in self._values if name not in leaders]
        self._rows = [
            {
                name: own[places[axes.index(leaders.get(name, name))]]
                for name, own in self._values.items()
            }
            for places in itertools.product(*(range(len(self._values[name])) for name in axes))
        ]
        self._shared = {name: path for name in self._values if (path := self._path(name))}
        self._texts = [self._texts_at(point, self._shared) for point in plan.points]
        self._changes = self._changed_settings()

    def _path(self, name: str) -> KeyPath | None:
        """Return None for the keys of a method, and of a metric that is gone."""
        first, *rest = ("realizations" if name == "requested_realizations" else name).split(".")
        if first != "metrics":
            return None if first == "methods" else (first, *rest)
        listed = [entry.variable for entry in self._plan.points[0].metrics]
        return (first, listed.index(rest[0]), *rest[1:]) if rest[0] in listed else None

    def _texts_at(self, point: Scenario, paths: dict[str, KeyPath]) -> Texts:
        return tuple(
            next((text for text in spellings_at(point, path) if text in self._values[name]), None)
            for name, path in paths.items()
        )

    def _changed_settings(self) -> list[list[str] | None]:
        """Return how each point differs outside the earlier sweep, or None where it is unknown.

        Only the earlier first point's settings are known. Their verdict holds for all points that
        have the same values of the keys that are newly swept.
        """
        members = (member for axis in self._plan.axes for member in axis.members)
        added = [
            member.path
            for member in members
            if member.dimension not in self._values and member.path[0] not in ("methods", "metrics")
        ]
        groups = [str([spellings_at(point, path) for path in added]) for point in self._plan.points]
        first = tuple(self._rows[0][name] for name in self._shared)
        verdicts: dict[str, list[str]] = {}
        for point, group, texts in zip(self._plan.points, groups, self._texts, strict=True):
            if texts == first and group not in verdicts:
                verdicts[group] = self._settings_changes(point)
        return list(map(verdicts.get, groups))

    def _settings_changes(self, point: Scenario) -> list[str]:
        earlier = self._earlier["settings"]
        now = point_settings(point)
        free = ["name", "sweep", "power_model", *self._shared]
        for key in SNR_KEYS:
            if key in earlier and set(earlier[key]) <= set(now.get(key, ())):
                free.append(key)
        if not ("modulation" in earlier and "modulation" in now):  # it only adds a metric
            free.append("modulation")
        return changes(earlier, now, free)

    def obstacles(self) -> Iterator[str]:
        """Yield why today's points lack any of the earlier ones."""
        if [] not in self._changes:
            known = next(filter(None, self._changes), None)
            if found := known or self._settings_changes(self._plan.points[0]):
                yield from found
                return
        kept = (texts for texts, own in zip(self._texts, self._changes, strict=True) if own == [])
        yield from self._lost(list(self._shared), self._texts if [] not in self._changes else kept)

    def _lost(self, names: list[str], kept: Iterable[Texts]) -> list[str]:
        present = set(kept)
        for row in self._rows:
            if tuple(row[name] for name in names) not in present:
                values = ", ".join(f"{name} = {row[name]:.100}" for name in names)
                return [f"the sweep had {values}, and now lacks it"]
        return []

    def of_method(self, index: int, old: str) -> tuple[dict[int, int], list[int], list[str]]:
        """Match one of today's methods with an earlier label.

        Return the earlier point of each of today's that has one, one of today's for each earlier
        one, and why some earlier point has none.
        """
        own = self._keys_of(old)
        paths: dict[str, KeyPath] = {
            name: ("methods", index, *key.split(".")) for name, key in own.items()
        }
        names = [*self._shared, *own]
        projections: list[Texts] = [tuple(row[name] for name in names) for row in self._rows]
        places = {texts: place for place, texts in reversed(list(enumerate(projections)))}
        matched: dict[int, Texts] = {}
        reasons: list[str] = []
        for place, point in enumerate(self._plan.points):
            texts = self._texts[place] + self._texts_at(point, paths)
            if self._changes[place] != [] or texts not in places:
                continue
            if found := self._method_changes(point, index, old, own.values()):
                reasons = reasons or found
            else:
                matched[place] = texts
        if lost := self._lost(names, matched.values()):
            return {}, [], reasons or lost
        todays = {texts: place for place, texts in matched.items()}
        return {p: places[t] for p, t in matched.items()}, [todays[t] for t in projections], []

    def _keys_of(self, label: str) -> dict[str, str]:
        """Return the swept names of an earlier method, each with its key within the method."""
        prefixes = {
            f"methods.{fold(old).replace('/', '_')}.": old for old in self._earlier["methods"]
        }
        keys = {}
        for name in self._values:
            prefix = max(filter(name.startswith, prefixes), key=len, default="")
            if prefixes.get(prefix) == label:
                keys[name] = name.removeprefix(prefix)
        return keys

    def _method_changes(
        self, point: Scenario, index: int, old: str, swept: Iterable[str]
    ) -> list[str]:
        sides = self._earlier["methods"][old], method_keys([point], index)
        # A key that repeats the scenario's own value changes nothing.
        stated = {key: point.inherited(key) for side in sides for key in side}
        inherited = as_json_data({key: own[0] for key, own in stated.items() if own})
        earlier, now = (dict(flattened(inherited | side)) for side in sides)
        return changes(earlier, now, ["label", *swept], f"methods.{old}.")

    def has_metric(self, point: Scenario, variable: str) -> bool:
        """Whether the earlier run listed this metric with this point's options."""
        entry = next(entry for entry in point.metrics if entry.variable == variable)
        prefix = f"metrics.{variable}."
        swept = [name.removeprefix(prefix) for name in self._values if name.startswith(prefix)]
        earlier = self._earlier.get("metrics", {}).get(variable, {})
        return not changes(earlier, as_json_data(entry.model_dump()), swept)


def changes(
    earlier: dict[str, Any], now: dict[str, Any], free: list[str], prefix: str = ""
) -> list[str]:
    """Describe each dotted key that differs, unless it lies within a ``free`` one or holds one."""
    found = []
    for key in earlier | now:
        is_free = any(f"{key}.".startswith(f"{n}.") or n.startswith(f"{key}.") for n in free)
        was, new = (side.get(key, "the default") for side in (earlier, now))
        if was != new and not is_free:
            found.append(f"{prefix}{key} was {was!s:.100}, and is now {new!s:.100}")
    return found
