"""What the hardware at one end of a link can do."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from .._errors import InputError
from .._types import BoolArray, ComplexArray, RealArray
from .projections import nearest_phases, one_chain_each, strongest_on, sums_of_two_phases

Switching = Literal["dynamic", "switched"]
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
        (n_antennas, n_rf), True where there is a phase shifter. None allows all.
    phase_bits : int, optional
        The resolution of the phase shifters. None makes them continuous.
    delays_per_chain : int, optional
        The true-time delays between each chain and its phase shifters.
    max_delay_s : float, optional
        The longest that one of these delays can be.
    switching : {"dynamic", "switched"}, optional
        The design chooses the connections. With "dynamic", each antenna joins exactly one chain,
        and no chain is empty. With "switched", any phase shifter may be off.
    shifters_per_path : int
        With 2, each analog entry is the sum of two phasors, and so has any modulus up to 2.
    adc_bits : int, optional
        The resolution of a receiver's converters. None makes them ideal.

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
    switching: Switching | None = None
    shifters_per_path: int = 1
    adc_bits: int | None = None

    @property
    def n_chains(self) -> int:
        """The number of RF chains, counting one for each antenna at a fully digital end."""
        return self.n_antennas if self.n_rf is None else self.n_rf

    @property
    def n_phase_shifters(self) -> int:
        """The number of phase shifters, which is 0 at a fully digital end."""
        if self.n_rf is None:
            return 0
        paths = self.n_antennas if self.switching == "dynamic" else int(self.connections.sum())
        return paths * self.shifters_per_path

    @property
    def is_flexible(self) -> bool:
        """Whether a design sets more than one phase on each fixed connection."""
        return self.switching is not None or self.shifters_per_path > 1

    @cached_property
    def plain(self) -> Hardware:
        """The same end with fixed connections and single shifters; dynamic ones become "partial".

        Any design for it, times ``shifters_per_path``, is one for this end too.
        """
        if not self.is_flexible:
            return self
        is_dynamic = self.switching == "dynamic" and self.n_chains > 1
        mask = equal_subarrays(self.n_antennas, self.n_chains) if is_dynamic else self.mask
        return replace(self, mask=mask, switching=None, shifters_per_path=1)

    @property
    def connections(self) -> BoolArray:
        """Where there may be a phase shifter, (n_antennas, n_chains); all True without a mask."""
        return np.ones((self.n_antennas, self.n_chains), bool) if self.mask is None else self.mask

    @property
    def parts(self) -> dict[str, int]:
        """The numbers of antennas, RF chains, phase shifters, switches, delay lines and converters.

        Converters count only where ``adc_bits`` is stated, with two for each chain.
        """
        return {
            "antennas": self.n_antennas,
            "rf_chains": self.n_chains,
            "phase_shifters": self.n_phase_shifters,
            "switches": self.n_phase_shifters if self.switching else 0,
            "converters": 2 * self.n_chains if self.adc_bits else 0,
            "delay_lines": self.n_chains * (self.delays_per_chain or 0),
        }

    def nearest(self, analog: ComplexArray) -> ComplexArray:
        """Return the closest analog matrix that this hardware can realise.

        With switches or double shifters, it is the closest up to each column's scale, which the
        digital stage can undo.

        Parameters
        ----------
        analog : numpy.ndarray
            Any complex matrix, (..., n_antennas, n_rf).

        Returns
        -------
        numpy.ndarray
            Its phases lie on the grid of ``phase_bits``, and it is 0 where nothing is connected.

        Examples
        --------
        >>> import numpy as np
        >>> import mmwave_hbf as hbf
        >>> end = hbf.Hardware(n_antennas=2, n_rf=1, phase_bits=1)
        >>> end.nearest(np.array([[2 + 1j], [-3 + 1j]])).real.ravel()
        array([ 1., -1.])
        """
        if self.shifters_per_path > 1:
            return sums_of_two_phases(analog * self.connections + 0j, self.phase_bits)
        phases = nearest_phases(analog, self.phase_bits)
        if self.switching is None:
            return phases if self.mask is None else np.where(self.mask, phases, 0)
        choose = one_chain_each if self.switching == "dynamic" else strongest_on
        return choose(phases, (phases.conj() * analog).real)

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
            If a shape, a connection, a modulus, a phase or a delay breaks the limits by more than
            1e-6.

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
        if self.switching == "dynamic":
            _check_one_chain_each(np.abs(analog) > SLACK, name)
        if not (error := np.abs(analog - self.nearest(analog)).max()) <= SLACK:
            grid = f" on the {self.phase_bits}-bit phase grid" if self.phase_bits else ""
            entries = "of modulus 0 or 1" if self.switching else "of modulus 1"
            if self.shifters_per_path > 1:
                entries = "that are the sums of two phasors"
            raise InputError(f"{name} must have analog entries {entries}{grid}; off by {error:g}")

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


def _check_one_chain_each(connected: BoolArray, name: str) -> None:
    rule = "with dynamic subarrays, each antenna joins exactly one chain, and no chain is empty"
    counts = connected.sum(axis=-1)
    if len(wrong := np.argwhere(counts != 1)):
        place = tuple(wrong[0])
        raise InputError(f"{name} joins antenna {place[-1]} to {counts[place]} chains; {rule}")
    if len(empty := np.argwhere(~connected.any(axis=-2))):
        raise InputError(f"{name} gives RF chain {empty[0, -1]} no antenna; {rule}")


def equal_subarrays(n_antennas: int, n_rf: int) -> BoolArray:
    """Return the mask that gives each chain a run of consecutive antennas."""
    return (np.arange(n_antennas) * n_rf // n_antennas)[:, None] == np.arange(n_rf)


def share_of_chains(end: Hardware, n_parts: int) -> list[Hardware]:
    """Divide an end's chains, in their order and as evenly as may be, into ends of their own."""
    return [
        replace(end, n_rf=len(chains), mask=None if end.mask is None else end.mask[:, chains])
        for chains in np.array_split(range(end.n_chains), n_parts)
    ]
