"""The search for a precoder that both communicates and senses, on one link or in a downlink."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._linalg.basics import hermitian
from .._linalg.gram_schmidt import range_and_inverse
from .._linalg.quasi_newton import PATIENCE
from .._types import ComplexArray, RealArray
from ..precoding.multi_user.stages import (
    effective_channel,
    matched_filters,
    precoder_from,
    split_users,
    unit_columns,
    user_bases,
)
from ..precoding.problem import Problem, stream_snr
from ..precoding.rate_max.kernel_parts import turned
from ..precoding.rate_max.lbfgs import StoppingRule, phase_unit
from ..precoding.results import Beamformer, Link
from ..rates.formulas import downlink_rates, join_users, link_rates
from .covariance import Covariance
from .kernel import IsacData, maximize_objective

# Of one user's stream, with the whole gain of the arrays.
FIRST_SNR = 100
SNR_STEP = 10
PATIENCE_WITH_NULLS = 15  # the first steps only measure how stiff the nulls are
LAST_SNR = 1e15  # beyond it, rounding hides the noise


class Candidate(NamedTuple):
    f: ComplexArray  # (K, Nt, U·Ns) at the full power, within the range of tx
    tx: ComplexArray | None  # (Nt, Nrf)
    rx: ComplexArray | None  # (U, Nr, Nrf_rx)
    iterations: int = 0
    converged: bool = True
    value: float | None = None  # where the kernel has found it already


def candidate_of(link: Link) -> Candidate:
    rx = link.combiner.analog
    rx = None if rx is None else rx.reshape(-1, *rx.shape[-2:])
    return Candidate(link.precoder.matrix, link.precoder.analog, rx)


class Search(NamedTuple):
    """It treats one link as a downlink with one user."""

    problem: Problem
    wanted: Covariance
    weight: float

    @property
    def h(self) -> ComplexArray:
        return self.problem.h.reshape(-1, *self.problem.h.shape[-3:])

    def value(self, candidate: Candidate) -> float:
        """Return the sum rate less the weighted covariance error."""
        if candidate.value is not None:
            return candidate.value
        rx = None if candidate.rx is None else candidate.rx[:, None]
        rates_of = link_rates if len(self.h) == 1 else downlink_rates
        rates = rates_of(self.h, candidate.f, rx, np.array([self.problem.snr_db]))
        return float(rates.sum() - self.weight * self.wanted.error(candidate.f))

    def best(self, *candidates: Candidate) -> Candidate:
        return max(candidates, key=self.value)

    def optimized(
        self, start: Candidate, stop: StoppingRule, *, turns_phases: bool = True
    ) -> Candidate:
        """Maximise `value` over the digital stage, and over continuous phases at both ends.

        At a high SNR, any step that disturbs a null costs far more than the pattern gains, and
        L-BFGS hardly moves. So strong users are first attenuated, and then brought back in steps.
        """
        *weaker, true = self._attenuations()
        found = start
        for amplitudes in weaker:
            found = self._climbed(found, amplitudes, stop, turns_phases)._replace(value=None)
        found = self._climbed(found, true, stop, turns_phases)
        if weaker and self.value(found) < self.value(start):
            return self._climbed(start, true, stop, turns_phases)
        return found

    def _attenuations(self) -> Iterator[RealArray]:
        """Yield factors (U,) for the users' channels, of which the last ones are 1."""
        # A user's weakest stream decides, since one that is once switched off does not return.
        gains = (self.problem.singular_values**2).mean(axis=-2).reshape(len(self.h), -1)
        snrs = stream_snr(self.problem) * np.maximum(gains[:, -1], 0.01 * gains[:, 0])
        limit = FIRST_SNR
        # Up to the next step, one search does as well as two.
        while len(snrs) > 1 and limit * SNR_STEP**0.5 < min(snrs.max(), LAST_SNR):
            yield np.sqrt(limit / np.maximum(snrs, limit))
            limit *= SNR_STEP
        yield np.ones(len(snrs))

    def _climbed(
        self, start: Candidate, amplitudes: RealArray, stop: StoppingRule, turns_phases: bool
    ) -> Candidate:
        data, point = self.kernel_input(start, turns_phases, amplitudes)
        patience = PATIENCE_WITH_NULLS if len(list(self._attenuations())) > 1 else PATIENCE
        point, value, iterations = maximize_objective(
            data, point, float(stop.tolerance), stop.max_iterations, patience
        )
        _, of_rx, of_digital = np.split(point, np.cumsum([data.tx_start.size, data.rx_start.size]))
        f = of_digital.view(complex).reshape(len(start.f), -1, start.f.shape[-1])
        tx = rx = None
        if start.tx is not None:
            tx = turned(data.tx_start, data.tx_unit, point)
            f = data.anchor @ f
        if start.rx is not None:
            rx = turned(data.rx_start, data.rx_unit, of_rx).reshape(start.rx.shape)
        f = self.behind(tx, f).matrix
        value -= data.offset + self.weight * self.wanted.squared_norm
        return Candidate(f, tx, rx, iterations, iterations < stop.max_iterations, value)

    def kernel_input(
        self, start: Candidate, turns_phases: bool, amplitudes: RealArray | float = 1.0
    ) -> tuple[IsacData, RealArray]:
        problem = self.problem
        n_users, n_subcarriers, n_rx, n_tx = self.h.shape
        scales = np.sqrt(stream_snr(problem)) * np.reshape(amplitudes, (-1, 1, 1))
        h = (scales * self.h.swapaxes(0, 1)).reshape(n_subcarriers, -1, n_tx)
        digital = start.f
        basis: ComplexArray = np.zeros((n_tx, 0), complex)
        if start.tx is not None:
            basis = range_and_inverse(start.tx)[0]
            digital = hermitian(basis) @ start.f
        rx = np.zeros((n_users, n_rx, 0)) if start.rx is None else start.rx
        unit = n_subcarriers**0.5
        data = IsacData(
            h=_by_rows(h),
            n_users=n_users,
            groups=np.arange(n_subcarriers) * (problem.power != "total"),
            tx_start=_by_rows(np.zeros((n_tx, 0)) if start.tx is None else start.tx),
            anchor=_by_rows(basis),
            rx_start=_by_rows(rx.reshape(n_users * n_rx, rx.shape[-1])),
            tx_unit=turns_phases * phase_unit(problem.tx),
            rx_unit=turns_phases * phase_unit(problem.rx),
            unit=unit,
            factor=_by_rows(self.wanted.strong_factor),
            factor_adjoint=_by_rows(hermitian(self.wanted.strong_factor)),
            weight=float(self.weight),
            offset=self.weight * float(self.wanted.error(start.f) - self.wanted.squared_norm),
        )
        phases = np.zeros(data.tx_start.size + data.rx_start.size)
        return data, np.concatenate([phases, _by_rows(digital / unit).ravel().view(float)])

    def behind(self, tx: ComplexArray | None, f: ComplexArray) -> Beamformer:
        """Return the precoder behind this analog stage that is nearest to f, at the full power."""
        coordinates = f if tx is None else hermitian(range_and_inverse(tx)[0]) @ f
        return precoder_from(tx, coordinates, self.problem.power)

    def link(self, candidate: Candidate) -> Link:
        """Add MMSE combiners, and turn each user's streams so that they do not disturb each other.

        That turn changes neither the rate nor F·Fᴴ, and lets a linear receiver reach the rate.
        """
        f, tx, rx, iterations, converged, _ = candidate
        received = np.sqrt(stream_snr(self.problem)) * effective_channel(self.h @ f, None, rx)
        filters, _, rotation = matched_filters(received)
        digital = self.behind(tx, join_users(split_users(f, len(self.h)) @ rotation)).digital
        filters = unit_columns(filters @ rotation)
        filters = filters if rx is None else user_bases(rx)[1] @ filters
        if self.problem.h.ndim == 3:
            filters = filters[0]
            rx = None if rx is None else rx[0]
        precoder = Beamformer(tx, digital, iterations=iterations, converged=converged)
        return Link(precoder, Beamformer(rx, filters))


def _by_rows(array: np.ndarray) -> ComplexArray:
    """Copies give every call of the kernel one array type, and so one compilation."""
    return np.array(array, complex, order="C")
