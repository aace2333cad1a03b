"""The commands that take a scenario: check, run and schema."""

import re
import signal
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from .._errors import RunError
from .._files import FilesInUseError
from .conventions import METHOD_FAILED, Overwrite, Plugins, fail, load_plugins
from .startup import loading

_CARRY_ON = "Finished work is kept; the same command carries on."
ScenarioFile = Annotated[Path, typer.Argument(help="A scenario's YAML file, or a results.nc.")]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Replace a scenario key.")
]


def check(file: ScenarioFile, overrides: Overrides = None, plugins: Plugins = None) -> None:
    """Validate a scenario, and say how much work and memory it takes."""
    from ..scenario import parse_overrides
    from ..simulation import load_plan

    load_plugins(plugins)
    plan = load_plan(file, parse_overrides(overrides or []))
    plan.preflight()
    from ..simulation import affordable_workers, compare_estimate_files, try_plugins
    from .report import describe_plan

    try_plugins(plan)
    compare_estimate_files(plan)
    print(f"{file} is valid\n{describe_plan(plan, affordable_workers(plan, None))}")


def run(
    file: ScenarioFile,
    out: Annotated[Path | None, typer.Option(help="The folder; by default results/NAME.")] = None,
    workers: Annotated[
        int | None, typer.Option(help="Processes; all cores unless it is short.")
    ] = None,
    overrides: Overrides = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this trusted Dask scheduler.")
    ] = None,
    overwrite: Overwrite = False,
    plugins: Plugins = None,
    metric: Annotated[str, typer.Option(help="The metric of the printed table.")] = "rate",
) -> None:
    """Run a scenario, or carry on with it; write results, a summary and curves."""
    with loading():
        from ..results import RESULTS_FILE, SUMMARY_FILE, named_metric
        from ..scenario import parse_overrides
        from ..simulation import affordable_workers, connect, load_plan, run_notes, run_plan
        from .report import describe_plan, describe_results

    load_plugins(plugins)
    plan = load_plan(file, parse_overrides(overrides or []), local=scheduler is None)
    named_metric(metric, plan.metrics)  # a wrong name is refused before the work
    name = plan.points[0].name if "name" in plan.points[0].model_fields_set else file.stem
    folder = out or Path("results", re.sub(r"[^\w.-]+", "_", name).strip(".")[:60] or "_")
    print(describe_plan(plan, None if scheduler else affordable_workers(plan, workers)), flush=True)
    in_use: list[Path] = []
    try:
        with loading():
            from .run_outputs import write_outputs

        with connect(scheduler) if scheduler else nullcontext() as client:
            try:
                results = run_plan(
                    plan,
                    out=folder,
                    workers=workers,
                    client=client,
                    overwrite=overwrite,
                    progress=True,
                )
            except FilesInUseError as error:
                if (results := error.outcome) is None:
                    raise
                in_use = error.paths
        written = [
            path for path in (folder / RESULTS_FILE, folder / SUMMARY_FILE) if path not in in_use
        ]
        with loading():  # drawing loads the fonts and the writers of each format
            written += write_outputs(plan, results, folder, in_use)
    except (OSError, RunError, MemoryError) as error:
        raise RunError(f"{str(error) or 'out of memory'}. {_CARRY_ON}") from error
    except KeyboardInterrupt as interrupt:
        fail(f"interrupted. {_CARRY_ON}", 128 + (*interrupt.args, signal.SIGINT)[0])
    print(f"\n{describe_results(results, metric)}", *run_notes(plan, results), sep="\n")
    print("\nWrote", *written, sep="\n  ")
    if in_use:
        raise RunError(f"{FilesInUseError(list(dict.fromkeys(in_use)))}. {_CARRY_ON}")
    if results["failed"].any():
        raise typer.Exit(METHOD_FAILED)


def schema() -> None:
    """Print the JSON Schema of scenario files, for editors."""
    import json

    from ..scenario import scenario_schema

    print(json.dumps(scenario_schema(), indent=2))
