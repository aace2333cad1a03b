"""What a release offered keeps working: it may be added to, but never changed."""

import json
from importlib import import_module

import pytest

import interface
from helpers import RELEASES

OPTIONAL_KINDS = ("VAR_KEYWORD", "VAR_POSITIONAL")


@pytest.fixture(params=RELEASES)
def promised(request):
    return json.loads((RELEASES[request.param] / "interface.json").read_text())


def broken_parameters(promised, now):
    """Return the names of the parameters that would break a call which once worked."""
    by_name = {p["name"]: p for p in now}
    broken = set()
    for position, old in enumerate(promised):
        new = by_name.get(old["name"])
        is_kept = new is not None and old.items() <= new.items()
        if not is_kept or (old["kind"] == "POSITIONAL_OR_KEYWORD" and now.index(new) != position):
            broken.add(old["name"])
    for new in now:
        is_added = all(new["name"] != old["name"] for old in promised)
        if is_added and "default" not in new and new["kind"] not in OPTIONAL_KINDS:
            broken.add(new["name"])
    return broken


@pytest.mark.parametrize(
    ("changed", "broken"),
    [
        (lambda a, b=1, *, c=2, added=3: 0, set()),
        (lambda b, a=1, *, c=2: 0, {"a", "b"}),
        (lambda a, added=0, b=1, *, c=2: 0, {"b"}),
        (lambda a, *, b=1, c=2: 0, {"b"}),
        (lambda a, b=1, *, c=5, needed: 0, {"c", "needed"}),
        (lambda a, b=1: 0, {"c"}),
    ],
)
def test_the_comparison_sees_each_way_to_break_a_call(changed, broken):
    released = interface.parameters(lambda a, b=1, *, c=2: 0)
    assert broken_parameters(released, interface.parameters(changed)) == broken


@pytest.mark.parametrize("package", interface.EVERY_PACKAGE)
def test_each_name_keeps_its_parameters_members_and_import_path(package, promised):
    now = interface.names(package)
    for name, old in promised["names"].get(package, {}).items():
        new = now[name]
        if "home" in old:
            value = getattr(import_module(package), name)
            assert getattr(import_module(old["home"]), name) is value
        assert set(old.get("bases", ())) <= set(new.get("bases", ())), name
        assert not broken_parameters(old.get("parameters", []), new.get("parameters", [])), name
        for member, parameters in old.get("members", {}).items():
            assert not broken_parameters(parameters or [], new["members"][member] or []), member


def test_the_last_release_locks_every_package():
    locked = json.loads((RELEASES["1.2.0"] / "interface.json").read_text())["names"]
    assert all(locked[package] for package in interface.PACKAGES)


def test_each_command_keeps_its_arguments_and_flags(promised):
    now = interface.flags()
    for name, old in promised["flags"].items():
        new = now[name]
        assert new["arguments"][: len(old["arguments"])] == old["arguments"], name
        for flag, was in old["options"].items():
            option = new["options"][flag]
            assert set(was["choices"]) <= set(option["choices"]), flag
            assert was | {"choices": []} == option | {"choices": []}, flag
        added = [option for flag, option in new["options"].items() if flag not in old["options"]]
        added += new["arguments"][len(old["arguments"]) :]
        assert not any(option["required"] for option in added), name


def test_each_scenario_key_keeps_its_default_and_its_words(promised):
    now = interface.scenario_keys()
    for key, old in promised["scenario_keys"].items():
        assert all(word in now[key]["words"] for word in old["words"]), key
        if "default" in old:
            assert now[key]["default"] == old["default"], key
