"""The scenarios that come with the package."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from ._errors import InputError, unknown
from ._spellings import fold


class Example(NamedTuple):
    path: Path
    question: str
    needs_sionna: bool


def examples() -> dict[str, Example]:
    """Return each shipped scenario by its name. A file's first line is its question."""
    package = Path(__file__).parent
    # A wheel holds a copy of the repository's scenarios/, and a clone uses that folder itself.
    folder = package / "_scenarios"
    if not folder.is_dir():
        folder = package.parent / "scenarios"
    found = {}
    for path in sorted(folder.glob("*.yaml")):
        text = path.read_text(encoding="utf-8")
        question = text.partition("\n")[0].removeprefix("# ")
        found[path.stem] = Example(path, question, "Needs the sionna extra" in text)
    return found


def example_scenario(name: str) -> Path:
    """Return the path of a scenario that comes with the package.

    To get a copy that you can edit, run ``mmwave-hbf init --example NAME``.

    Parameters
    ----------
    name : str
        One of the names that ``mmwave-hbf examples`` lists.

    Returns
    -------
    pathlib.Path
        The YAML file, for `run_scenario` or `draw_channels`.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> hbf.draw_channels(hbf.example_scenario("quickstart")).shape
    (200, 1, 16, 64)
    """
    known = examples()
    key = fold(name).removesuffix(".yaml")
    if key not in known:
        raise InputError(unknown("example", name, known))
    return known[key].path
