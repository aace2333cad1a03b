"""The least Cramér–Rao bound on the targets' angles, while every stream keeps its SINR."""

import numpy as np

from .._linalg.basics import hermitian
from .._types import ComplexArray, RealArray
from ..precoding.optimize.kernel_variables import KernelVariables, by_rows
from ..precoding.optimize.maximize import Solution, maximize
from ..precoding.optimize.objective import Ascent, Evaluation, ReceivedObjective, StoppingRule
from ..precoding.optimize.precoder_search import PrecoderSearch
from ..precoding.optimize.search import best_of, with_progress_of
from ..precoding.optimize.stream_errors import SinrMargins
from ..precoding.problem import Problem
from ..precoding.stages import Stages
from .bound_kernel import BoundData, maximize_lagrangian
from .targets import Targets, angle_information

AIM = 1e-3  # the constraints aim this share above the targets, so that they are met in the end
FIRST_PENALTY = 1.0
PENALTY_GROWTH = 4
MOST_ROUNDS = 10


class Lagrangian(ReceivedObjective):
    """ln(1/Σ bounds) − Σ max(λ − ρ·c, 0)²/(2ρ), for c = ln(SINR/target), as a mean over K."""

    multipliers: RealArray | float = 0.0  # λ
    penalty = FIRST_PENALTY  # ρ
    offset = 0.0  # added to the value, since the stopping rule is relative
    starts_digitally = True
    memory = 30
    patience = 3

    def __init__(self, problem: Problem, targets: Targets, sinrs: SinrMargins) -> None:
        super().__init__(problem)
        self.sinrs = sinrs
        self._vectors = targets.with_derivatives()

    def pressures(self, margins: RealArray) -> RealArray:
        """Return max(λ − ρ·c, 0), which are also the next multipliers."""
        return np.maximum(self.multipliers - self.penalty * (np.log(margins) - AIM), 0)

    def of_received(self, received: ComplexArray) -> tuple[float, ComplexArray]:
        margins, pullback = self.sinrs.margins(received)
        pressures = self.pressures(margins)
        n_subcarriers = received.shape[1]
        value = -np.vdot(pressures, pressures) / (2 * self.penalty * n_subcarriers)
        return float(value), pullback(pressures / (margins * n_subcarriers))

    def __call__(self, f: ComplexArray, w: ComplexArray | None) -> Evaluation:
        value, of_f, of_w = super().__call__(f, w)
        bound, of_bound = self.bound(f)
        return self.offset + value - np.log(bound), of_f - of_bound / bound, of_w

    def ascend_compiled(
        self, variables: KernelVariables, point: RealArray, stop: StoppingRule
    ) -> Ascent | None:
        n_users, n_subcarriers, n_rx, _ = self.h.shape
        if n_rx > 1 or self.noise.covariance is not None:
            return None
        data = BoundData(
            variables=variables,
            h=by_rows(self.h[:, :, 0].swapaxes(0, 1)),
            log_targets=np.log(self.sinrs.targets).ravel() + AIM,
            multipliers=(self.multipliers + np.zeros((n_users, n_subcarriers, 1)))[..., 0].copy(),
            penalty=float(self.penalty),
            rows=by_rows(hermitian(self._vectors)),
            offset=float(self.offset),
        )
        rule = stop.tolerance, stop.max_iterations
        return maximize_lagrangian(data, point, rule, self.memory, self.patience)

    def bound(self, f: ComplexArray) -> tuple[float, ComplexArray]:
        """Return Σ tr J⁻¹ over the targets, for the J of `angle_information`, and its gradient.

        With Λ = J⁻², the bound falls by tr(Λ·dJ) = tr(Γ·dC), for C = mean of [a D]ᴴ·F·Fᴴ·[a D]/S.
        """
        vectors = self._vectors
        n_antennas = vectors.shape[1]
        scale = 1 / (len(f) * f.shape[-1])
        echoes = hermitian(vectors)[:, None] @ f
        c = scale * (echoes @ hermitian(echoes)).sum(axis=1)
        information, receiving = angle_information(vectors, c)
        inverse = np.linalg.inv(information + 1e-9 * np.eye(information.shape[-1]))
        weights = inverse @ inverse
        ratios = c[:, 1:, :1] / np.maximum(c[:, :1, :1].real, 1e-300)
        mixing = np.concatenate(
            [-ratios, np.broadcast_to(np.eye(len(inverse[0])), weights.shape)], -1
        )
        gamma = n_antennas * hermitian(mixing) @ weights @ mixing
        gamma[:, 0, 0] += (weights * receiving).sum(axis=(1, 2))
        falling = ((vectors @ gamma)[:, None] @ echoes).sum(axis=0)
        return float(inverse.diagonal(0, 1, 2).sum()), -scale * falling


class BoundSearch(PrecoderSearch):
    """An augmented Lagrangian, from a design that meets the targets. It returns only such ones."""

    objective: Lagrangian

    def _margins(self, stages: Stages) -> RealArray:
        f = self.limits.precoder(stages)
        received = self.objective.received(f, self.limits.responses(stages)[1])[0]
        return self.objective.sinrs.margins(received)[0]

    def evaluated(self, stages: Stages) -> Solution:
        """The value is 1/bound, or below 0 if a target is missed."""
        if (least := self._margins(stages).min()) < 1 - 1e-9:
            return Solution(stages, least - 1)
        return Solution(stages, 1 / self.objective.bound(self.limits.precoder(stages))[0])

    def climbed(self, start: Stages, stop: StoppingRule, *, holds_analog: bool = False) -> Solution:
        best = self.evaluated(start)
        objective = self.objective
        stages = start
        violation = np.inf
        for _ in range(MOST_ROUNDS):
            offset = 1 + np.log(objective.bound(self.limits.precoder(stages))[0])
            found = maximize(
                objective.but(offset=offset), self.limits, stages, stop, holds_analog=holds_analog
            )
            stages = found.stages
            margins = self._margins(stages)
            best = with_progress_of(found, best_of(best, self.evaluated(stages)))
            multipliers = objective.pressures(margins)
            waste = np.sum(multipliers * np.log(margins)) / margins.shape[1]
            if margins.min() >= 1 and waste < 3 * AIM * max(multipliers.mean(axis=1).sum(), 1):
                break
            before, violation = violation, -np.log(margins.min()) + AIM
            growth = PENALTY_GROWTH if violation > before / 4 else 1
            objective = objective.but(multipliers=multipliers, penalty=growth * objective.penalty)
        return best
