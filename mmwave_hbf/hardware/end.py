"""What the hardware at one end of a link can do."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from .._errors import InputError
from .._types import BoolArray, ComplexArray, RealArray
from .delay_lines import DelayLines
from .double_shifters import DoubleShifters
from .dynamic import DynamicSubarrays
from .fixed import FullyDigital, fixed_layout
from .layout import Layout
from .switched import Switched

# The layouts that have a word of their own as the ``connectivity``. A new one needs only its line.
NAMED_LAYOUTS: dict[str, type[Layout]] = {
    "dynamic": DynamicSubarrays,
    "switched": Switched,
}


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
    switching: str | None = None
    shifters_per_path: int = 1
    adc_bits: int | None = None

    @property
    def n_chains(self) -> int:
        """The number of RF chains, counting one for each antenna at a fully digital end."""
        return self.n_antennas if self.n_rf is None else self.n_rf

    @property
    def n_phase_shifters(self) -> int:
        """The number of phase shifters, which is 0 at a fully digital end."""
        return layout_of(self).n_phase_shifters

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
        return replace(self, mask=layout_of(self).plain.mask, switching=None, shifters_per_path=1)

    @property
    def connections(self) -> BoolArray:
        """Where there may be a phase shifter, (n_antennas, n_chains); all True without a mask."""
        return layout_of(self).connections.copy()

    @property
    def parts(self) -> dict[str, int]:
        """The numbers of antennas, RF chains, phase shifters, switches, delay lines and converters.

        Converters count only where ``adc_bits`` is stated, with two for each chain.
        """
        return {
            "antennas": self.n_antennas,
            "rf_chains": self.n_chains,
            "phase_shifters": self.n_phase_shifters,
            "switches": layout_of(self).n_switches,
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
        return layout_of(self).nearest(analog)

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
            layout_of(self).check(analog, name)
        if delays is not None:
            layout_of(self).check_delays(delays, name)


@lru_cache(maxsize=64)
def layout_of(end: Hardware) -> Layout:
    """Return the layout that these fields describe. No other code asks which kind it is."""
    shape = end.n_antennas, end.n_chains, end.mask, end.phase_bits
    if end.n_rf is None:
        return FullyDigital(*shape)
    if end.switching is not None:
        return NAMED_LAYOUTS[end.switching](*shape)
    if end.shifters_per_path > 1:
        return DoubleShifters(*shape)
    if end.delays_per_chain:
        return DelayLines(*shape, count=end.delays_per_chain, max_delay_s=end.max_delay_s)
    return fixed_layout(*shape)
