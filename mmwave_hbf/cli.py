"""The ``mmwave-hbf`` command. Each command imports what it needs, so that --help is quick."""

import re
import signal
import sys
import warnings
from contextlib import nullcontext
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from ._errors import InputError, RunError
from ._files import refuse_to_replace, write_atomically
from ._version import __version__

STOPPED, BAD_INPUT, METHOD_FAILED = 1, 2, 3
_CARRY_ON = "Finished work is kept; the same command carries on."

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

ScenarioFile = Annotated[Path, typer.Argument(help="A scenario's YAML file, or a results.nc.")]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Replace a scenario key.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is there.")]


class Kind(StrEnum):
    spectral_efficiency = "rate"
    energy_efficiency = "energy"
    rate_cdf = "cdf"
    rate_against_time = "time"
    paired_difference = "difference"
    convergence = "convergence"
    beam_pattern = "beams"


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


@app.command()
def init(
    file: Annotated[Path, typer.Argument()] = Path("scenario.yaml"), overwrite: Overwrite = False
) -> None:
    """Write a commented example scenario."""
    refuse_to_replace(file, overwrite)
    write_atomically(file, (Path(__file__).parent / "simulation" / "example.yaml").read_bytes())
    print(f"Wrote {file}")


@app.command()
def check(file: ScenarioFile, overrides: Overrides = None) -> None:
    """Validate a scenario, and say how much work and memory it takes."""
    from .simulation.overrides import parse_overrides
    from .simulation.planning import load_plan

    plan = load_plan(file, parse_overrides(overrides or []))
    plan.probe()
    from ._report import describe_plan
    from .simulation.runner import affordable_workers

    print(f"{file} is valid\n{describe_plan(plan, affordable_workers(plan, None))}")


@app.command()
def run(
    file: ScenarioFile,
    out: Annotated[Path | None, typer.Option(help="The folder; by default results/NAME.")] = None,
    workers: Annotated[int | None, typer.Option(help="Processes; by default all cores.")] = None,
    overrides: Overrides = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this trusted Dask scheduler.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Run a scenario, or carry on with it; write results, a summary and curves."""
    from .simulation.overrides import parse_overrides
    from .simulation.planning import load_plan

    plan = load_plan(file, parse_overrides(overrides or []), local=scheduler is None)
    from ._report import describe_plan, describe_results
    from .simulation.pools import connect
    from .simulation.result_files import RESULTS_FILE
    from .simulation.runner import affordable_workers, run_plan
    from .simulation.summary import SUMMARY_FILE

    name = plan.points[0].name if "name" in plan.points[0].model_fields_set else file.stem
    folder = out or Path("results", re.sub(r"[^\w.-]+", "_", name).strip(".")[:60] or "_")
    print(describe_plan(plan, None if scheduler else affordable_workers(plan, workers)), flush=True)
    try:
        with connect(scheduler) if scheduler else nullcontext() as client:
            results = run_plan(
                plan, out=folder, workers=workers, client=client, overwrite=overwrite, progress=True
            )
        from . import plots
        from .plots._from_files import figure_paths
        from .plots._style import save_figure

        written = [folder / RESULTS_FILE, folder / SUMMARY_FILE]
        draws = [
            plots.spectral_efficiency,
            *[plots.energy_efficiency] * bool(plan.points[0].power_model),
        ]
        for draw in draws:
            paths = figure_paths([folder], draw.__name__, None)
            save_figure(draw(results), paths)
            written += paths
    except (OSError, RunError, MemoryError) as error:
        raise RunError(f"{str(error) or 'out of memory'}. {_CARRY_ON}") from error
    except KeyboardInterrupt as interrupt:
        _fail(f"interrupted. {_CARRY_ON}", 128 + (*interrupt.args, signal.SIGINT)[0])
    print(f"\n{describe_results(results)}\n\nWrote", *written, sep="\n  ")
    if results["failed"].any():
        raise typer.Exit(METHOD_FAILED)


@app.command()
def plot(
    runs: Annotated[list[Path], typer.Argument(help="results.nc files or their folders.")],
    kind: Annotated[Kind, typer.Option(help="What to draw.")] = Kind.spectral_efficiency,
    methods: Annotated[
        list[str] | None,
        typer.Option("--method", "--methods", help="Draw only these; repeat it, or use commas."),
    ] = None,
    x: Annotated[str | None, typer.Option("--x", help="The key along the x axis.")] = None,
    at: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="Fix the SNR or a swept key.")
    ] = None,
    realization: Annotated[int, typer.Option(help="The one for convergence and beams.")] = 0,
    out: Annotated[
        Path | None, typer.Option(help="A file or folder; by default beside the first run.")
    ] = None,
) -> None:
    """Draw a figure from results; several runs are overlaid."""
    from .plots._from_files import draw_from_files, figure_paths
    from .plots._style import save_figure
    from .simulation.overrides import split_assignment

    fixed = dict(map(split_assignment, at or []))
    axes = draw_from_files(runs, kind.name, methods, x, fixed, realization)
    paths = figure_paths(runs, kind.name, out)
    save_figure(axes, paths)
    print("Wrote", *paths, sep="\n  ")


@app.command()
def inspect(file: Annotated[Path, typer.Argument(help="A .npy, .npz, .mat or HDF5 file.")]) -> None:
    """List a channel file's variables, shapes and mean gains."""
    from .channels.loading import inspect_file

    rows = [("variable", "shape and type", "mean |h|²")]
    rows += [
        (name, form, "" if gain is None else f"{gain:.4g}")
        for name, form, gain in inspect_file(file)
    ]
    widths = [max(len(row[column]) for row in rows) for column in range(2)]
    for name, form, gain in rows:
        print(f"{name:{widths[0]}}  {form:{widths[1]}}  {gain}".rstrip())


@app.command()
def design(
    file: Annotated[Path, typer.Argument(help="A channel file.")],
    streams: Annotated[int, typer.Option()],
    out: Annotated[Path, typer.Option(help="A .npz or .mat file.")] = Path("beamformers.npz"),
    rf_chains: Annotated[int | None, typer.Option(help="At both ends.")] = None,
    rx_rf_chains: Annotated[
        int | None, typer.Option(help="At the receiver, if different; 0 is fully digital.")
    ] = None,
    axes: Annotated[str | None, typer.Option(help="Such as 'rx tx subcarrier'.")] = None,
    variable: Annotated[
        list[str] | None, typer.Option(help="Its name; twice for real and imaginary parts.")
    ] = None,
    method: Annotated[str, typer.Option()] = "admm_ao",
    snr_db: Annotated[float, typer.Option(help="For the channel as stored, unscaled.")] = 0.0,
    phase_bits: Annotated[int | None, typer.Option()] = None,
    connectivity: Annotated[str, typer.Option(help="full or partial.")] = "full",
    tx_array: Annotated[str | None, typer.Option(help="Such as 8x8, for OMP's beams.")] = None,
    rx_array: Annotated[str | None, typer.Option()] = None,
    overwrite: Overwrite = False,
) -> None:
    """Design beamformers for each channel in a file, and save them."""
    import mmwave_hbf as hbf

    from ._report import describe_design
    from .channels.setup import parse_array
    from .interop.export import checked_destination

    checked_destination(out, overwrite)
    h = hbf.load_channels(file, variable=variable or None, axes=axes)
    chains: Any = (rf_chains, rf_chains if rx_rf_chains is None else rx_rf_chains or None)
    link = hbf.design(
        h,
        streams,
        chains,
        method=method,
        snr_db=snr_db,
        phase_bits=phase_bits,
        connectivity=connectivity,
        tx_array=parse_array(tx_array) if tx_array else None,
        rx_array=parse_array(rx_array) if rx_array else None,
    )
    hbf.save_beamformers(out, link, overwrite=overwrite)
    print(f"{describe_design(h, link, snr_db)}\nWrote {out}")


@app.command()
def denoise(
    image: Annotated[Path, typer.Argument(help="8 or 16 bits, grey or colour.")],
    out: Annotated[Path | None, typer.Option(help="By default IMAGE-denoised.")] = None,
    lam: Annotated[float, typer.Option(help="About the noise's σ, with white at 1.")] = 0.1,
    prior: Annotated[str, typer.Option(help="tv (total variation) or l1.")] = "tv",
    reference: Annotated[Path | None, typer.Option(help="A clean image to score against.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Denoise an image file."""
    from .sparse._image_files import denoise_file

    out = out or image.with_name(f"{image.stem}-denoised{image.suffix}")
    refuse_to_replace(out, overwrite)
    if quality := denoise_file(image, out, lam, prior, reference):
        print(f"PSNR {quality.psnr_db:.2f} dB, SSIM {quality.ssim:.3f}, L2 {quality.l2_error:.4g}")
    print(f"Wrote {out}")


@app.command()
def schema() -> None:
    """Print the JSON Schema of scenario files, for editors."""
    import json

    from .simulation.json_schema import scenario_schema

    print(json.dumps(scenario_schema(), indent=2))


def main() -> None:
    def interrupt(number: int, frame: object) -> NoReturn:
        raise KeyboardInterrupt(number)

    signal.signal(signal.SIGTERM, interrupt)
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    if hasattr(sys.stdout, "reconfigure"):  # a narrow code page must not end a finished run
        sys.stdout.reconfigure(errors="replace")
    try:
        app(prog_name="mmwave-hbf")
    except InputError as error:
        _fail(str(error), BAD_INPUT)
    except (OSError, RunError, MemoryError) as error:
        _fail(str(error) or "out of memory", STOPPED)


def _fail(message: str, status: int) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)
