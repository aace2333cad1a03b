"""The commands that take a channel file: inspect and design."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .conventions import Overwrite


def inspect(
    file: Annotated[Path, typer.Argument(help="A .npy, .npz, .mat or HDF5 file.")],
    every_entry: Annotated[bool, typer.Option("--all", help="Do not shorten long lists.")] = False,
) -> None:
    """List a channel file's variables, shapes and mean gains."""
    from ..channels import inspect_file

    found = inspect_file(file, every_entry=every_entry)
    rows = [("variable", "shape and type", "mean |h|²")]
    rows += [(name, form, "" if gain is None else f"{gain:.4g}") for name, form, gain in found.rows]
    widths = [max(len(row[column]) for row in rows) for column in range(2)]
    for name, form, gain in rows:
        print(f"{name:{widths[0]}}  {form:{widths[1]}}  {gain}".rstrip())
    for note in found.notes:
        print(note)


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
    phase_bits: Annotated[str | None, typer.Option(metavar="BITS", help="1 to 8, or inf.")] = None,
    connectivity: Annotated[str, typer.Option(help="full or partial.")] = "full",
    tx_array: Annotated[str | None, typer.Option(help="Such as 8x8, for OMP's beams.")] = None,
    rx_array: Annotated[str | None, typer.Option()] = None,
    users: Annotated[int | None, typer.Option(help="Serve this many, from the axis user.")] = None,
    seed: Annotated[int, typer.Option(help="For the groups, if the file has more users.")] = 0,
    weights: Annotated[str | None, typer.Option(help="The users', such as '1 1 2'.")] = None,
    fairness: Annotated[str | None, typer.Option(help="none or proportional.")] = None,
    intended: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A warning whose cause is meant.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Design beamformers for each channel in a file, and save them."""
    import mmwave_hbf as hbf

    from ..interop import checked_destination
    from .report import describe_design

    checked_destination(out, overwrite)
    h = hbf.load_channels(
        file, variable=variable or None, axes=axes, users=users, seed=seed, intended=intended or ()
    )
    chains: Any = rf_chains if rx_rf_chains is None else (rf_chains, rx_rf_chains or None)
    goal: dict[str, Any] = {
        "weights": weights and weights.replace(",", " ").split(),
        "fairness": fairness,
    }
    link = (hbf.design if users is None else hbf.design_downlink)(
        h,
        streams,
        chains,
        method=method,
        snr_db=snr_db,
        phase_bits=_bits(phase_bits),
        intended=intended or (),
        connectivity=connectivity,
        tx_array=tx_array,
        rx_array=rx_array,
        **{name: value for name, value in goal.items() if value is not None},
    )
    hbf.save_beamformers(out, link, overwrite=overwrite)
    print(f"{describe_design(h, link, snr_db)}\nWrote {out}")


def _bits(text: str | None) -> Any:
    return int(text) if text and text.isdecimal() else text
