"""What all commands share: their exit statuses, and their way to replace a file."""

import sys
from typing import Annotated, NoReturn

import typer

STOPPED, BAD_INPUT, METHOD_FAILED = 1, 2, 3
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is there.")]


def fail(message: str, status: int) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)
