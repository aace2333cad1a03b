"""A JSON Schema of scenario files, for editors. It knows the usual spelling of each key."""

import ast
import inspect
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from .._settings import Settings
from ..channels.registry import SOURCES
from ..metrics.functions import METRIC_FUNCTIONS
from ..precoding.registry import BUILT_IN
from .keys import Scenario
from .method_entry import MethodKeys

# Behind a parser of ours, pydantic leaves bounds under its own names.
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
_PREDICTOR = {"type": ["string", "object", "null"], "examples": ["autoregressive"]}
_SELECTION = {"type": ["boolean", "string", "object"], "default": False}
_METRIC_NAME = {"type": "string", "examples": list(METRIC_FUNCTIONS.built_in)}


class _Described(GenerateJsonSchema):
    """Describes each key by its docstring. Pydantic's own option would read them at each import."""

    def model_schema(self, schema: Any) -> Any:
        result = super().model_schema(schema)
        for section in schema["cls"].__mro__:
            for name, text in _docstrings_of_keys(section).items():
                result["properties"].get(name, {}).setdefault("description", text)
        return result


@cache
def _docstrings_of_keys(section: type) -> dict[str, str]:
    if not issubclass(section, Settings):
        return {}
    try:
        (definition,) = ast.parse(inspect.getsource(section)).body
    except OSError:  # it was made from a method's signature
        return {}
    return {
        ast.unparse(key.target): inspect.cleandoc(ast.literal_eval(below.value))
        for key, below in pairwise(ast.iter_child_nodes(definition))
        if isinstance(key, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


def scenario_schema() -> dict[str, Any]:
    models: list[type[Settings]] = [Scenario, *dict.fromkeys(SOURCES.values())]
    shared = models_json_schema(
        [(model, "validation") for model in models], schema_generator=_Described
    )[1]["$defs"]
    schema = shared.pop("Scenario")
    sources = [
        shared[source.__name__]
        | {"properties": shared[source.__name__]["properties"] | {"model": {"const": name}}}
        for name, source in SOURCES.items()
    ]
    sources[0]["required"] = []  # the default model
    shared["Mobility"]["properties"]["predictor"] = _PREDICTOR
    end = shared["End"]
    end["anyOf"] = [{"required": end.pop("required")}, {"required": ["positions"]}]
    for name in ("ChannelSource", "MethodEntry", *(model.__name__ for model in models)):
        shared.pop(name, None)
    schema["properties"] |= {
        "select_users": _SELECTION,
        "channel": {"anyOf": [{"enum": list(SOURCES)}, *sources, *_plugin_channel_forms()]},
        "metrics": {"type": "array", "items": {"anyOf": [_METRIC_NAME, _ref("MetricEntry")]}},
        "methods": {"type": "array", "minItems": 1, "items": {"anyOf": _method_forms()}},
        "sweep": {"type": "object", "description": "Dotted keys, each with a list or a range."},
    }
    schema["required"] = [key for key in schema["required"] if key not in ("channel", "methods")]
    header = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return header | _with_units(schema | {"patternProperties": {"^x[-_]": {}}, "$defs": shared})


def _ref(name: str) -> dict[str, str]:
    return {"$ref": f"#/$defs/{name}"}


def _plugin_channel_forms() -> list[dict[str, Any]]:
    """An editor cannot know the plug-ins, so any other model may have any keys."""
    name = {"type": "string", "not": {"enum": list(SOURCES)}, "examples": ["kronecker"]}
    return [name, {"type": "object", "properties": {"model": name}, "required": ["model"]}]


def _method_forms() -> list[dict[str, Any]]:
    common = MethodKeys.model_json_schema(schema_generator=_Described)
    common["properties"] |= {"predictor": _PREDICTOR, "select_users": _SELECTION}
    del common["$defs"]
    common["properties"]["codebook"]["anyOf"] = [{"type": ["string", "object", "null"]}]
    forms: list[dict[str, Any]] = [{"type": "string", "examples": list(BUILT_IN)}]
    for name, method in BUILT_IN.items():
        own = method.options.model_json_schema(schema_generator=_Described)["properties"]
        if "history" in own:  # true or false is the method's, and a number is that of mobility
            slots = {k: v for k, v in common["properties"]["history"].items() if k != "default"}
            own["history"] = {"anyOf": [own["history"], slots]}
        forms.append(
            common | {"properties": common["properties"] | own | {"method": {"const": name}}}
        )
    users = common["properties"] | {"method": {"type": "string", "not": {"enum": list(BUILT_IN)}}}
    return [*forms, common | {"properties": users, "additionalProperties": True}]


def _with_units(node: Any) -> Any:
    """Let a number also be text that starts like one, such as ``28 GHz`` or ``12x12``."""
    if isinstance(node, list):
        return [_with_units(item) for item in node]
    if not isinstance(node, dict):
        return node
    changed = {key: _with_units(value) for key, value in node.items() if key not in _BOUNDS}
    changed |= {name: node[key] for key, name in _BOUNDS.items() if key in node}
    if node.get("type") in ("number", "integer"):
        changed |= {"type": [node["type"], "string"], "pattern": r"^\s*[-+−–]?[0-9.]"}
    if "38.901" in node.get("enum", ()):  # an editor reads it as a number
        changed |= {"enum": [*node["enum"], 38.901], "type": ["string", "number"]}
    return changed
