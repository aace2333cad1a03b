"""Checking the hardware, the options and the beams that a design is asked for."""

import math
import numbers
from operator import length_hint
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from .._checks import finite_array
from .._errors import InputError, unknown
from .._input_warnings import InputWarning, WarningReporter
from .._spellings import none_if_infinite
from .._types import ComplexArray, RealArray, Topology
from ..arrays import ArrayLayout, checked_array, could_be_planar
from .baselines.omp import checked_dictionaries
from .beams import Beams, grid_beams
from .hardware import Hardware, Switching
from .hardware_arguments import checked_hardware, wiring_of_both_ends
from .registry import Method, is_built_in


def checked_ends(
    method: Method,
    antennas: tuple[int, ...],
    n_streams: int,
    n_rf: Any,
    connectivity: Any,
    phase_bits: int | None,
    topology: Topology = "link",
    n_served: int = 1,
    shifters_per_path: int = 1,
) -> tuple[Hardware, Hardware]:
    """Return the transmitter and receiver for ``antennas`` (Nr, Nt), if the method suits them.

    The base station must have room for the streams of ``n_served`` users.
    """
    chains = list(_both("n_rf", n_rf if isinstance(n_rf, tuple | list) else (n_rf, n_rf)))
    if topology != "link":
        base, user = (1, 0) if topology == "uplink" else (0, 1)
        if isinstance(n_rf, numbers.Integral) and int(n_rf) > antennas[::-1][user]:
            chains[user] = None  # a user with a chain for each antenna is fully digital
        for what, count in (("RF chains", chains[base]), ("antennas", antennas[::-1][base])):
            if shortage := too_few_for_users(n_served, n_streams, what, count):
                raise InputError(shortage)
    if not isinstance(connectivity, tuple):
        n_rows = None if isinstance(connectivity, str) else length_hint(connectivity)
        is_for_base = n_rows == antennas[0] != antennas[1]
        if topology == "uplink" and is_for_base:
            raise InputError(
                "a connectivity mask alone is the transmitter's, and in an uplink that is each "
                "user; for the base station, pass ('full', mask), or in a scenario {rx: ...}"
            )
        connectivity = wiring_of_both_ends(connectivity)
    wirings = _both("connectivity", connectivity)
    tx, rx = (
        checked_hardware(
            count,
            n_streams,
            rf,
            connectivity=wiring,
            phase_bits=phase_bits,
            shifters_per_path=shifters_per_path,
            where=f" at the {name}",
        )
        for name, count, rf, wiring in zip(
            ("transmitter", "receiver"), antennas[::-1], chains, wirings, strict=True
        )
    )
    refuse_unsupported(
        method,
        phase_bits=phase_bits,
        wirings=wirings,
        shifters_per_path=shifters_per_path,
        topology=topology,
    )
    tx, rx = (
        end if method.is_hybrid_at(side) else Hardware(n_antennas=end.n_antennas)
        for side, end in (("tx", tx), ("rx", rx))
    )
    if side := side_without_chains(method, topology, tx.n_rf, rx.n_rf):
        raise InputError(f"the method {method.name!r} needs n_rf at {end_name(side, topology)}")
    return tx, rx


def side_without_chains(
    method: Method, topology: Topology, tx_chains: int | None, rx_chains: int | None
) -> str | None:
    """Return the end whose RF chains a hybrid method needs, and lacks."""
    if isinstance(method.hybrid, str):
        return None if {"tx": tx_chains, "rx": rx_chains}[method.hybrid] else method.hybrid
    if not method.hybrid or tx_chains:
        return None
    if topology != "uplink":
        return "tx"
    return None if rx_chains else "rx"


def end_name(side: str, topology: Topology) -> str:
    if side == "tx":
        return "the transmitter"
    return "the base station" if topology == "uplink" else "the receiver"


def refuse_unsupported(
    method: Method,
    *,
    phase_bits: Any = None,
    wirings: tuple[Any, ...] = (),
    shifters_per_path: int = 1,
    delays: bool = False,
    topology: Topology = "link",
) -> None:
    if delays and topology == "uplink":
        raise InputError("an uplink of many users cannot have delays_per_chain")
    limits = (phase_bits, wirings, shifters_per_path, delays)
    method.serving(topology, lambda other: _unsupported(other, *limits) is None)
    if refusal := _unsupported(method, *limits):
        raise InputError(refusal)


def _unsupported(
    method: Method, phase_bits: Any, wirings: tuple[Any, ...], shifters_per_path: int, delays: bool
) -> str | None:
    words = [wiring if isinstance(wiring, str) else "a mask" for wiring in wirings]
    switching = [word for word in words if word in get_args(Switching)]
    has_bits = none_if_infinite(phase_bits) is not None
    for limit, asked, able, keyword in (
        ("phase_bits", has_bits, method.phase_bits, "phase_bits"),
        *(
            (f"the connectivity {word}", True, word in method.switching, "masks")
            for word in switching
        ),
        ("a connectivity other than full", set(words) - {"full"}, method.masks, "masks"),
        ("shifters_per_path 2", shifters_per_path != 1, method.double_shifters, "hybrid"),
        ("delays_per_chain", delays, method.delays, "delays"),
    ):
        if asked and not able:
            call = "register_method" if keyword == "delays" else method.registered_by
            advice = "" if is_built_in(method) else f" (if it can, say {call}({keyword}=True))"
            return f"the method {method.name!r} cannot honour {limit}{advice}"
    return None


def too_few_for_users(n_users: int, n_streams: int, what: str, count: Any) -> str | None:
    if not isinstance(count, numbers.Integral) or int(count) >= n_users * n_streams:
        return None
    remedy = "; select_users serves as many as fit" if int(count) >= n_streams else ""
    return (
        f"{n_users} users with {n_streams} streams each need at least {n_users * n_streams} {what} "
        f"at the base station, but it has {count}{remedy}"
    )


def most_served(
    ends: tuple[Hardware, Hardware], topology: Topology, n_streams: int, limit: int | None
) -> int:
    """Return how many users a selection may hold: as many as the base station has chains for."""
    room = ends[topology == "uplink"].n_chains // n_streams
    return min(room, limit or room)


def _both(name: str, values: Any) -> tuple[Any, Any]:
    if len(values) != 2:
        raise InputError(f"{name} must be one value or a pair (tx, rx), but it has {len(values)}")
    return values[0], values[1]


def checked_options(method: Method, given: dict[str, Any]) -> dict[str, Any]:
    model = method.options
    if strangers := sorted(given.keys() - model.model_fields.keys()):
        raise InputError(unknown(f"option of {method.name}:", strangers[0], model.model_fields))
    try:
        return dict(model(**given))
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        if isinstance(cause := first.get("ctx", {}).get("error"), InputError):
            raise cause from None
        raise InputError(f"{name} is {given.get(name)!r}: {first['msg']}") from None


def checked_beams(
    side: str,
    array: ArrayLayout | None,
    dictionary: ArrayLike | None,
    batch: tuple[int, ...],
    end: Hardware,
    reporter: WarningReporter,
) -> list[Beams]:
    """Return one end's beams for each batch element."""
    count = end.n_antennas
    beams = grid_beams(checked_array(f"{side}_array", count if array is None else array, count))
    if dictionary is not None:
        given = checked_dictionaries(f"{side}_dictionary", dictionary, batch, end)
        return [Beams("given", atoms.view, beams.array) for atoms in given]
    if array is not None or not could_be_planar(count):
        return [beams] * math.prod(batch)

    def assumed() -> ComplexArray:
        message = (
            "the method searches a grid of beams, and assumes a linear array where none is named. "
            "On a planar one that loses rate: give tx_array and rx_array (--tx-array, --rx-array) "
            "as rows and columns, such as (8, 8), or as the length of a linear array"
        )
        reporter.warn([InputWarning(None, message)])
        return beams.atoms()

    return [beams._replace(atoms=assumed)] * math.prod(batch)


def checked_frequencies(frequencies_hz: ArrayLike | None, n_subcarriers: int) -> RealArray | None:
    if frequencies_hz is None:
        return None
    frequencies = np.atleast_1d(finite_array("frequencies_hz", frequencies_hz, real=True).squeeze())
    if frequencies.shape != (n_subcarriers,):
        raise InputError(
            f"frequencies_hz has shape {frequencies.shape}, but h has {n_subcarriers} subcarriers"
        )
    if frequencies.min() <= 0:
        raise InputError(
            f"frequencies_hz holds {frequencies.min():g}, but must be absolute; add the carrier "
            f"to offsets"
        )
    return frequencies
