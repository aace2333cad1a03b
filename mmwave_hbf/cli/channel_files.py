"""The commands that take a channel file: inspect and design."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .._errors import InputError
from .conventions import Overwrite, Plugins, is_given, load_plugins


def inspect(
    file: Annotated[
        Path, typer.Argument(help="A .npy, .npz, .mat or HDF5 file, or a DeepMIMO folder.")
    ],
    every_entry: Annotated[bool, typer.Option("--all", help="Do not shorten long lists.")] = False,
) -> None:
    """List a channel file's variables, shapes and mean gains."""
    from ..channels import inspect_file, inspect_folder

    found = inspect_folder(file) if file.is_dir() else inspect_file(file, every_entry=every_entry)
    rows = [("variable", "shape and type", "mean |h|²"), *found.rows]
    widths = [max(len(row[column] or "") for row in rows) for column in range(2)]
    for name, form, gain in rows if found.rows else ():
        print(f"{name:{widths[0]}}  {form:{widths[1]}}  {gain or ''}".rstrip())
    for note in found.notes:
        print(note)


def design(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="A channel file.")],
    streams: Annotated[
        str, typer.Option(metavar="N", help="Data streams of each user, or a list: 3,2,1.")
    ],
    out: Annotated[Path, typer.Option(help="A .npz or .mat file.")] = Path("beamformers.npz"),
    rf_chains: Annotated[int | None, typer.Option(help="RF chains at both ends.")] = None,
    rx_rf_chains: Annotated[
        int | None, typer.Option(help="At the receiver, if different; 0 is fully digital.")
    ] = None,
    axes: Annotated[str | None, typer.Option(help="Such as 'rx tx subcarrier'.")] = None,
    variable: Annotated[
        list[str] | None, typer.Option(help="Its name; twice for real and imaginary parts.")
    ] = None,
    method: Annotated[str, typer.Option(help="The design; see below.")] = "admm_ao",
    snr_db: Annotated[float, typer.Option(help="For the channel after --normalize.")] = 0.0,
    option: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="Of the method, as in sinr_db=10.")
    ] = None,
    power: Annotated[
        str, typer.Option(help="per_subcarrier, total or per_antenna.")
    ] = "per_subcarrier",
    subband: Annotated[int | None, typer.Option(help="Subcarriers that share a precoder.")] = None,
    adc_bits: Annotated[str | None, typer.Option(metavar="BITS", help="The receiver's.")] = None,
    phase_bits: Annotated[str | None, typer.Option(metavar="BITS", help="1 to 8, or inf.")] = None,
    connectivity: Annotated[str, typer.Option(help="full, partial, dynamic or switched.")] = "full",
    shifters_per_path: Annotated[
        int | None, typer.Option(help="2 makes each entry the sum of two phasors.")
    ] = None,
    tx_array: Annotated[str | None, typer.Option(help="Such as 8x8, for OMP's beams.")] = None,
    rx_array: Annotated[str | None, typer.Option(help="The same for the receiver.")] = None,
    users: Annotated[int | None, typer.Option(help="Serve this many, from the axis user.")] = None,
    direction: Annotated[str, typer.Option(help="downlink or uplink.")] = "downlink",
    receiver: Annotated[str | None, typer.Option(help="In an uplink, mmse or joint.")] = None,
    select_users: Annotated[
        bool, typer.Option("--select-users", help="Serve the best of them.")
    ] = False,
    max_served: Annotated[int | None, typer.Option(help="The most that are selected.")] = None,
    seed: Annotated[int, typer.Option(help="For the groups, if the file has more users.")] = 0,
    weights: Annotated[str | None, typer.Option(help="The users', such as '1 1 2'.")] = None,
    fairness: Annotated[str | None, typer.Option(help="See below.")] = None,
    covariance: Annotated[
        str | None, typer.Option(help="For isac: a file, or '{path: psi.mat, variable: R}'.")
    ] = None,
    weight: Annotated[float | None, typer.Option(help="Of isac's covariance error.")] = None,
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
    conjugate: Annotated[
        bool | None, typer.Option(help="Whether the file holds the h of y = hᴴx.")
    ] = None,
    subcarrier_order: Annotated[str | None, typer.Option(help="ascending or fft.")] = None,
    element_order: Annotated[
        str, typer.Option(help="vertical_first or horizontal_first.")
    ] = "vertical_first",
    polarization_order: Annotated[str, typer.Option(help="blocks or interleaved.")] = "blocks",
    convention: Annotated[
        str, typer.Option(help="standard, sionna, deepmimo or quadriga.")
    ] = "standard",
    normalize: Annotated[str, typer.Option(help="none, realization, user or dataset.")] = "none",
    delays_per_chain: Annotated[int | None, typer.Option(help="True-time delay lines.")] = None,
    max_delay_s: Annotated[float | None, typer.Option(help="The longest of them.")] = None,
    intended: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A warning whose cause is meant.")
    ] = None,
    tx_codebook: Annotated[
        str | None,
        typer.Option(help="A file of (antennas, beams), or '{path: b.npy, convention: standard}'."),
    ] = None,
    rx_codebook: Annotated[str | None, typer.Option(help="The same for the receiver.")] = None,
    overwrite: Overwrite = False,
    plugins: Plugins = None,
) -> None:
    """Design beamformers for each channel in a file, and save them."""
    import mmwave_hbf as hbf

    from .._input_warnings import WarningReporter
    from .._settings import validated
    from ..channels import Frame, Ofdm, load_file, open_reader
    from ..interop import checked_destination, design_variables, write_variables
    from .design_inputs import (
        codebook_beams,
        method_options,
        parsed,
        user_options,
        user_variables,
        wanted_covariance,
    )
    from .report import describe_design

    load_plugins(plugins)
    checked_destination(out, overwrite)
    for_users = user_options(users, direction, receiver, select_users, max_served)
    if delays_per_chain and band is None:
        raise InputError(
            "delay lines need --ofdm, with the subcarriers, the carrier and the band's width"
        )
    keys = {name: context.params[name] for name in Frame.model_fields}
    frame = validated(Frame, keys, "frame")
    ofdm = validated(Ofdm, parsed("ofdm", band), "ofdm") if band else None
    reporter = WarningReporter(intended or (), spelling="--intended {}")
    reader = open_reader(
        file, variable or None, axes, parsed("delays", path_delays), sample_rate_hz
    )
    loaded = load_file(
        reader,
        frame,
        ofdm.model_dump(exclude_unset=True) if ofdm else None,
        (tx_array, rx_array),
        normalize=normalize,
        users=users,
        seed=seed,
        reporter=reporter,
        delay_lines=bool(delays_per_chain),
    )
    print(*reader.describe(frame, ofdm), sep="\n")
    optional: dict[str, Any] = {
        "snr_db": snr_db if is_given(context, "snr_db") else None,
        "tx_array": loaded.arrays[0] if tx_array else None,
        "rx_array": loaded.arrays[1] if rx_array else None,
        "tx_dictionary": codebook_beams("tx", tx_codebook, tx_array, loaded, frame, reporter),
        "rx_dictionary": codebook_beams("rx", rx_codebook, rx_array, loaded, frame, reporter),
        "weights": weights.replace(",", " ").split() if weights else None,
        "fairness": fairness,
        "covariance": wanted_covariance(covariance, loaded, frame),
        "weight": weight,
        "subband": subband,
        "shifters_per_path": shifters_per_path,
    }
    optional |= method_options(method, option, frame)
    if delays_per_chain and ofdm:
        optional["delays_per_chain"] = delays_per_chain
        optional["max_delay_s"] = max_delay_s
        optional["frequencies_hz"] = ofdm.frequencies
    counts: Any = [_whole(word) for word in streams.replace(",", " ").split() or [streams]]
    chains: Any = rf_chains if rx_rf_chains is None else (rf_chains, rx_rf_chains or None)
    many: Any = hbf.design_uplink if direction == "uplink" else hbf.design_downlink
    link = (hbf.design if users is None else many)(
        loaded.h,
        counts if len(counts) > 1 else counts[0],
        chains,
        method=method,
        power=power,
        adc_bits=_whole(adc_bits),
        phase_bits=_whole(phase_bits),
        intended=intended or (),
        connectivity=connectivity,
        **{name: value for name, value in (optional | for_users).items() if value is not None},
    )
    write_variables(out, design_variables(link, frame, loaded.arrays) | user_variables(loaded))
    print(describe_design(loaded, link, method, snr_db, receiver, _whole(adc_bits)))
    print(f"Wrote {out}")


def _whole(text: str | None) -> Any:
    return int(text) if text and text.isdecimal() else text
