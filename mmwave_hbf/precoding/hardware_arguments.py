"""From the hardware that a caller asks for to a checked `Hardware`."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np

from .._checks import one_of, positive, to_numpy, whole_number
from .._errors import InputError
from .._spellings import none_if_infinite
from .._types import BoolArray, ComplexArray, Power
from .hardware import Hardware, Switching, equal_subarrays

WIRINGS = ("full", "partial", *get_args(Switching))


def with_delay_lines(end: Hardware, count: Any, max_delay_s: Any) -> Hardware:
    if end.is_flexible:
        raise InputError(
            "delays_per_chain needs fixed connections with one phase shifter on each, and so goes "
            "with neither connectivity dynamic or switched, nor shifters_per_path 2"
        )
    fewest = int(end.connections.sum(axis=0).min())
    if (count := whole_number("delays_per_chain", count)) > fewest:
        raise InputError(
            f"{count} delays for each chain exceed the {fewest} antennas that it feeds"
        )
    limit = None if max_delay_s is None else positive("max_delay_s", max_delay_s)
    return replace(end, delays_per_chain=count, max_delay_s=limit)


def wiring_of_both_ends(connectivity: Any) -> tuple[Any, Any]:
    """A word applies to both ends, and a mask to the transmitter."""
    return connectivity, connectivity if isinstance(connectivity, str) else "full"


def checked_hardware(
    n_antennas: int,
    n_streams: int,
    n_rf: Any,
    *,
    connectivity: Any = "full",
    phase_bits: Any = None,
    shifters_per_path: Any = 1,
    where: str = "",
) -> Hardware:
    """Return the hardware of one end, which the errors call ``where``."""
    if n_streams > n_antennas:
        raise InputError(f"{n_streams} streams exceed the {n_antennas} antennas{where}")
    if (phase_bits := none_if_infinite(phase_bits)) is not None:
        phase_bits = whole_number("phase_bits", phase_bits, most=8)
    shifters_per_path = whole_number("shifters_per_path", shifters_per_path, most=2)
    if isinstance(connectivity, str):
        one_of("connectivity", connectivity, WIRINGS)
    if n_rf is None:
        if not isinstance(connectivity, str):
            raise InputError(f"a connectivity mask needs RF chains{where}, but n_rf is None")
        return Hardware(n_antennas=n_antennas)
    n_rf = whole_number("n_rf", n_rf)
    if n_rf < n_streams:
        raise InputError(
            f"n_rf is {n_rf}{where}, but {n_streams} streams need at least {n_streams}"
        )
    if n_rf > n_antennas:
        raise InputError(f"n_rf is {n_rf}{where}, but there are only {n_antennas} antennas")
    end = Hardware(
        n_antennas=n_antennas, n_rf=n_rf, phase_bits=phase_bits, shifters_per_path=shifters_per_path
    )
    if not (isinstance(connectivity, str) and connectivity in get_args(Switching)):
        return replace(end, mask=_mask(connectivity, n_antennas, n_rf, where))
    if shifters_per_path > 1:
        raise InputError(
            f"shifters_per_path 2 needs fixed connections, but the connectivity is {connectivity}"
        )
    switching: Any = connectivity
    return replace(end, switching=switching)


def checked_target_hardware(
    targets: ComplexArray,
    n_rf: int,
    power: Power,
    connectivity: Any,
    phase_bits: int | None,
    shifters_per_path: int = 1,
) -> Hardware:
    one_of("power", power, get_args(Power))
    n_antennas, n_streams = targets.shape[-2:]
    n_rf = whole_number("n_rf", n_rf)
    return checked_hardware(
        n_antennas,
        n_streams,
        n_rf,
        connectivity=connectivity,
        phase_bits=phase_bits,
        shifters_per_path=shifters_per_path,
    )


def _mask(connectivity: Any, n_antennas: int, n_rf: int, where: str) -> BoolArray | None:
    if isinstance(connectivity, str):
        if connectivity == "full":
            return None
        mask = equal_subarrays(n_antennas, n_rf)
    else:
        given = to_numpy("the connectivity mask", connectivity)
        if given.shape != (n_antennas, n_rf):
            raise InputError(
                f"the connectivity mask{where} has shape {given.shape}, but {n_antennas} "
                f"antennas and {n_rf} RF chains need ({n_antennas}, {n_rf})"
            )
        if not np.isin(given, (0, 1)).all():
            raise InputError(f"the connectivity mask{where} must hold only 0 and 1")
        mask = given.astype(bool, order="C")
        if not mask.any(axis=0).all():
            idle = int(mask.any(axis=0).argmin())
            raise InputError(f"the connectivity mask{where} gives RF chain {idle} no antenna")
    mask.flags.writeable = False
    return None if mask.all() else mask
