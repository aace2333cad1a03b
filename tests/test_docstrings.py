"""Every public function and class has a full docstring, whose example runs."""

import doctest
import inspect
from importlib import import_module

import pytest
from numpydoc.docscrape import NumpyDocString

import interface
import mmwave_hbf as hbf


def documented(package):
    """Yield each public function and class of a package, and each public method."""
    module = import_module(package)
    for name in module.__all__:
        value = getattr(module, name)
        if callable(value):
            yield name, value
        members = vars(value).items() if inspect.isclass(value) else ()
        for key, member in members:
            if inspect.isfunction(member) and not key.startswith("_"):
                yield f"{name}.{key}", member


def gaps(name, value):
    sections = NumpyDocString(inspect.getdoc(value) or "")
    entries = sections["Parameters"] + sections["Attributes"]
    listed = {word.strip(" *") for entry in entries if entry.desc for word in entry.name.split(",")}
    if inspect.isclass(value) and issubclass(value, BaseException | dict):
        wanted = set(vars(value).get("__annotations__", ()))
    else:
        own = value.__init__ if "__init__" in vars(value) else value
        wanted = {key for key in inspect.signature(own).parameters if key[0] != "_"} - {"self"}
    yield from (f"{name}: {key}" for key in wanted ^ listed)
    returns = not inspect.isclass(value) and inspect.signature(value).return_annotation != "None"
    if returns and not sections["Returns"]:
        yield f"{name}: Returns"
    if "." not in name and not sections["Examples"]:
        yield f"{name}: Examples"


def test_the_search_for_gaps_finds_them():
    def bare(x):
        """Only a summary."""

    assert list(gaps("bare", bare)) == ["bare: x", "bare: Returns", "bare: Examples"]


@pytest.mark.parametrize("package", interface.EVERY_PACKAGE)
def test_each_parameter_and_result_is_described(package):
    assert [gap for pair in documented(package) for gap in gaps(*pair)] == []


@pytest.mark.parametrize("package", interface.EVERY_PACKAGE)
def test_the_examples_give_what_they_show(package):
    runner, report = doctest.DocTestRunner(verbose=False), []
    for name, value in documented(package):
        example = doctest.DocTestParser().get_doctest(inspect.getdoc(value), {}, name, None, 0)
        runner.run(example, out=report.append)
    assert runner.tries > 0
    assert not report, "".join(report)


def test_help_shows_a_short_signature():
    assert inspect.signature(hbf.design).parameters["h"].annotation == "ArrayLike"
    assert max(len(str(p)) for p in inspect.signature(hbf.design).parameters.values()) < 70
