"""The rates as a function of the precoder itself.

The faster forms in `link` and `multi_user` hold only under a sum power, and in white noise.
"""

from functools import cached_property
from typing import Self

import numpy as np

from ..._linalg.basics import hermitian, with_noise
from ..._linalg.quasi_newton import MEMORY
from ..._types import ComplexArray, RealArray
from ..problem import Problem, UplinkProblem, stream_snr
from ..user_stages import matched_filters
from .interference_kernel import InterferenceData, maximize_rates
from .kernel_variables import KernelVariables, by_rows
from .multi_user.rates import UplinkRates
from .objective import Ascent, ReceivedObjective, StoppingRule
from .utility import Utility, utility_of

# Of one user's stream, with the whole gain of the arrays.
FIRST_SNR = 100
SNR_STEP = 10
LAST_SNR = 1e15  # beyond it, rounding hides the noise
PATIENCE_WITH_NULLS = 15  # the first steps only measure how stiff the nulls are


def rates_objective(problem: Problem, utility: Utility | None = None) -> ReceivedObjective:
    kind = RatesInUplink if isinstance(problem, UplinkProblem) else DownlinkRates
    return kind(problem, utility)


class RatesInUplink(ReceivedObjective):
    def __init__(self, problem: Problem, utility: Utility | None = None) -> None:
        assert isinstance(problem, UplinkProblem)
        super().__init__(problem)
        self.rates = UplinkRates(self.h, utility or utility_of(problem), problem.receiver)

    def of_received(self, received: ComplexArray) -> tuple[float, ComplexArray]:
        value, gradient = self.rates.of_effective(received[0])
        return value, gradient[None]

    def easier(self) -> list[Self]:
        return [self.but(rates=rates) for rates in self.rates.easier()]


class DownlinkRates(ReceivedObjective):
    """One link is the case of one user."""

    def __init__(self, problem: Problem, utility: Utility | None = None) -> None:
        super().__init__(problem)
        self.utility = utility or utility_of(problem)
        # A user's weakest stream decides, since one that is once switched off does not return.
        gains = (problem.singular_values**2).mean(axis=-2).reshape(len(self.h), -1)
        self._snrs = stream_snr(problem) * np.maximum(gains[:, -1], 0.01 * gains[:, 0])
        if len(self.h) > 1:  # nulls make many directions stiff, and the model must hold them all
            self.memory = 3 * MEMORY
        if self._attenuations:
            self.patience = PATIENCE_WITH_NULLS

    def of_received(self, received: ComplexArray) -> tuple[float, ComplexArray]:
        """R_u is the mean of log2 det(I + G_u·G_uᴴ), less that of the other users' columns."""
        n_users, n_subcarriers, _, n_streams = received.shape
        nats, gradient = _log_det(received)
        if n_users > 1:
            owners = np.arange(n_streams) * n_users // n_streams
            is_other = (owners != np.arange(n_users)[:, None])[:, None, None, :]
            lost, of_others = _log_det(received * is_other)
            nats = nats - lost
            gradient = gradient - of_others
        per_bit = 1 / (np.log(2) * n_subcarriers)
        value, of_rates = self.utility(per_bit * nats.sum(axis=1))
        return value, gradient * (per_bit * of_rates)[:, None, None, None]

    def ascend_compiled(
        self, variables: KernelVariables, point: RealArray, stop: StoppingRule
    ) -> Ascent | None:
        covariance, adc_bits = self.noise
        if covariance is None or adc_bits or self.utility.is_fair or not variables.rx.size:
            return None
        _, n_subcarriers, n_rx, n_tx = self.h.shape
        data = InterferenceData(
            variables=variables,
            h=by_rows(self.h.swapaxes(0, 1)).reshape(n_subcarriers, -1, n_tx),
            interference=by_rows(covariance - np.eye(n_rx)).reshape(-1, n_subcarriers, n_rx, n_rx),
            weights=np.array(self.utility.weights, float),
        )
        rule = stop.tolerance, stop.max_iterations
        return maximize_rates(data, point, rule, self.memory, self.patience)

    def rotation(self, f: ComplexArray, w: ComplexArray | None) -> ComplexArray:
        """Keep a user's streams from disturbing each other, so that a linear receiver suffices."""
        return matched_filters(self.received(f, w)[0])[2]

    def easier(self) -> list[Self]:
        """Attenuate the strong users, and bring them back in steps.

        At a high SNR, any step that disturbs a null costs far more than it can gain elsewhere, and
        L-BFGS hardly moves.
        """
        if softer := self.utility.easier():
            return [self.but(utility=utility) for utility in softer]
        return [self.but(h=own[:, None, None, None] * self.h) for own in self._attenuations]

    @cached_property
    def _attenuations(self) -> list[RealArray]:
        factors = []
        limit = FIRST_SNR
        # Up to the next step, one search does as well as two.
        while len(self.h) > 1 and limit * SNR_STEP**0.5 < min(self._snrs.max(), LAST_SNR):
            factors.append(np.sqrt(limit / np.maximum(self._snrs, limit)))
            limit *= SNR_STEP
        return factors


def _log_det(matrices: ComplexArray) -> tuple[RealArray, ComplexArray]:
    """Return ln det(I + G·Gᴴ) and its gradient (I + G·Gᴴ)⁻¹·G, for G (..., rows, S)."""
    if matrices.shape[-2] == 1:
        powers = np.vecdot(matrices, matrices).real
        return np.log1p(powers[..., 0]), matrices / (1 + powers[..., None])
    if matrices.shape[-2] > matrices.shape[-1]:  # the smaller Gram matrix has the same determinant
        nats, gradient = _log_det(hermitian(matrices))
        return nats, hermitian(gradient)
    covariance = with_noise(matrices @ hermitian(matrices))
    return np.linalg.slogdet(covariance)[1], np.linalg.solve(covariance, matrices)
