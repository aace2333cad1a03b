"""What a design method is given."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from .._linalg.basics import energy, hermitian
from .._linalg.leading_svd import Triplets, leading_svd
from .._types import Array, BoolArray, ComplexArray, Power, RealArray
from ..arrays import AntennaArray
from .hardware import Hardware
from .null_directions import live_streams, live_subcarriers
from .results import Beamformer, Link

Memory = TypeVar("Memory")
Fit = Callable[[ComplexArray, ComplexArray, Hardware], Beamformer]


class Beams(NamedTuple):
    """The beams that one end may choose from, built only when a method asks."""

    source: str
    atoms: Callable[[], ComplexArray]


def grid_beams(array: AntennaArray) -> Beams:
    return Beams(f"grid {array.rows}x{array.columns}", array.grid)


def _read_only(array: Array) -> Array:
    """One method must not change what the next one sees."""
    view = array.view()
    view.flags.writeable = False
    return view


class SharedSvd:
    """A channel's SVD, computed once for all methods, and timed so that each can be charged."""

    def __init__(self, h: ComplexArray, n_streams: int) -> None:
        self.h, self.n_streams = _read_only(h), n_streams
        self.seconds, self.uses = 0.0, 0
        self._triplets: Triplets | None = None

    def triplets(self) -> Triplets:
        if self._triplets is None:
            start = time.perf_counter()
            self._triplets = Triplets._make(map(_read_only, leading_svd(self.h, self.n_streams)))
            self.seconds = time.perf_counter() - start
        self.uses += 1
        return self._triplets

    @cached_property
    def energies(self) -> RealArray:
        """The energy of each subcarrier."""
        return energy(self.h)

    @cached_property
    def live_part(self) -> "tuple[BoolArray, SharedSvd] | None":
        """The subcarriers that carry something and their channel, unless all of them do."""
        if len(self.h) == 1 or (live := live_subcarriers(self.energies)).all():
            return None
        return live, SharedSvd(self.h[live], self.n_streams)

    @property
    def rank(self) -> int:
        """The most streams, up to those asked for, that any subcarrier can carry."""
        return int(live_streams(self.triplets().singular).sum(axis=1).max())


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """One channel realization and the limits on its design. All arrays are read-only."""

    tx: Hardware
    rx: Hardware
    snr_db: float
    power: Power
    _svd: SharedSvd
    _beams: tuple[Beams, Beams]
    # Survives from one SNR to the next, for warm starts.
    _memory: dict[Any, Any] = field(default_factory=dict)

    @property
    def h(self) -> ComplexArray:
        """The channel, (K, Nr, Nt); K is 1 for a narrowband one."""
        return self._svd.h

    @property
    def n_streams(self) -> int:
        return self._svd.n_streams

    @property
    def f_opt(self) -> ComplexArray:
        """The leading right singular vectors, (K, Nt, Ns)."""
        return self._svd.triplets().right

    @property
    def w_opt(self) -> ComplexArray:
        """The leading left singular vectors, (K, Nr, Ns)."""
        return self._svd.triplets().left

    @property
    def singular_values(self) -> RealArray:
        """The leading singular values, (K, Ns)."""
        return self._svd.triplets().singular

    @property
    def tx_dictionary(self) -> ComplexArray:
        """Unit-norm beams (Nt, atoms): the true steering vectors, or else a grid."""
        return _read_only(self._beams[0].atoms())

    @property
    def rx_dictionary(self) -> ComplexArray:
        """Unit-norm beams (Nr, atoms)."""
        return _read_only(self._beams[1].atoms())


def remembered(problem: Problem, build: Callable[[Problem], Memory]) -> Memory:
    """Return what ``build`` made of this channel at an earlier SNR, or else build it now."""
    if build not in problem._memory:
        problem._memory[build] = build(problem)
    return problem._memory[build]


def stream_snr(problem: Problem) -> float:
    return 10 ** (problem.snr_db / 10) / problem.n_streams


def dictionary_source(problem: Problem) -> str:
    tx, rx = (beams.source for beams in problem._beams)
    return tx if tx == rx or problem.rx.n_rf is None else f"tx: {tx}; rx: {rx}"


def matched_combiner(problem: Problem, precoder: Beamformer) -> Beamformer:
    """Return the fully digital combiner that loses nothing of what the precoder sends."""
    received = leading_svd(problem.h @ precoder.matrix, problem.n_streams)
    return Beamformer(None, received.left @ hermitian(received.right))


def fit_both_ends(problem: Problem, fit: Fit) -> Link:
    """Approximate F_opt and W_opt, each on its own.

    ``fit`` gets a target, the part of it that may shape the analog stage, and that end's hardware.
    """
    live = live_streams(problem.singular_values)[:, None, :]

    def fitted(target: ComplexArray, end: Hardware) -> Beamformer:
        return fit(target, target if live.all() else target * live, end)

    precoder = fitted(problem.f_opt, problem.tx)
    if problem.rx.n_rf is None:
        return Link(precoder, matched_combiner(problem, precoder))
    return Link(precoder, fitted(problem.w_opt, problem.rx))
