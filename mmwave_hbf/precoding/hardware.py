"""What the hardware at one end of a link can do."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np

from .._checks import one_of, positive, to_numpy, whole_number
from .._errors import InputError
from .._linalg.basics import unit_phase
from .._spellings import none_if_infinite
from .._types import Array, BoolArray, ComplexArray, Power, RealArray

SLACK = 1e-6  # by which a design may miss a constraint


@dataclass(frozen=True, kw_only=True, eq=False)
class Hardware:
    """What the hardware at one end of a link can do.

    It owns its constraint: `nearest` projects on it, `check` tests it, and `parts` counts its
    components.

    Parameters
    ----------
    n_antennas : int
        The number of antennas.
    n_rf : int, optional
        The number of RF chains. It is None at a fully digital end.
    mask : numpy.ndarray, optional
        (n_antennas, n_rf), True where there is a phase shifter. None connects all.
    phase_bits : int, optional
        The resolution of the phase shifters. None makes them continuous.
    delays_per_chain : int, optional
        The true-time delays between each chain and its phase shifters.
    max_delay_s : float, optional
        The longest that one of these delays can be.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> hbf.Hardware(n_antennas=16, n_rf=2).n_phase_shifters
    32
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
        """The number of phase shifters, which is 0 at a fully digital end."""
        return self.n_antennas * (self.n_rf or 0) if self.mask is None else int(self.mask.sum())

    @property
    def connections(self) -> BoolArray:
        """Where there is a phase shifter, (n_antennas, n_chains); all True without a mask."""
        return np.ones((self.n_antennas, self.n_chains), bool) if self.mask is None else self.mask

    @property
    def parts(self) -> dict[str, int]:
        """The numbers of antennas, RF chains, phase shifters and delay lines."""
        return {
            "antennas": self.n_antennas,
            "rf_chains": self.n_chains,
            "phase_shifters": self.n_phase_shifters,
            "delay_lines": self.n_chains * (self.delays_per_chain or 0),
        }

    def nearest(self, analog: ComplexArray) -> ComplexArray:
        """Return the closest analog matrix that this hardware can realise.

        Parameters
        ----------
        analog : numpy.ndarray
            Any complex matrix, (..., n_antennas, n_rf).

        Returns
        -------
        numpy.ndarray
            Its phases, on the grid of ``phase_bits``, and 0 outside the mask.

        Examples
        --------
        >>> import numpy as np
        >>> import mmwave_hbf as hbf
        >>> end = hbf.Hardware(n_antennas=2, n_rf=1, phase_bits=1)
        >>> end.nearest(np.array([[2 + 1j], [-3 + 1j]])).real.ravel()
        array([ 1., -1.])
        """
        phases = unit_phase(analog) if self.phase_bits is None else on_grid(analog, self.phase_bits)
        return phases if self.mask is None else np.where(self.mask, phases, 0)

    def check(
        self,
        analog: ComplexArray | None,
        delays: RealArray | None = None,
        *,
        name: str = "the design",
    ) -> None:
        """Test whether this hardware can realise an analog stage.

        Parameters
        ----------
        analog : numpy.ndarray or None
            (..., n_antennas, n_rf), or None for a fully digital end.
        delays : numpy.ndarray, optional
            (delays_per_chain, n_rf), in seconds.
        name : str
            What the error calls the design.

        Raises
        ------
        InputError
            If a shape, a modulus, a phase or a delay breaks the limits by more than 1e-6.

        Examples
        --------
        >>> import numpy as np
        >>> import mmwave_hbf as hbf
        >>> hbf.Hardware(n_antennas=2, n_rf=1).check(np.full((2, 1), 0.5))
        Traceback (most recent call last):
        mmwave_hbf._errors.InputError: the design must have analog entries of modulus 1; off by 0.5
        """
        if (analog is None) != (self.n_rf is None):
            raise InputError(f"{name} must have {'no' if self.n_rf is None else 'an'} analog stage")
        if analog is not None:
            self._check_phases(analog, name)
        if delays is not None:
            self._check_delays(delays, name)

    def _check_phases(self, analog: ComplexArray, name: str) -> None:
        if analog.shape[-2:] != (shape := (self.n_antennas, self.n_chains)):
            raise InputError(f"{name} has an analog stage of shape {analog.shape}, not {shape}")
        if self.mask is not None and analog[..., ~self.mask].any():
            raise InputError(f"{name} has analog entries outside the connectivity mask")
        if not (error := np.abs(analog - self.nearest(analog)).max()) <= SLACK:
            grid = f" on the {self.phase_bits}-bit phase grid" if self.phase_bits else ""
            raise InputError(
                f"{name} must have analog entries of modulus 1{grid}; off by {error:g}"
            )

    def _check_delays(self, delays: RealArray, name: str) -> None:
        if self.delays_per_chain is None:
            raise InputError(f"{name} has delays, but the transmitter has no delay lines")
        if delays.shape != (shape := (self.delays_per_chain, self.n_chains)):
            raise InputError(f"{name} has delays of shape {delays.shape}, not {shape}")
        limit = self.max_delay_s or np.inf
        if delays.min() < 0 or delays.max() > limit * (1 + SLACK):
            raise InputError(
                f"{name} has delays from {delays.min():g} to {delays.max():g} s; they must lie "
                f"within 0 to {limit:g} s"
            )


def delay_feeding(connected: BoolArray, count: int) -> Array:
    """Return which delay feeds each phase shifter: runs of a chain's consecutive antennas.

    connected (..., antennas, Nrf) -> indices from 0 to count − 1, of the same shape
    """
    places = np.maximum(connected.cumsum(axis=-2) - 1, 0)
    return places * count // np.maximum(connected.sum(axis=-2, keepdims=True), 1)


def within_limit(delays: RealArray, limit: float | None) -> RealArray:
    """Start each chain's delays at 0: what they have in common, the digital stage can undo.

    delays (count, Nrf) -> the same shape
    """
    delays = delays - delays.min(axis=0)
    if limit is None:
        return delays
    return np.clip(delays - np.maximum(delays.max(axis=0) - limit, 0) / 2, 0, limit)


def with_delay_lines(end: Hardware, count: Any, max_delay_s: Any) -> Hardware:
    fewest = int(end.connections.sum(axis=0).min())
    if (count := whole_number("delays_per_chain", count)) > fewest:
        raise InputError(
            f"{count} delays for each chain exceed the {fewest} antennas that it feeds"
        )
    limit = None if max_delay_s is None else positive("max_delay_s", max_delay_s)
    return replace(end, delays_per_chain=count, max_delay_s=limit)


def share_of_chains(end: Hardware, n_parts: int) -> list[Hardware]:
    """Divide an end's chains, in their order and as evenly as may be, into ends of their own."""
    return [
        replace(end, n_rf=len(chains), mask=None if end.mask is None else end.mask[:, chains])
        for chains in np.array_split(range(end.n_chains), n_parts)
    ]


def wiring_of_both_ends(connectivity: Any) -> tuple[Any, Any]:
    """A word applies to both ends, and a mask to the transmitter."""
    return connectivity, connectivity if isinstance(connectivity, str) else "full"


def on_grid(values: ComplexArray, phase_bits: int) -> ComplexArray:
    """Return exp(jθ) for the multiple θ of 2π/2^bits that is nearest to each value's angle."""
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
