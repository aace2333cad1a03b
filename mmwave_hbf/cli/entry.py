"""The list of commands, and how their errors reach the user."""

import gc
import signal
import sys
import warnings
from typing import Annotated, NoReturn

import typer

from .._compilation import NOTICE, on_compilation
from .._errors import InputError, RunError
from .._version import __version__
from . import channel_files, comparisons, exports, figures, images, scenarios, templates
from .conventions import BAD_INPUT, STOPPED, fail
from .help_text import FIRST_STEPS, epilog

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    epilog=FIRST_STEPS,
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"mmwave-hbf {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Simulate millimetre-wave hybrid beamforming."""


for command in (
    templates.init,
    templates.examples,
    scenarios.check,
    scenarios.run,
    figures.plot,
    exports.export,
    comparisons.compare,
    channel_files.inspect,
    channel_files.design,
    images.denoise,
    scenarios.schema,
):
    app.command(epilog=epilog(command.__name__))(command)


def main() -> None:
    def interrupt(number: int, frame: object) -> NoReturn:
        raise KeyboardInterrupt(number)

    signal.signal(signal.SIGTERM, interrupt)
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    if hasattr(sys.stdout, "reconfigure"):  # a narrow code page must not end a finished run
        sys.stdout.reconfigure(errors="replace")
    try:
        with on_compilation(lambda: print(NOTICE, file=sys.stderr)):
            app(prog_name="mmwave-hbf")
    except InputError as error:
        fail(str(error), BAD_INPUT)
    except (OSError, RunError, MemoryError) as error:
        fail(str(error) or "out of memory", STOPPED)
    finally:
        gc.freeze()  # the exit need not search for garbage
