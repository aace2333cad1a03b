"""The public interface as plain data, to compare with what a release promised."""

import dataclasses
import inspect
import json
import re
from enum import Enum
from importlib import import_module

import pytest
import typer.main

from helpers import command

PACKAGES = [
    "mmwave_hbf",
    *(f"mmwave_hbf.{p}" for p in ("admm", "sparse", "plots", "interop", "learning", "sensing")),
]
_NEEDS = {"interop": [pytest.mark.sionna], "learning": [pytest.mark.torch]}
EVERY_PACKAGE = [pytest.param(p, marks=_NEEDS.get(p.rpartition(".")[2], [])) for p in PACKAGES]
EVERY_PACKAGE.append(pytest.param("mmwave_hbf.nr"))  # no release has locked it yet


def parameters(function):
    return [
        {"name": p.name, "kind": p.kind.name}
        | ({} if p.default is p.empty else {"default": repr(p.default)})
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def described(value):
    if inspect.ismodule(value) or not callable(value):
        return {}
    entry = {"home": value.__module__}
    if not inspect.isclass(value):
        return entry | {"parameters": parameters(value)}
    entry["bases"] = [base.__name__ for base in value.__mro__ if base.__module__ == "builtins"]
    if issubclass(value, BaseException):
        return entry
    if issubclass(value, dict):
        return entry | {"members": dict.fromkeys(value.__annotations__)}
    own = [base for base in value.__mro__ if base.__module__.startswith("mmwave_hbf")]
    members = {name: member for base in own[::-1] for name, member in vars(base).items()}
    if dataclasses.is_dataclass(value):
        members |= {field.name: None for field in dataclasses.fields(value)}
    return entry | {
        "parameters": parameters(value.__init__ if "__init__" in members else value),
        "members": {
            name: parameters(member) if inspect.isfunction(member) else None
            for name, member in members.items()
            if not name.startswith("_")
        },
    }


def names(package):
    module = import_module(package)
    return {name: described(getattr(module, name)) for name in module.__all__}


def flags():
    """Return each command's arguments in order, and its options by every spelling."""
    root = typer.main.get_command(import_module("mmwave_hbf.cli").app)
    found = {}
    for name, sub in {"": root, **root.commands}.items():
        found[name] = {"arguments": [], "options": {}}
        for p in sub.params:
            entry = {
                "required": p.required,
                "default": None if p.required else str(getattr(p.default, "value", p.default)),
                "repeats": bool(p.multiple or p.nargs == -1),
                "choices": [str(c) for c in type(p.default)] if isinstance(p.default, Enum) else [],
            }
            if p.param_type_name == "argument":
                found[name]["arguments"].append(entry)
            else:
                found[name]["options"] |= dict.fromkeys(p.opts, entry)
    return found


def scenario_keys():
    """Return each dotted key, with its default and the words that it takes."""
    schema, keys = json.loads(command("schema")), {}

    def visit(node, path):
        entry = keys.setdefault(path, {"words": []})
        if "default" in node:
            entry["default"] = node["default"]
        entry["words"] += [word for word in node.get("enum", ()) if word not in entry["words"]]
        if "$ref" in node:
            visit(schema["$defs"][node["$ref"].rpartition("/")[2]], path)
        for form in [*node.get("anyOf", ()), *([node["items"]] if "items" in node else [])]:
            visit(form, path)
        inner = node.get("properties", {})
        variant = (inner.get("model") or inner.get("method") or {}).get("const")
        for key, child in inner.items():
            visit(child, f"{path}({variant}).{key}" if variant else f"{path}.{key}")

    visit(schema, "")
    return {re.sub(r"^\.", "", path): entry for path, entry in keys.items() if path}
