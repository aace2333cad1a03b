"""True-time delays between each chain and its phase shifters, which follow the beam squint."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from .._errors import InputError
from .._linalg.low_rank import target_factor
from .._types import ComplexArray, RealArray
from ..arrays import AntennaArray
from .delay_fit import fit_delays
from .delays import delay_feeding, delayed, within_limit
from .fixed import fixed_layout
from .layout import SLACK, Layout, Phases, Pullback, Segments, Variables
from .steering import directions, mean_delays, strongest_atoms

OVERSAMPLING = 3  # of the delays that a fit tries, over the band's resolution


@dataclass(frozen=True, eq=False, kw_only=True)
class DelayLines(Layout):
    """The stage at subcarrier k is A ∘ exp(−j2π·offset[k]·delay). `on_band` sets the band."""

    count: int  # for each chain
    max_delay_s: float | None
    frequencies_hz: RealArray = field(default_factory=lambda: np.ones(1))
    offsets_hz: RealArray = field(default_factory=lambda: np.zeros(1))
    array: AntennaArray = field(default_factory=lambda: AntennaArray(1, 1))

    varies_over_band = True

    @property
    def idle_delays(self) -> RealArray:
        return np.zeros((self.count, self.n_chains))

    @cached_property
    def plain(self) -> Layout:
        return fixed_layout(self.n_antennas, self.n_chains, self.mask, self.phase_bits)

    def on_band(
        self, frequencies_hz: RealArray | None, offsets_hz: RealArray | None, array: AntennaArray
    ) -> Self:
        assert frequencies_hz is not None
        assert offsets_hz is not None
        return replace(self, frequencies_hz=frequencies_hz, offsets_hz=offsets_hz, array=array)

    def check_delays(self, delays: RealArray, name: str) -> None:
        if delays.shape != (shape := (self.count, self.n_chains)):
            raise InputError(f"{name} has delays of shape {delays.shape}, not {shape}")
        limit = self.max_delay_s or np.inf
        if delays.min() < 0 or delays.max() > limit * (1 + SLACK):
            raise InputError(
                f"{name} has delays from {delays.min():g} to {delays.max():g} s; they must lie "
                f"within 0 to {limit:g} s"
            )

    def response(self, analog: ComplexArray, delays: RealArray | None) -> ComplexArray:
        return analog[None] if delays is None else delayed(analog, delays, self.offsets_hz)

    def steered(self, h: ComplexArray, atoms: ComplexArray) -> tuple[ComplexArray, RealArray]:
        """An atom's antenna with the unwrapped phase φ needs the delay −φ/(2π·carrier)."""
        carrier_hz = self.frequencies_hz[0] - self.offsets_hz[0]
        band = self.array, np.ptp(self.offsets_hz) / carrier_hz
        is_grid = atoms.shape[1] > len(atoms) and np.array_equal(atoms, self.array.grid())
        atoms, phases = _grid_directions(*band) if is_grid else directions(atoms, *band)
        ideal = -phases / (2 * np.pi * carrier_hz)
        of_all = mean_delays(ideal, np.ones(atoms.shape, bool), self.count, self.max_delay_s)
        chosen = strongest_atoms(h, atoms, self.offsets_hz, of_all, self.n_chains)
        delays = mean_delays(ideal[:, chosen], self.connections, self.count, self.max_delay_s)
        return self.nearest(atoms[:, chosen]), delays

    def fitted_over_band(self, target: ComplexArray, sweeps: int) -> tuple[ComplexArray, RealArray]:
        central = target[np.abs(self.offsets_hz).argmin()][None]
        start = self.plain.start(target_factor(central, self.n_chains))
        tried = self._tried_delays()
        phasors = np.exp(-2j * np.pi * np.outer(tried, self.offsets_hz))
        analog, places = fit_delays(target, start, phasors, count=self.count, sweeps=sweeps)
        return analog, within_limit(self._unaliased(tried[places]), self.max_delay_s)

    def _tried_delays(self) -> RealArray:
        """Return delays around 0, over the time that a wave takes to cross the array, at most."""
        if (width := np.ptp(self.frequencies_hz)) == 0:
            return np.zeros(1)
        array = self.array
        aperture = np.hypot(*np.multiply((array.rows - 1, array.columns - 1), array.spacings))
        period = (len(self.frequencies_hz) - 1) / width
        window = min(aperture / self.frequencies_hz.min(), period, self.max_delay_s or np.inf)
        return np.linspace(-0.5, 0.5, 2 * int(OVERSAMPLING * width * window / 2) + 3) * window

    def _unaliased(self, delays: RealArray) -> RealArray:
        """Of the delays that evenly spaced subcarriers cannot tell apart, take the nearest ones.

        Those also serve the frequencies in between. delays (count, Nrf) -> the same shape
        """
        spacings = np.diff(self.offsets_hz)
        if not (spacings.any() and np.allclose(spacings, spacings[0], rtol=1e-9, atol=0)):
            return delays
        unwrapped = np.unwrap(delays, period=1 / abs(spacings[0]), axis=0)
        fits = np.ptp(unwrapped, axis=0) <= (self.max_delay_s or np.inf)
        return np.where(fits, unwrapped, delays)

    def variables(self, analog: ComplexArray, delays: RealArray | None) -> Variables:
        return _PhasesAndDelays(self, analog, self.idle_delays if delays is None else delays)


@lru_cache(maxsize=2)
def _grid_directions(
    array: AntennaArray, relative_bandwidth: float
) -> tuple[ComplexArray, RealArray]:
    return directions(array.grid(), array, relative_bandwidth)


class _PhasesAndDelays(Variables):
    """The delays come last, in units like those of a phase."""

    def __init__(self, lines: DelayLines, analog: ComplexArray, delays: RealArray) -> None:
        self._phases = Phases(analog, lines.phase_unit)
        self._n_phases = analog.size
        self._limit = lines.max_delay_s
        self._omega = 2 * np.pi * lines.offsets_hz
        self._unit = np.sqrt(lines.count) / (np.sqrt(np.mean(self._omega**2)) or 1.0)
        feeding = delay_feeding(lines.connections, lines.count)
        self._places = feeding * lines.n_chains + np.arange(lines.n_chains)
        self._has_segments = lines.connections.all() and lines.n_antennas % lines.count == 0
        if self._limit is not None:
            delays = delays + (self._limit - delays.max(axis=0)) / 2  # leave room on both sides
            bounds = np.inf, self._limit / self._unit
            self.upper_bounds = np.repeat(bounds, (analog.size, delays.size))
        self.initial = np.concatenate([self._phases.initial, delays.ravel() / self._unit])

    def stage(self, point: RealArray) -> tuple[ComplexArray, Pullback]:
        analog, to_phases = self._phases.stage(point[: self._n_phases])
        angles = self._unit * np.outer(self._omega, point[self._n_phases :])
        phasors = np.exp(-1j * angles).take(self._places, axis=1)

        def pullback(gradient: ComplexArray) -> RealArray:
            turned_back = (gradient * phasors.conj()).reshape(len(phasors), -1)
            plain, weighted = np.stack([np.ones(len(phasors)), self._omega]) @ turned_back
            by_antenna = (weighted * analog.ravel().conj()).imag
            of_delays = -2 * self._unit * np.bincount(self._places.ravel(), by_antenna)
            return np.concatenate([to_phases(plain.reshape(analog.shape)), of_delays])

        return phasors * analog, pullback

    def in_segments(self, point: RealArray) -> Segments | None:
        if not self._has_segments:
            return None
        analog, to_phases = self._phases.stage(point[: self._n_phases])
        delays = point[self._n_phases :].reshape(-1, analog.shape[-1], 1)
        phasors = np.exp(-1j * self._unit * self._omega * delays)

        def pullback(of_analog: ComplexArray, of_phasors: ComplexArray) -> RealArray:
            of_delays = -2 * self._unit * (of_phasors * phasors.conj()).imag @ self._omega
            return np.concatenate([to_phases(of_analog.reshape(analog.shape)), of_delays.ravel()])

        return Segments(analog.reshape(len(delays), -1, analog.shape[-1]), phasors, pullback)

    def analog(self, point: RealArray) -> ComplexArray:
        return self._phases.analog(point[: self._n_phases])

    def delays(self, point: RealArray) -> RealArray:
        seconds = self._unit * point[self._n_phases :].reshape(-1, self._places.shape[1])
        return within_limit(seconds, self._limit)
