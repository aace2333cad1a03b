"""What the hardware at one end of a link can do."""

from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np

from .._checks import one_of, positive, to_numpy, whole_number
from .._errors import InputError
from .._linalg.basics import unit_phase
from .._spellings import none_if_infinite
from .._types import Array, BoolArray, ComplexArray, Power


@dataclass(frozen=True, kw_only=True, eq=False)
class Hardware:
    """The limits of one end.

    Attributes
    ----------
    n_rf : None at a fully digital end
    mask : (n_antennas, n_rf), True where there is a phase shifter; None connects all
    phase_bits : None for continuous phases
    delays_per_chain : true-time delays between each chain and its phase shifters, or None
    max_delay_s : the longest of them, or None for no limit
    """

    n_antennas: int
    n_rf: int | None = None
    mask: BoolArray | None = None
    phase_bits: int | None = None
    delays_per_chain: int | None = None
    max_delay_s: float | None = None

    @property
    def n_chains(self) -> int:
        """The number of RF chains, counting one for each antenna at a fully digital end."""
        return self.n_antennas if self.n_rf is None else self.n_rf

    @property
    def n_phase_shifters(self) -> int:
        return self.n_antennas * (self.n_rf or 0) if self.mask is None else int(self.mask.sum())

    def nearest(self, analog: ComplexArray) -> ComplexArray:
        """Return the closest analog matrix that this hardware can realise."""
        phases = unit_phase(analog) if self.phase_bits is None else on_grid(analog, self.phase_bits)
        return phases if self.mask is None else np.where(self.mask, phases, 0)


def connections(end: Hardware) -> BoolArray:
    """Return the mask, all True where the end has none."""
    return np.ones((end.n_antennas, end.n_chains), bool) if end.mask is None else end.mask


def delay_feeding(connected: BoolArray, count: int) -> Array:
    """Return which delay feeds each phase shifter: runs of a chain's consecutive antennas."""
    places = np.maximum(connected.cumsum(axis=-2) - 1, 0)
    return places * count // np.maximum(connected.sum(axis=-2, keepdims=True), 1)


def with_delay_lines(end: Hardware, count: Any, max_delay_s: Any) -> Hardware:
    fewest = int(connections(end).sum(axis=0).min())
    if (count := whole_number("delays_per_chain", count)) > fewest:
        raise InputError(
            f"{count} delays for each chain exceed the {fewest} antennas that it feeds"
        )
    limit = None if max_delay_s is None else positive("max_delay_s", max_delay_s)
    return replace(end, delays_per_chain=count, max_delay_s=limit)


def wiring_of_both_ends(connectivity: Any) -> tuple[Any, Any]:
    """A word applies to both ends, and a mask to the transmitter."""
    return connectivity, connectivity if isinstance(connectivity, str) else "full"


def on_grid(values: ComplexArray, phase_bits: int) -> ComplexArray:
    step = 2 * np.pi / 2**phase_bits
    return np.exp(1j * step * np.rint(np.angle(values) / step))


def checked_hardware(
    n_antennas: int,
    n_streams: int,
    n_rf: Any,
    *,
    connectivity: Any = "full",
    phase_bits: Any = None,
    where: str = "",
) -> Hardware:
    """Return the hardware of one end, which the errors call ``where``."""
    if n_streams > n_antennas:
        raise InputError(f"{n_streams} streams exceed the {n_antennas} antennas{where}")
    if (phase_bits := none_if_infinite(phase_bits)) is not None:
        phase_bits = whole_number("phase_bits", phase_bits, most=8)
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
    mask = _mask(connectivity, n_antennas, n_rf, where)
    return Hardware(n_antennas=n_antennas, n_rf=n_rf, mask=mask, phase_bits=phase_bits)


def checked_target_hardware(
    targets: ComplexArray, n_rf: int, power: Power, connectivity: Any, phase_bits: int | None
) -> Hardware:
    one_of("power", power, get_args(Power))
    n_antennas, n_streams = targets.shape[-2:]
    n_rf = whole_number("n_rf", n_rf)
    return checked_hardware(
        n_antennas, n_streams, n_rf, connectivity=connectivity, phase_bits=phase_bits
    )


def _mask(connectivity: Any, n_antennas: int, n_rf: int, where: str) -> BoolArray | None:
    if isinstance(connectivity, str):
        one_of("connectivity", connectivity, ("full", "partial"))
        if connectivity == "full":
            return None
        mask = (np.arange(n_antennas) * n_rf // n_antennas)[:, None] == np.arange(n_rf)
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
