"""Which numbers of an earlier run still hold, and where they belong in this one."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ..metrics.metric import Metric
from ..scenario.plan import Plan
from .earlier_points import SNR_KEYS, EarlierPoints
from .identity import Identity, InputFiles, identify, point_settings
from .table import Shape, Table, metric_columns


class Reuse:
    def __init__(self, earlier: Identity, plan: Plan, files: InputFiles) -> None:
        self._earlier = earlier
        self._plan = plan
        self._points = EarlierPoints(earlier, plan)
        self.obstacles = list(self._points.obstacles())  # the changes that forbid carrying on
        self.edited: list[str] = []
        self.edited_plugins: list[str] = []
        self.corrected: dict[str, set[str]] = {}  # by label, the faults that the run still had
        self.repeated: dict[str, dict[str, None]] = {}  # by its cause, the labels that design again
        # By today's place of a method and its earlier label: the earlier point of each of today's.
        self._sources: dict[tuple[int, str], dict[int, int]] = {}
        self._identity_of = cache(
            lambda places: identify(
                replace(plan, axes=[], points=[plan.points[p] for p in places]), files
            )
        )
        if earlier["realizations"] > (count := max(plan.counts)):
            self.obstacles.append(f"realizations fell from {earlier['realizations']} to {count}")
        if not self.obstacles:
            self._match_methods()

    def _match_methods(self) -> None:
        old_labels = list(self._earlier["methods"])
        reasons = {}
        for index, label in enumerate(self._plan.labels):
            taken: set[int] = set()
            for old in sorted(old_labels, key=label.__ne__):
                sources, in_old_order, why_not = self._points.of_method(index, old)
                if old == label:
                    reasons[label] = why_not
                if sources.keys() - taken:
                    stale = self._stale_points(label, old, self._identity_of(tuple(in_old_order)))
                    fresh = {p: q for p, q in sources.items() if p not in taken and q not in stale}
                    self._sources[index, old] = fresh
                    taken |= sources.keys()
        in_use = {name for index, old in self._sources for name in (self._plan.labels[index], old)}
        self.obstacles += [why for label in reasons.keys() - in_use for why in reasons[label]]
        self.obstacles = list(dict.fromkeys(self.obstacles))

    def _stale_points(self, label: str, old: str, now: Identity) -> Any:
        """``now`` is the identity that the earlier sweep would have today."""
        earlier = self._earlier
        if earlier["files"] != now["files"]:
            self.obstacles.append(
                "the content of a channel file has changed, or of one under another key"
            )
        if _files_of(earlier, old) != _files_of(now, label):
            self.obstacles.append(f"the content of methods.{label}.codebook or .csi has changed")
        changed = _changed_plugins(earlier, now)
        self.edited_plugins += [name for name in changed if name in earlier.get("plugins", {})]
        if is_edited := now["code"].get(label) != earlier.get("code", {}).get(old):
            self.edited.append(label)
        if faults := _corrections(now, label) - _corrections(earlier, old):
            self.corrected[label] = faults
        if is_edited or faults:
            return range(len(self._plan.points))
        return {point for points in changed.values() for point in points}

    def moved(self, part: Table) -> Iterator[Table]:
        """Yield what still holds of ``part``, under today's labels, points and SNRs."""
        places = {point: place for place, point in enumerate(part.points)}
        for (index, old), sources in self._sources.items():
            if old in part.labels:
                pairs = {p: places[q] for p, q in sources.items() if q in places}
                pairs = {p: q for p, q in pairs.items() if self._has_all_metrics(part, index, p)}
                if pairs:
                    yield self._copied(part, part.labels.index(old), index, pairs)

    def _has_all_metrics(self, part: Table, index: int, place: int) -> bool:
        point = self._plan.points[place]
        for metric in self._plan.metrics:
            if not (metric.of_design and metric.applies_to(point)) or metric.follows_methods:
                continue
            is_there = part.columns.keys() & metric_columns([metric]).keys()
            if not is_there or (
                metric.is_listed and not self._points.has_metric(point, metric.name)
            ):
                self._note(f"{metric.name} is new or has changed", index)
                return False
        return True

    def _note(self, cause: str, index: int) -> None:
        self.repeated.setdefault(cause, {})[self._plan.labels[index]] = None

    def _copied(self, part: Table, row: int, index: int, pairs: dict[int, int]) -> Table:
        plan = self._plan
        shape = Shape.of(plan)
        span = range(part.start, part.start + part.n_realizations)
        table = Table.blank([plan.labels[index]], list(pairs), span, shape)
        old_snrs, snrs = map(
            _snr_values, (self._earlier["settings"], point_settings(plan.points[0]))
        )
        snr_places = [snrs.index(snr) for snr in old_snrs]
        for name in part.columns.keys() & table.columns.keys():
            axes = shape.columns[name].axes
            values = part.columns[name][..., list(pairs.values())]
            values = values[[row]] if axes[0] == "method" else values
            lengths = zip(axes, values.shape, strict=True)
            cells = np.ix_(*(snr_places if axis == "snr" else range(n) for axis, n in lengths))
            table.columns[name][cells] = values
        n_alike = next((n for n, place in enumerate(snr_places) if n != place), len(old_snrs))
        for column, place in enumerate(pairs):
            point = plan.points[place]
            for metric in plan.metrics:
                if metric.of_design and not metric.applies_to(point):
                    table.columns[metric.name][..., column] = np.nan
                elif metric.follows_methods:
                    _fill_in(table, metric, column)
            table.forget("realization", max(plan.counts[place] - part.start, 0), column)
            if snrs != old_snrs and point.is_chained(point.methods[index]):
                table.forget("snr", n_alike, column)
                self._note("each value of snr_db starts from the design for the one before", index)
        return table


def _fill_in(table: Table, metric: Metric, column: int) -> None:
    """Give a method its value of a metric that another method has turned on since."""
    rates = table.columns["user_rate" if metric.per_user else "spectral_efficiency"][..., column]
    is_blocked = table.columns["channel_gain"][:, column] == 0
    usual = np.where(is_blocked, metric.if_blocked, metric.usual)
    cells = table.columns[metric.name][..., column]
    is_open = np.isnan(cells) & ~np.isnan(rates)
    np.copyto(cells, usual[:, None] if metric.per_user else usual, where=is_open)


def _files_of(identity: Identity, label: str) -> tuple[Any, Any]:
    return identity["methods"][label].get("codebook"), identity.get("csi_files", {}).get(label)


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


def _snr_values(settings: dict[str, Any]) -> list[float]:
    return next(settings[key] for key in SNR_KEYS if key in settings)
