"""Ending a run once its confidence intervals are narrow."""

import numpy as np

from .._statistics import half_width
from ..results.table import Table
from ..scenario.plan import Plan


class EarlyStop:
    """Takes the realizations strictly in order, so the stop does not depend on the workers."""

    def __init__(self, plan: Plan, table: Table) -> None:
        self._rule = plan.points[0].stop
        self._table = table
        self._wanted = np.array(plan.counts)
        first = table.columns["spectral_efficiency"][:, :, 0]
        self._count, self._mean, self._squares = np.zeros((3, *first.shape))
        self._seen = 0

    def reached(self) -> int | None:
        """Return the number of realizations at which the target is met, if it is by now."""
        while self._rule and self._seen < self._table.n_realizations:
            exhausted = self._wanted <= self._seen
            if not (self._table.done(slice(self._seen, self._seen + 1)) | exhausted).all():
                return None
            rates = self._table.columns["spectral_efficiency"][:, :, self._seen]
            self._seen += 1
            valid = ~np.isnan(rates)
            self._count += valid
            deviation = np.where(valid, rates - self._mean, 0)
            self._mean += deviation / np.maximum(self._count, 1)
            self._squares += deviation**2 * (1 - 1 / np.maximum(self._count, 1))
            wide = half_width(self._squares, self._count) > self._rule.ci95
            if self._seen >= self._rule.min_realizations and not (wide & ~exhausted).any():
                return self._seen
        return None
