"""What all commands share: their exit statuses, and their way to replace a file."""

import sys
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from .._errors import InputError

STOPPED = 1
BAD_INPUT = 2
METHOD_FAILED = 3
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is there.")]
Plugins = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE.py", help="Run this file, which registers your code."),
]
Methods = Annotated[
    list[str] | None,
    typer.Option("--method", "--methods", help="Only these; repeat it, or use commas."),
]
Labels = Annotated[
    list[str] | None, typer.Option(metavar="OLD=NEW", help="Rename a curve; repeat it.")
]
XKey = Annotated[str | None, typer.Option("--x", help="The key or the metric on the x axis.")]
Along = Annotated[
    str | None, typer.Option(help="If --x is a metric, the key that varies along each curve.")
]
At = Annotated[
    list[str] | None, typer.Option(metavar="KEY=VALUE", help="Fix the SNR or a swept key.")
]


def load_plugins(files: list[Path] | None) -> None:
    for file in files or ():
        from ..simulation import load_plugin

        load_plugin(file)


def is_given(context: typer.Context, parameter: str) -> bool:
    """Whether the user typed this parameter, even if at its default value."""
    return getattr(context.get_parameter_source(parameter), "name", "") != "DEFAULT"


def fail(message: str, status: int) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)


def renaming(text: str, labels: list[str]) -> tuple[str, str]:
    """Split OLD=NEW, where either may hold an equals sign itself."""
    old = max((label for label in labels if text.startswith(f"{label}=")), key=len, default=None)
    old = old or text.partition("=")[0]
    if old == text:
        raise InputError(f"--label {text}: write OLD=NEW, as in --label admm_ao=Proposed")
    return old, text[len(old) + 1 :]
