"""What every kind of analog hardware must answer, with the answers for fixed phase shifters.

A new kind overrides `nearest`, and whatever else differs. Most derive from `FlexibleLayout`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from .._errors import InputError
from .._linalg.basics import generic_columns, read_only, unit_phase
from .._types import BoolArray, ComplexArray, RealArray
from ..arrays import AntennaArray
from .steering import strongest_atoms

SLACK = 1e-6  # by which a design may miss a constraint
# It turns ∂value/∂conj(stage) into the gradient in the variables.
Pullback = Callable[[Any], RealArray]
_NONE = np.zeros(0)


def nearest_phases(values: ComplexArray, phase_bits: int | None) -> ComplexArray:
    """Return exp(jθ) for the allowed θ that is nearest to each value's angle."""
    if phase_bits is None:
        return unit_phase(values)
    step = 2 * np.pi / 2**phase_bits
    return np.exp(1j * step * np.rint(np.angle(values) / step))


class Segments(NamedTuple):
    """A stage whose d-th run of antennas is analog[d]·diag(phasors[d, :, k]) at subcarrier k."""

    analog: ComplexArray  # (D, antennas/D, Nrf)
    phasors: ComplexArray  # (D, Nrf, K)
    pullback: Callable[[ComplexArray, ComplexArray], RealArray]  # from the gradients in those two


class Variables:
    """What a continuous search moves at one end. Here it is nothing: the stage is held."""

    initial: RealArray = _NONE
    upper_bounds: RealArray | None = None  # a variable with a finite one is also at least 0
    kernel_unit: float | None = None  # a phase's, for variables that the kernels know

    def __init__(self, analog: ComplexArray | None, stage: ComplexArray | None) -> None:
        self._analog = analog
        self._stage = stage
        if stage is None or stage.shape[-3] == 1:
            self.kernel_unit = 0.0

    def stage(self, point: RealArray) -> tuple[ComplexArray | None, Pullback]:
        """Return the stage at the subcarriers, (..., 1 or K, antennas, Nrf), and its pullback."""
        return self._stage, lambda _: _NONE

    def in_segments(self, point: RealArray) -> Segments | None:
        """Return the same stage in this smaller form, if it has one."""
        return None

    def analog(self, point: RealArray) -> ComplexArray | None:
        """Return the analog matrix (..., antennas, Nrf) to report."""
        return self._analog

    def delays(self, point: RealArray) -> RealArray | None:
        """Return the true-time delays in seconds, if they are among the variables."""
        return None


class Phases(Variables):
    """A = start ∘ exp(j·unit·x), so that an entry which is off stays off."""

    def __init__(self, start: ComplexArray, unit: float) -> None:
        self._start = start[..., None, :, :]
        self._unit = unit
        self.kernel_unit = unit
        self.initial = np.zeros(start.size)

    def stage(self, point: RealArray) -> tuple[ComplexArray, Pullback]:
        stage = self._start * np.exp(1j * self._unit * point.reshape(self._start.shape))
        return stage, lambda gradient: 2 * self._unit * (gradient * stage.conj()).imag.ravel()

    def analog(self, point: RealArray) -> ComplexArray:
        return self.stage(point)[0][..., 0, :, :]


@dataclass(frozen=True, eq=False)
class Layout:
    """The analog matrices A (..., antennas, Nrf) that one end can realise."""

    n_antennas: int
    n_chains: int
    mask: BoolArray | None = None  # (antennas, Nrf); None allows every connection
    phase_bits: int | None = None

    is_hybrid: ClassVar[bool] = True
    entries: ClassVar[str] = "of modulus 1"  # as an error describes them
    restarts: ClassVar[int] = 0  # the further starts that its local optima call for
    varies_over_band: ClassVar[bool] = False
    chooses_subarrays: ClassVar[bool] = False  # the design gives each antenna to one chain
    plain_scale: ClassVar[int] = 1  # a matrix of `plain` times this is one of its own
    is_annealed: ClassVar[bool] = True  # single entries of a few-bit matrix can change
    switched_on: ClassVar[int] = 0  # if an entry can also be 0, the modulus that it returns with

    # ---- Its parts

    @cached_property
    def connections(self) -> BoolArray:
        """Where there may be a phase shifter, (antennas, Nrf)."""
        if self.mask is not None:
            return self.mask
        return read_only(np.ones((self.n_antennas, self.n_chains), bool))

    @cached_property
    def n_phase_shifters(self) -> int:
        return int(self.connections.sum())

    @property
    def n_switches(self) -> int:
        return 0

    @property
    def idle_delays(self) -> RealArray | None:
        """The true-time delays (delays, Nrf) of a design that sets none."""
        return None

    # ---- Layouts that derive from it

    @property
    def plain(self) -> "Layout":
        """The fixed phase shifters on which every design starts."""
        return self

    def of_chains(self, chains: list[int]) -> Self:
        """Return some of the chains as an end of their own."""
        mask = None if self.mask is None else self.mask[:, chains]
        return replace(self, n_chains=len(chains), mask=mask)

    def shared_out(self, n_parts: int) -> list[Self]:
        """Divide the chains, in their order and as evenly as may be."""
        parts = np.array_split(range(self.n_chains), n_parts)
        return [self.of_chains(part.tolist()) for part in parts]

    def on_band(
        self, frequencies_hz: RealArray | None, offsets_hz: RealArray | None, array: AntennaArray
    ) -> Self:
        """Return the layout for these subcarriers and this geometry, if it depends on them."""
        return self

    # ---- Its constraint

    def nearest(self, analog: ComplexArray) -> ComplexArray:
        """Return the closest allowed matrix, up to each column's scale."""
        phases = nearest_phases(analog, self.phase_bits)
        return phases if self.mask is None else np.where(self.mask, phases, 0)

    def check(self, analog: ComplexArray, name: str) -> None:
        """Raise an error about the design ``name``, unless the matrix is allowed."""
        if analog.shape[-2:] != (shape := (self.n_antennas, self.n_chains)):
            raise InputError(f"{name} has an analog stage of shape {analog.shape}, not {shape}")
        if self.mask is not None and analog[..., ~self.mask].any():
            raise InputError(f"{name} has analog entries outside the connectivity mask")
        self._check_connections(np.abs(analog) > SLACK, name)
        if not (error := np.abs(analog - self.nearest(analog)).max()) <= SLACK:
            grid = f" on the {self.phase_bits}-bit phase grid" if self.phase_bits else ""
            raise InputError(
                f"{name} must have analog entries {self.entries}{grid}; off by {error:g}"
            )

    def _check_connections(self, connected: BoolArray, name: str) -> None:
        """Test any rule on which entries are on, for a clearer error than the distance gives."""

    def check_delays(self, delays: RealArray, name: str) -> None:
        raise InputError(f"{name} has delays, but the transmitter has no delay lines")

    def response(self, analog: ComplexArray, delays: RealArray | None) -> ComplexArray:
        """Return the stage at the subcarriers, (..., 1 or K, antennas, Nrf)."""
        return analog[..., None, :, :]

    def phase_pairs(self, analog: ComplexArray) -> RealArray | None:
        """Return the phases (..., antennas, Nrf, 2) where two shifters form each entry."""
        return None

    # ---- Its starting points

    def can_span(self, rank: int) -> bool:
        """Whether `start` spans any target of this rank exactly."""
        return False

    def start(self, factor: ComplexArray) -> ComplexArray:
        """Return continuous phases (..., antennas, Nrf) for factors (..., antennas, rank)."""
        if not (rank := factor.shape[-1]):
            return self.random(0, 1)[0] * np.ones((*factor.shape[:-2], 1, 1))
        return unit_phase(factor[..., np.arange(self.n_chains) % rank]) * self.connections

    def random(self, seed: int, count: int) -> ComplexArray:
        """Return ``count`` seeded matrices with continuous phases, (count, antennas, Nrf)."""
        drawn = generic_columns(count * self.n_antennas, self.n_chains, seed)
        return drawn.reshape(count, self.n_antennas, -1) * self.connections

    def fitted(self, factor: ComplexArray, plain: ComplexArray) -> ComplexArray:
        """Lower ‖X − A·B‖² from the fit on `plain`, for X = ``factor`` (antennas, rank)."""
        return plain

    def descended(self, factor: ComplexArray, analog: ComplexArray) -> ComplexArray:
        """The same from a matrix of its own, for a layout that is not its own `plain`."""
        return analog

    def fitted_over_band(self, target: ComplexArray, sweeps: int) -> tuple[ComplexArray, RealArray]:
        """With `varies_over_band`, fit continuous phases and delays to (K, antennas, any)."""
        raise NotImplementedError

    def steered(
        self, h: ComplexArray, atoms: ComplexArray
    ) -> tuple[ComplexArray, RealArray | None]:
        """Point each chain along the atom that takes most of what is left; return any delays too.

        h (K, Nr, antennas), atoms (antennas, n)
        """
        no_delays = np.zeros(len(h)), np.zeros((1, atoms.shape[1]))
        return self.nearest(atoms[:, strongest_atoms(h, atoms, *no_delays, self.n_chains)]), None

    # ---- Its free choices

    @cached_property
    def phase_unit(self) -> float:
        """The curvature in one phase falls with the array's size; this unit levels two ends."""
        return math.sqrt(self.plain.n_phase_shifters / self.n_chains)

    def variables(self, analog: ComplexArray, delays: RealArray | None) -> Variables:
        """Return what a continuous search may move, from this starting point."""
        return Phases(analog, self.phase_unit)

    @property
    def temperatures(self) -> tuple[float, ...]:
        """One for each round of `reconnected`; none if it has no such discrete choices."""
        return ()

    def reconnected(
        self,
        analog: ComplexArray,
        streams: ComplexArray,
        temperature: float,
        rng: np.random.Generator,
    ) -> ComplexArray:
        """Choose anew for the rate of streams (K, antennas, any) that arrive over unit noise."""
        return analog
