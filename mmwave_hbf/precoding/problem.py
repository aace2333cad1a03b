"""What a design method is given."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .._linalg.basics import hermitian
from .._linalg.leading_svd import Triplets, leading_svd
from .._types import Array, ComplexArray, Power, RealArray
from ..arrays import AntennaArray
from .hardware import Hardware
from .results import Beamformer, Link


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
    _memory: dict[str, Any] = field(default_factory=dict)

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


def stream_snr(problem: Problem) -> float:
    return 10 ** (problem.snr_db / 10) / problem.n_streams


def dictionary_source(problem: Problem) -> str:
    tx, rx = (beams.source for beams in problem._beams)
    return tx if tx == rx or problem.rx.n_rf is None else f"tx: {tx}; rx: {rx}"


def matched_combiner(problem: Problem, precoder: Beamformer) -> Beamformer:
    """Return the fully digital combiner that loses nothing of what the precoder sends."""
    received = leading_svd(problem.h @ precoder.matrix, problem.n_streams)
    return Beamformer(None, received.left @ hermitian(received.right))


def fit_both_ends(problem: Problem, fit: Callable[[ComplexArray, Hardware], Beamformer]) -> Link:
    """Approximate F_opt and W_opt, each on its own."""
    precoder = fit(problem.f_opt, problem.tx)
    if problem.rx.n_rf is None:
        return Link(precoder, matched_combiner(problem, precoder))
    return Link(precoder, fit(problem.w_opt, problem.rx))
