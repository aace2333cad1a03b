"""Running any method under the same limits, checks and clock."""

import cmath
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import complex_matrices, finite_array
from .._errors import InputError
from .._linalg.basics import energy, hermitian
from .._types import ComplexArray, Power, RealArray
from .downlink.stages import mmse_combiners
from .hardware import Hardware
from .null_directions import on_all_subcarriers, with_spare_power
from .problem import Beams, DownlinkProblem, Problem, SharedSvd, matched_combiner
from .registry import Method, is_built_in
from .results import Beamformer, Link

_SLACK = 1e-6


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """A method, its options and the hardware that it designs for."""

    method: Method
    options: dict[str, Any]
    tx: Hardware
    rx: Hardware
    power: Power
    n_users: int | None = None  # None for a single link
    frequencies_hz: RealArray | None = None

    @cached_property
    def _is_ours(self) -> bool:
        return is_built_in(self.method)

    @cached_property
    def _is_trusted(self) -> bool:
        """The checks would take a third of these methods' time, so the tests make them instead."""
        return self.n_users is None and self.method.name in ("digital", "admm_ao", "omp")

    @cached_property
    def depends_on_snr(self) -> bool:
        return self.method.depends_on_snr(self.options, self.n_users)

    @property
    def _fills_water(self) -> bool:
        if (self.n_users or 1) > 1:
            return self.depends_on_snr
        return self.options.get("waterfilling", False)

    @property
    def _offsets(self) -> RealArray:
        assert self.frequencies_hz is not None
        return self.frequencies_hz - self.frequencies_hz[len(self.frequencies_hz) // 2]

    def designs(
        self, svd: SharedSvd, beams: tuple[Beams, Beams], snr_db: Sequence[float]
    ) -> Iterator[tuple[Link, float]]:
        """Yield a checked design for each SNR, and its seconds, with the SVD's if it used that."""
        # A user's method sees the channel as it is, and a digital one has no analog stage to pull.
        if not (self.method.hybrid and self._is_ours and svd.live_part):
            yield from self._on_subcarriers(slice(None), svd, beams, snr_db)
            return
        live, part = svd.live_part
        # Water-filling over the band also gets the power of subcarriers that are truly empty.
        is_useless = svd.energies[~live].max() < 1e-12 * svd.energies.max()
        pooled = self.power == "total" and self._fills_water and is_useless
        levels = [level - 10 * np.log10(live.mean()) if pooled else level for level in snr_db]
        for link, seconds in self._on_subcarriers(live, part, beams, levels):
            link = with_residuals(link, part)
            precoder, combiner = (
                with_spare_power(
                    link.precoder,
                    live,
                    None if link.precoder.delays is None else self._offsets,
                    pooled=pooled,
                ),
                link.combiner,
            )
            yield (
                replace(link, precoder=precoder, combiner=on_all_subcarriers(combiner, live)),
                seconds,
            )

    def _on_subcarriers(
        self, which: Any, svd: SharedSvd, beams: tuple[Beams, Beams], snr_db: Sequence[float]
    ) -> Iterator[tuple[Link, float]]:
        kind = Problem if self.n_users is None else DownlinkProblem
        function = self.method.serving(self.n_users)
        shared: dict[str, Any] = {"tx": self.tx, "rx": self.rx, "power": self.power, "_memory": {}}
        if self.frequencies_hz is not None:
            shared["frequencies_hz"] = self.frequencies_hz[which].copy()
            shared["offsets_hz"] = self._offsets[which]
        for level in snr_db:
            problem = kind(snr_db=float(level), _svd=svd, _beams=beams, **shared)
            uses, svd_seconds, start = svd.uses, svd.seconds, time.perf_counter()
            answer = function(problem, **self.options)
            seconds = time.perf_counter() - start + (svd_seconds if svd.uses > uses else 0)
            yield (_finite(answer) if self._is_trusted else self._checked(answer, problem)), seconds

    def _checked(self, answer: Any, problem: Problem) -> Link:
        name = f"the method {self.method.name!r}"
        parts = (answer.precoder, answer.combiner) if isinstance(answer, Link) else (answer,)
        if not all(isinstance(part, Beamformer) for part in parts):
            raise InputError(f"{name} must return a Link of two Beamformers, or one Beamformer")
        n_subcarriers, n_streams = problem.h.shape[-3], problem.n_streams * (self.n_users or 1)
        precoder = _checked_end(
            f"the precoder of {name}", parts[0], self.tx, (n_subcarriers,), n_streams
        )
        precoder = _checked_delays(f"the precoder of {name}", precoder, problem)
        energies = energy(precoder.matrix)
        spent = energies.mean(keepdims=True) if self.power == "total" else energies
        worst = spent[np.abs(spent - n_streams).argmax()]
        if abs(worst / n_streams - 1) > _SLACK:
            raise InputError(
                f"the precoder of {name} has the power {worst:.7g}, but with "
                f"power={self.power!r} it must be {n_streams}"
            )
        if isinstance(answer, Link):
            combiner = _checked_end(
                f"the combiner of {name}",
                answer.combiner,
                self.rx,
                problem.h.shape[:-2],
                problem.n_streams,
            )
            if combiner.delays is not None:
                raise InputError(
                    f"the combiner of {name} has delays, but no receiver has delay lines"
                )
            return replace(answer, precoder=precoder, combiner=combiner)
        if self.rx.n_rf is not None:
            raise InputError(f"{name} gave no combiner, but the receiver is hybrid; return a Link")
        if isinstance(problem, DownlinkProblem):
            return Link(precoder, mmse_combiners(problem, precoder, None))
        return Link(precoder, matched_combiner(problem, precoder))


def _finite(link: Link) -> Link:
    for end in (link.precoder, link.combiner):
        if not cmath.isfinite(np.add.reduce(end.digital, None)):
            raise InputError("the design is not finite; the channel's scale or the SNR is extreme")
    return link


def refuse_unsupported(
    method: Method,
    *,
    phase_bits: bool = False,
    masked: bool = False,
    delays: bool = False,
    n_users: int | None = None,
) -> None:
    if delays and n_users is not None:
        raise InputError("a downlink to many users cannot have delays_per_chain")
    for limit, asked, able in (
        ("phase_bits", phase_bits, method.phase_bits),
        ("a connectivity other than full", masked, method.masks),
        ("delays_per_chain", delays, method.delays),
    ):
        if asked and not able:
            raise InputError(f"the method {method.name!r} cannot honour {limit}")


def with_residuals(link: Link, svd: SharedSvd, *, precoder_only: bool = False) -> Link:
    """Fill in each end's residual. Many users have no one optimum, so theirs is NaN."""
    if svd.h.ndim == 4:
        ends = (replace(end, residual=np.nan) for end in (link.precoder, link.combiner))
        return Link(*ends, dictionary=link.dictionary)
    if link.precoder.residual is not None and (precoder_only or link.combiner.residual is not None):
        return link
    left, _, right = svd.triplets()
    combiner = link.combiner if precoder_only else _with_residual(link.combiner, left)
    return Link(_with_residual(link.precoder, right), combiner, dictionary=link.dictionary)


def _with_residual(beamformer: Beamformer, optimum: ComplexArray) -> Beamformer:
    """Fill in the distance from the optimum, for a method that did not aim at that.

    Rotating the streams changes no rate, so the distance is taken after the best rotation.
    """
    if beamformer.residual is not None:
        return beamformer
    overlap = np.linalg.svd(hermitian(optimum) @ beamformer.matrix, compute_uv=False).sum()
    total = energy(optimum).sum()
    error = total + energy(beamformer.matrix).sum() - 2 * overlap
    return replace(beamformer, residual=max(error, 0) / total)


def _checked_end(
    name: str, given: Beamformer, end: Hardware, stack: tuple[int, ...], n_streams: int
) -> Beamformer:
    """Check one end whose digital matrices are stacked as (K,) or (U, K)."""
    digital = complex_matrices(name, given.digital, "(K, Nrf, Ns)")
    digital = digital[None] if digital.ndim == 2 else digital
    if digital.shape != (shape := (*stack, end.n_chains, n_streams)):
        raise InputError(f"{name} has a digital stage of shape {digital.shape}, not {shape}")
    if (given.analog is None) != (end.n_rf is None):
        need = "no" if end.n_rf is None else "an"
        raise InputError(f"{name} must have {need} analog stage")
    analog = None
    if given.analog is not None:
        analog = complex_matrices(name, given.analog, "(antennas, Nrf)")
        if analog.shape != (size := (*stack[:-1], end.n_antennas, end.n_chains)):
            raise InputError(f"{name} has an analog stage of shape {analog.shape}, not {size}")
        if end.mask is not None and analog[..., ~end.mask].any():
            raise InputError(f"{name} has analog entries outside the connectivity mask")
        if (error := np.abs(analog - end.nearest(analog)).max()) > _SLACK:
            grid = f" on the {end.phase_bits}-bit phase grid" if end.phase_bits else ""
            raise InputError(
                f"{name} must have analog entries of modulus 1{grid}; off by {error:g}"
            )
    unchanged = analog is given.analog and digital is given.digital
    return given if unchanged else replace(given, analog=analog, digital=digital)


def _checked_delays(name: str, given: Beamformer, problem: Problem) -> Beamformer:
    end = problem.tx
    if end.delays_per_chain is None:
        if given.delays is not None:
            raise InputError(f"{name} has delays, but the transmitter has no delay lines")
        return given
    shape = (end.delays_per_chain, end.n_chains)
    delays = (
        np.zeros(shape) if given.delays is None else finite_array(name, given.delays, real=True)
    )
    if delays.shape != shape:
        raise InputError(f"{name} has delays of shape {delays.shape}, not {shape}")
    limit = end.max_delay_s or np.inf
    if delays.min() < 0 or delays.max() > limit * (1 + _SLACK):
        raise InputError(
            f"{name} has delays from {delays.min():g} to {delays.max():g} s; they must lie within "
            f"0 to {limit:g} s"
        )
    return replace(given, delays=delays, offsets_hz=problem.offsets_hz)
