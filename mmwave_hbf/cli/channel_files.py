"""The commands that take a channel file: inspect and design."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .._errors import InputError
from .conventions import Overwrite, Plugins, load_plugins


def inspect(
    file: Annotated[
        Path, typer.Argument(help="A .npy, .npz, .mat or HDF5 file, or a DeepMIMO folder.")
    ],
    every_entry: Annotated[bool, typer.Option("--all", help="Do not shorten long lists.")] = False,
) -> None:
    """List a channel file's variables, shapes and mean gains."""
    from ..channels import inspect_file, inspect_folder

    found = inspect_folder(file) if file.is_dir() else inspect_file(file, every_entry=every_entry)
    rows = [("variable", "shape and type", "mean |h|²")]
    rows += [(name, form, "" if gain is None else f"{gain:.4g}") for name, form, gain in found.rows]
    widths = [max(len(row[column]) for row in rows) for column in range(2)]
    for name, form, gain in rows if found.rows else ():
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
    band: Annotated[
        str | None,
        typer.Option(
            "--ofdm", help="For paths or delay lines: '{subcarriers: 64, carrier_hz: 28 GHz}'."
        ),
    ] = None,
    path_delays: Annotated[
        str | None, typer.Option("--delays", help="Of paths: '{variable: tau, axes: batch path}'.")
    ] = None,
    sample_rate_hz: Annotated[float | None, typer.Option(help="Of evenly spaced taps.")] = None,
    delays_per_chain: Annotated[int | None, typer.Option(help="True-time delay lines.")] = None,
    max_delay_s: Annotated[float | None, typer.Option(help="The longest of them.")] = None,
    intended: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A warning whose cause is meant.")
    ] = None,
    tx_codebook: Annotated[Path | None, typer.Option(help="A file of (antennas, beams).")] = None,
    rx_codebook: Annotated[Path | None, typer.Option()] = None,
    overwrite: Overwrite = False,
    plugins: Plugins = None,
) -> None:
    """Design beamformers for each channel in a file, and save them."""
    import mmwave_hbf as hbf

    from .._settings import validated
    from ..channels import Ofdm, load_codebook
    from ..interop import checked_destination
    from ..scenario import parse_overrides
    from .report import describe_design

    load_plugins(plugins)
    checked_destination(out, overwrite)
    sections = parse_overrides(
        [f"{key}={text}" for key, text in (("ofdm", band), ("delays", path_delays)) if text]
    )
    has_paths = bool(path_delays or sample_rate_hz)
    h = hbf.load_channels(
        file,
        variable=variable or None,
        axes=axes,
        delays=sections.get("delays"),
        sample_rate_hz=sample_rate_hz,
        ofdm=sections.get("ofdm") if has_paths else None,
        users=users,
        seed=seed,
        intended=intended or (),
    )
    chains: Any = rf_chains if rx_rf_chains is None else (rf_chains, rx_rf_chains or None)
    extras: dict[str, Any] = {
        "weights": weights and weights.replace(",", " ").split(),
        "fairness": fairness,
        "tx_dictionary": tx_codebook and load_codebook(tx_codebook, None, h.shape[-1]),
        "rx_dictionary": rx_codebook and load_codebook(rx_codebook, None, h.shape[-2]),
    }
    if delays_per_chain:
        if band is None:
            raise InputError(
                "delay lines need --ofdm, with the subcarriers, the carrier and the band's width"
            )
        frequencies = validated(Ofdm, sections["ofdm"], "ofdm").frequencies
        extras |= {
            "delays_per_chain": delays_per_chain,
            "max_delay_s": max_delay_s,
            "frequencies_hz": frequencies,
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
        **{name: value for name, value in extras.items() if value is not None},
    )
    hbf.save_beamformers(out, link, overwrite=overwrite)
    print(f"{describe_design(h, link, snr_db)}\nWrote {out}")


def _bits(text: str | None) -> Any:
    return int(text) if text and text.isdecimal() else text
