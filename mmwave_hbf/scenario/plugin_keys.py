"""Reading the sections that name a channel, estimator, predictor or metric, with its options."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pydantic import TypeAdapter, ValidationError

from .._errors import InputError
from .._spellings import fold
from ..channels.function import FunctionChannel
from ..channels.registry import CHANNELS
from ..estimation.prediction import PREDICTORS
from ..estimation.registry import ESTIMATORS
from ..metrics.functions import METRIC_FUNCTIONS
from ..metrics.registry import METRICS
from ..plugins.plugin import Plugin
from ..plugins.registry import Registry
from ..plugins.section import PluginSection
from ..precoding.selection_rules import SELECTIONS
from .overrides import lookup, metric_entries
from .sections.csi import Training
from .sections.metrics import MetricEntry
from .sections.mobility import PredictorEntry
from .sections.selection import SelectionEntry
from .text.mistakes import BROKEN, KeyPath
from .text.sections import Validator


def read_channel(validator: Validator, data: Any, path: KeyPath) -> Any:
    given = data if isinstance(data, Mapping) else {"model": data}
    source, keys = _find(validator, CHANNELS, given, path, "model", "saleh_valenzuela")
    if isinstance(source, type):
        return validator.section(source, keys, path)
    return _with_options(validator, FunctionChannel, source, keys, path)


def read_training(validator: Validator, data: Any, path: KeyPath) -> Any:
    if not isinstance(data, Mapping):
        return None if data is None else validator.section(Training, data, path)
    estimator, keys = _find(validator, ESTIMATORS, data, path, "estimator", "gridless")
    return _with_options(validator, Training, estimator, keys, path)


def read_predictor(validator: Validator, data: Any, path: KeyPath) -> Any:
    if data is None or fold(data) == "none":
        return None
    given = data if isinstance(data, Mapping) else {"model": data}
    predictor, keys = _find(validator, PREDICTORS, given, path, "model", "autoregressive")
    return _with_options(validator, PredictorEntry, predictor, keys, path)


def read_selection(validator: Validator, data: Any, path: KeyPath) -> Any:
    with suppress(ValidationError):
        return TypeAdapter(bool).validate_python(data)
    if not isinstance(data, str | Mapping):
        return validator.report(
            path, f"got {data!r:.40}, but it must be true, false or a rule's name"
        )
    given = data if isinstance(data, Mapping) else {"rule": data}
    rule, keys = _find(validator, SELECTIONS, given, path, "rule", "")
    return _with_options(validator, SelectionEntry, rule, keys, path)


def read_metrics(validator: Validator, data: Any, path: KeyPath) -> Any:
    items = metric_entries(data)
    entries = [_read_metric(validator, item, (*path, index)) for index, item in enumerate(items)]
    if any(entry is BROKEN for entry in entries):
        return BROKEN
    variables = [entry.variable for entry in entries]
    for index, variable in enumerate(variables):
        if variable in variables[:index]:
            validator.report(
                (*path, index),
                f"{variable} is listed twice; give one a name, as in {{metric: "
                f"{entries[index].metric}, name: {variable}_2}}",
            )
    return tuple(entries)


def _read_metric(validator: Validator, given: Mapping[str, Any], path: KeyPath) -> Any:
    name = lookup(given, "metric")
    if name is None:
        return validator.report(path, "name the metric, as in {metric: outage, rate: 5}")
    for implied in METRICS.values():
        if fold(name) in (implied.name, implied.kind) and not METRIC_FUNCTIONS.registered(
            fold(name)
        ):
            when = f"with the key {implied.needs}" if implied.needs else "always"
            return validator.report(path, f"{implied.name} is computed {when}; remove it here")
    metric, keys = _find(validator, METRIC_FUNCTIONS, given, path, "metric", "")
    return _with_options(validator, MetricEntry, metric, keys, path)


def _find(
    validator: Validator,
    registry: Registry[Any],
    given: Mapping[str, Any],
    path: KeyPath,
    key: str,
    default: str,
) -> tuple[Any, dict[str, Any]]:
    """Return what ``key`` names, or BROKEN, and the keys with that name in its one spelling."""
    spellings = [written for written in given if fold(written) == key]
    name = given[spellings[0]] if spellings else default
    if name is BROKEN:
        return BROKEN, {}
    try:
        found = registry.find(name)
    except InputError as error:
        return validator.report((*path, key), str(error)), {}
    return found, {key: fold(name)} | {k: v for k, v in given.items() if k not in spellings[:1]}


def _with_options(
    validator: Validator,
    model: type[PluginSection],
    plugin: Plugin,
    given: dict[str, Any],
    path: KeyPath,
) -> Any:
    if plugin is BROKEN:
        return BROKEN
    known = len(validator.mistakes)
    own = {key: value for key, value in given.items() if fold(key) in model.model_fields}
    rest = {key: value for key, value in given.items() if key not in own}
    options = validator.section(plugin.options, rest, path, also=model.model_fields)
    section = validator.section(model, own, path)
    if len(validator.mistakes) > known:
        return BROKEN
    section.attach(plugin, options)
    return section
