"""The trade of the rate R against the covariance error: R − weight·‖F·Fᴴ/S − Ψ‖²."""

import numpy as np

from .._linalg.basics import energy, hermitian
from .._types import ComplexArray, RealArray
from ..precoding.optimize.kernel_variables import KernelVariables, by_rows
from ..precoding.optimize.objective import Ascent, Evaluation, StoppingRule
from ..precoding.optimize.received_rates import DownlinkRates
from ..precoding.problem import Problem
from .covariance import Covariance
from .kernel import IsacData, maximize_objective

IDLE_POWER = 0.01  # of a stream, whose mean power is 1


class SensingObjective(DownlinkRates):
    starts_digitally = True

    def __init__(self, problem: Problem, wanted: Covariance, weight: float) -> None:
        super().__init__(problem)
        self.wanted = wanted
        self.weight = weight

    def __call__(self, f: ComplexArray, w: ComplexArray | None) -> Evaluation:
        rate, of_f, of_w = super().__call__(f, w)
        error, of_error = self._error(f)
        return rate - self.weight * error, of_f - self.weight * of_error, of_w

    def _error(self, f: ComplexArray) -> tuple[float, ComplexArray]:
        """Return `Covariance.error` of F (K, Nt, S), which scales F·Fᴴ to the mean trace 1."""
        factor = self.wanted.factor
        power = energy(f).mean()
        gram = hermitian(f) @ f / power
        overlap = hermitian(factor) @ f
        own = energy(gram).mean()
        shared = energy(overlap).mean() / power
        gradient = 2 * (f @ gram - factor @ overlap - (own - shared) * f) / (power * len(f))
        return own - 2 * shared + self.wanted.squared_norm, gradient

    def digital_start(self, f: ComplexArray) -> ComplexArray:
        # A stream that the rate leaves without power has no gradient, and could serve no target.
        is_idle = (np.abs(f) ** 2).sum(axis=1).min() < IDLE_POWER
        return self.near_the_pattern(f) if is_idle else f

    def near_the_pattern(self, f: ComplexArray, share: float = 0.9) -> ComplexArray:
        """Return (1 − share)·F + share·L·U, where U turns the radar precoder L towards F.

        L holds as many of Ψ's strongest directions as F (K, Nt, S) has streams, at the power S.
        """
        n_streams = f.shape[-1]
        left, singular, _ = np.linalg.svd(self.wanted.factor, full_matrices=False)
        radar = (left * singular)[:, :n_streams]
        radar = radar * np.sqrt(n_streams) / np.linalg.norm(radar)
        first, _, second = np.linalg.svd(hermitian(radar) @ f, full_matrices=False)
        return (1 - share) * f + share * radar @ (first @ second)

    def ascend_compiled(
        self, variables: KernelVariables, point: RealArray, stop: StoppingRule
    ) -> Ascent | None:
        if self.noise.covariance is not None:
            return None
        n_users, n_subcarriers, _, n_tx = self.h.shape
        digital = point[variables.tx.size + variables.rx.size :].view(complex)
        f = digital.reshape(n_subcarriers, variables.tx.shape[1] or n_tx, -1)
        error = float(self.wanted.error(variables.anchor @ f if variables.tx.size else f))
        data = IsacData(
            variables=variables,
            h=by_rows(self.h.swapaxes(0, 1)).reshape(n_subcarriers, -1, n_tx),
            n_users=n_users,
            factor=by_rows(self.wanted.strong_factor),
            factor_adjoint=by_rows(hermitian(self.wanted.strong_factor)),
            weight=float(self.weight),
            offset=self.weight * (error - self.wanted.squared_norm),
        )
        rule = stop.tolerance, stop.max_iterations
        point, value, iterations = maximize_objective(data, point, rule, self.memory, self.patience)
        return point, value - self.weight * error, iterations
