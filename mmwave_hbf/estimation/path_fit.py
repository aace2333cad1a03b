"""Fitting paths to pilots by damped Gauss–Newton steps."""

import numpy as np

from .._linalg.basics import energy, hermitian
from .._types import Array, ComplexArray, RealArray
from .measurements import Measurements

MOST_OVERLAP = 0.25  # between paths that are added together


class PathFit:
    """Each row of ``points`` is a path's phase steps: at the receiver, at the transmitter, and
    from one subcarrier to the next."""

    def __init__(self, pilots: Measurements) -> None:
        self._pilots, self._n_rx_sides = pilots, pilots.rx.places.shape[1]
        self._places = pilots.subcarriers - pilots.subcarriers.mean()
        self.noise_variance = max(pilots.noise_variance, 1e-12 * energy(pilots.y) / pilots.y.size)
        self.points = np.zeros((0, self._n_rx_sides + pilots.tx.places.shape[1] + 1))
        self.gains, self.residual = np.zeros(0, complex), pilots.y
        self._polarizations = np.zeros((2, 0), int)
        self._damping, self._cost = 1e-2, np.inf
        # The gains' prior: no path is much stronger than the whole channel.
        unit = np.mean(np.abs(pilots.f) ** 2) * pilots.f.shape[1] * pilots.count * len(self._places)
        self._ridge = self.noise_variance * unit / energy(pilots.y) * 10

    @property
    def n_paths(self) -> int:
        return len(self.gains)

    def _vectors(
        self, points: RealArray, polarizations: Array
    ) -> tuple[ComplexArray, ComplexArray]:
        rx, tx = points[:, : self._n_rx_sides], points[:, self._n_rx_sides : -1]
        return self._pilots.rx.vectors(rx, polarizations[0]), self._pilots.tx.vectors(
            tx, polarizations[1]
        )

    def _factors(
        self, points: RealArray, polarizations: Array
    ) -> tuple[ComplexArray, ComplexArray]:
        """A path's measurements are the outer product of these two."""
        return self._pilots.of_paths(*self._vectors(points, polarizations)), self._pilots.spectra(
            points[:, -1]
        )

    def add(self, delays: RealArray, atoms: Array, most: int) -> bool:
        """Take the candidates in order, but for those that resemble one just taken."""
        if not len(atoms):
            return False
        rx, tx = self._pilots.dictionary.beams(atoms)
        ends = self._pilots.rx, self._pilots.tx
        points = np.column_stack([ends[0].grid_steps[rx], ends[1].grid_steps[tx], delays])
        polarizations = np.array([ends[0].grid_polarization[rx], ends[1].grid_polarization[tx]])
        factors = ends[0].grid[:, rx], ends[1].grid[:, tx], self._pilots.spectra(delays)
        is_free, taken = np.ones(len(atoms), bool), list[int]()
        while is_free.any() and len(taken) < most:
            taken.append(first := int(is_free.argmax()))
            overlaps = np.prod([np.abs(part[:, first].conj() @ part) for part in factors], axis=0)
            is_free &= overlaps < MOST_OVERLAP * overlaps[first]
        self._polarizations = np.hstack([self._polarizations, polarizations[:, taken]])
        self._cost = np.inf
        return self._try(np.vstack([self.points, points[taken]]))

    def _try(self, points: RealArray) -> bool:
        """Move there with the best gains, if that fits better."""
        spatial, spectra = self._factors(points, self._polarizations)
        gram = (hermitian(spatial) @ spatial) * (hermitian(spectra) @ spectra)
        pull = np.vecdot(spatial.T, (self._pilots.y @ spectra.conj()).T)
        gains = np.linalg.solve(gram + self._ridge * np.eye(len(pull)), pull)
        residual = self._pilots.y - (spatial * gains) @ spectra.T
        cost = energy(residual) + self._ridge * np.vdot(gains, gains).real
        if cost >= self._cost:
            return False
        self.points, self.gains, self.residual, self._cost = points, gains, residual, cost
        self._spatial, self._spectra, self._gram, self._pull = spatial, spectra, gram, pull
        return True

    def refine(self, steps: int) -> None:
        for _ in range(steps):
            curvature, slope = self._normal_equations()
            scales = np.diag(curvature.diagonal() + 1e-9 * curvature.diagonal().max() + 1e-300)
            for _ in range(4):
                move = np.linalg.solve(curvature + self._damping * scales, slope)
                if self._try(self.points + move.reshape(-1, self.n_paths).T):
                    self._damping = max(self._damping / 4, 1e-6)
                    break
                self._damping = min(8 * self._damping, 100)

    def _normal_equations(self) -> tuple[RealArray, RealArray]:
        """Return them for the points alone: the gains follow, so their share is taken out."""
        pilots, (rx, tx) = self._pilots, self._vectors(self.points, self._polarizations)
        heard, sent = pilots.heard(rx), pilots.sent(tx)
        turned = [pilots.heard(1j * side[:, None] * rx) * sent for side in pilots.rx.places.T]
        turned += [heard * pilots.sent(1j * side[:, None] * tx) for side in pilots.tx.places.T]
        spatial = np.hstack(
            [*(part.reshape(self._spatial.shape) for part in turned), self._spatial]
        )
        spectra = np.hstack(
            [*[self._spectra] * len(turned), -1j * self._places[:, None] * self._spectra]
        )
        spectra *= np.tile(self.gains, len(turned) + 1)
        products = hermitian(spatial) @ spatial
        mixed = products[-self.n_paths :] * (hermitian(self._spectra) @ spectra)
        followed = np.linalg.solve(self._gram + self._ridge * np.eye(self.n_paths), mixed)
        curvature = products * (hermitian(spectra) @ spectra) - hermitian(mixed) @ followed
        return curvature.real, np.vecdot(spatial.T, (self.residual @ spectra.conj()).T).real

    def shrink_gains(self) -> None:
        """Give each gain the variance that the data supports, and take its posterior mean."""
        precisions = np.full(self.n_paths, self._ridge)
        for _ in range(4):
            inverse = np.linalg.inv(self._gram + np.diag(precisions))
            self.gains = inverse @ self._pull
            # The search for a path's angles and delay fits some noise too.
            spent = (1 + self.points.shape[1] / 2) * (1 - precisions * inverse.diagonal().real)
            precisions = (
                self.noise_variance * np.maximum(spent, 1e-9) / (np.abs(self.gains) ** 2 + 1e-300)
            )
            precisions = np.clip(
                precisions, 1e-3 * self._ridge, 1e6 * self._gram.diagonal().real.max()
            )
        self.gains = np.linalg.solve(self._gram + np.diag(precisions), self._pull)
        self.residual = self._pilots.y - (self._spatial * self.gains) @ self._spectra.T

    def channel(self) -> ComplexArray:
        rx, tx = self._vectors(self.points, self._polarizations)
        return (rx * (self._spectra * self.gains)[:, None, :]) @ hermitian(tx)
