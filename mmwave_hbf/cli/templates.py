"""The commands that give a starting point: init and examples."""

import shlex
import sys
from pathlib import Path
from subprocess import list2cmdline
from typing import Annotated

import typer

from .._errors import InputError
from .._files import refuse_to_replace, write_atomically
from .conventions import Overwrite, is_given

_TEMPLATES = Path(__file__).parents[1] / "scenario" / "examples"
_HOW_TO_USE = {
    "method": "List my_method under a scenario's methods",
    "channel": "Give a scenario the key channel: my_channel",
    "estimator": "Give a scenario the key csi: {training: {frames: 64, estimator: my_estimator}}",
    "metric": "List my_metric under a scenario's metrics",
}


def init(
    context: typer.Context,
    file: Annotated[
        Path, typer.Argument(help="The file to write. An example or a plug-in has its own name.")
    ] = Path("scenario.yaml"),
    example: Annotated[
        str | None, typer.Option(metavar="NAME", help="Write a scenario that 'examples' lists.")
    ] = None,
    method: Annotated[bool, typer.Option("--method", help="Write a method of your own.")] = False,
    channel: Annotated[bool, typer.Option("--channel", help="Write a channel model.")] = False,
    estimator: Annotated[bool, typer.Option("--estimator", help="Write an estimator.")] = False,
    metric: Annotated[bool, typer.Option("--metric", help="Write a metric.")] = False,
    overwrite: Overwrite = False,
) -> None:
    """Write a commented scenario, a shipped example, or a plug-in."""
    asked = {"method": method, "channel": channel, "estimator": estimator, "metric": metric}
    kinds = [kind for kind, is_asked in asked.items() if is_asked]
    if len(flags := kinds if example is None else ["example", *kinds]) > 1:
        raise InputError(
            f"init writes one file at a time: give --{flags[0]} or --{flags[1]}, not both"
        )
    source = _TEMPLATES / (f"my_{kinds[0]}.py" if kinds else "scenario.yaml")
    if example is not None:
        from .._examples import example_scenario

        source = example_scenario(example)
    if not is_given(context, "file"):
        file = Path(source.name)
    if kinds and file.suffix != ".py":
        raise InputError(f"{file}: a plug-in's name must end in .py")
    refuse_to_replace(file, overwrite)
    write_atomically(file, source.read_bytes())
    print(f"Wrote {file}")
    # cmd.exe would keep single quotes as part of the name.
    quoted = list2cmdline([file]) if sys.platform == "win32" else shlex.quote(str(file))
    if kinds:
        print(f"{_HOW_TO_USE[kinds[0]]}, and run that with --plugin {quoted}")
    elif example is not None:
        print(f"Run it with: mmwave-hbf run {quoted}")


def examples() -> None:
    """List the scenarios that come with the package."""
    from .._examples import examples as shipped

    found = shipped()
    width = max(map(len, found), default=0)
    for name, example in found.items():
        print(f"{name:{width}}  {example.question}{' *' if example.needs_sionna else ''}")
    print("\n* needs the sionna extra\nWrite one with: mmwave-hbf init --example NAME")
