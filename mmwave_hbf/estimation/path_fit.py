"""Fitting paths to pilots by damped Gauss–Newton steps."""

import numpy as np

from .._linalg.basics import energy, hermitian
from .._types import Array, ComplexArray, RealArray
from .measurements import WhitenedPilots

MOST_OVERLAP = 0.25  # between paths that are added together


class PathFit:
    """Each row of ``points`` is a path's phase steps: at the receiver, at the transmitter, and
    from one subcarrier to the next."""

    def __init__(self, pilots: WhitenedPilots) -> None:
        self._pilots = pilots
        self._n_rx_sides = pilots.rx.places.shape[1]
        self._places = pilots.subcarriers - pilots.subcarriers.mean()
        self.noise_variance = max(pilots.noise_variance, 1e-12 * energy(pilots.y) / pilots.y.size)
        self.points = np.zeros((0, self._n_rx_sides + pilots.tx.places.shape[1] + 1))
        self.gains = np.zeros(0, complex)
        self.residual = pilots.y
        self._polarizations = np.zeros((2, 0), int)
        self._damping = 1e-2
        self._cost = np.inf
        # The gains' prior: no path is much stronger than the whole channel.
        unit = np.mean(np.abs(pilots.f) ** 2) * pilots.f.shape[1] * pilots.count * len(self._places)
        self._ridge = self.noise_variance * unit / energy(pilots.y) * 10

    @property
    def n_paths(self) -> int:
        return len(self.gains)

    def _vectors(
        self, points: RealArray, polarizations: Array
    ) -> tuple[ComplexArray, ComplexArray]:
        """Return a_rx (Nr, paths) and a_tx (Nt, paths)."""
        rx = points[:, : self._n_rx_sides]
        tx = points[:, self._n_rx_sides : -1]
        return self._pilots.rx.vectors(rx, polarizations[0]), self._pilots.tx.vectors(
            tx, polarizations[1]
        )

    def _factors(
        self, points: RealArray, polarizations: Array
    ) -> tuple[ComplexArray, ComplexArray]:
        """A path's measurements are the outer product of these two.

        They are (M·chains, paths) and (K, paths).
        """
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
        is_free = np.ones(len(atoms), bool)
        taken = list[int]()
        while is_free.any() and len(taken) < most:
            taken.append(first := int(is_free.argmax()))
            overlaps = np.prod([np.abs(part[:, first].conj() @ part) for part in factors], axis=0)
            is_free &= overlaps < MOST_OVERLAP * overlaps[first]
        self._polarizations = np.hstack([self._polarizations, polarizations[:, taken]])
        self._cost = np.inf
        return self._try(np.vstack([self.points, points[taken]]))

    def _try(self, points: RealArray) -> bool:
        """Move to ``points`` with gains = (ΦᴴΦ + ridge·I)⁻¹Φᴴy, if that fits better; Φ holds the
        paths.
        """
        spatial, spectra = self._factors(points, self._polarizations)
        gram = (hermitian(spatial) @ spatial) * (hermitian(spectra) @ spectra)
        correlation = np.vecdot(spatial.T, (self._pilots.y @ spectra.conj()).T)
        gains = np.linalg.solve(gram + self._ridge * np.eye(len(correlation)), correlation)
        residual = self._pilots.y - (spatial * gains) @ spectra.T
        cost = energy(residual) + self._ridge * np.vdot(gains, gains).real
        if cost >= self._cost:
            return False
        self.points = points
        self.gains = gains
        self.residual = residual
        self._cost = cost
        self._spatial = spatial
        self._spectra = spectra
        self._gram = gram
        self._correlation = correlation
        return True

    def refine(self, steps: int) -> None:
        """Take Levenberg–Marquardt steps: (JᴴJ + damping·diag(JᴴJ))·move = Jᴴ·residual."""
        for _ in range(steps):
            hessian, gradient = self._normal_equations()
            scales = np.diag(hessian.diagonal() + 1e-9 * hessian.diagonal().max() + 1e-300)
            for _ in range(4):
                move = np.linalg.solve(hessian + self._damping * scales, gradient)
                if self._try(self.points + move.reshape(-1, self.n_paths).T):
                    self._damping = max(self._damping / 4, 1e-6)
                    break
                self._damping = min(8 * self._damping, 100)

    def _normal_equations(self) -> tuple[RealArray, RealArray]:
        """Return Re(JᴴJ) (n, n) and Re(Jᴴ·residual) (n,), for the n angles and delays.

        The gains are solved for at each point, so their share of the Jacobian J is projected out.
        """
        pilots = self._pilots
        (rx, tx) = self._vectors(self.points, self._polarizations)
        rx_gains = pilots.rx_gains(rx)
        tx_gains = pilots.tx_gains(tx)
        derivatives = [
            pilots.rx_gains(1j * side[:, None] * rx) * tx_gains for side in pilots.rx.places.T
        ]
        derivatives += [
            rx_gains * pilots.tx_gains(1j * side[:, None] * tx) for side in pilots.tx.places.T
        ]
        spatial = np.hstack(
            [*(part.reshape(self._spatial.shape) for part in derivatives), self._spatial]
        )
        spectra = np.hstack(
            [*[self._spectra] * len(derivatives), -1j * self._places[:, None] * self._spectra]
        )
        spectra *= np.tile(self.gains, len(derivatives) + 1)
        products = hermitian(spatial) @ spatial
        mixed = products[-self.n_paths :] * (hermitian(self._spectra) @ spectra)
        gain_response = np.linalg.solve(self._gram + self._ridge * np.eye(self.n_paths), mixed)
        hessian = products * (hermitian(spectra) @ spectra) - hermitian(mixed) @ gain_response
        return hessian.real, np.vecdot(spatial.T, (self.residual @ spectra.conj()).T).real

    def shrink_gains(self) -> None:
        """Give each gain the variance that the data supports, and take its posterior mean."""
        precisions = np.full(self.n_paths, self._ridge)
        for _ in range(4):
            inverse = np.linalg.inv(self._gram + np.diag(precisions))
            self.gains = inverse @ self._correlation
            # The search for a path's angles and delay fits some noise too.
            degrees_of_freedom = (1 + self.points.shape[1] / 2) * (
                1 - precisions * inverse.diagonal().real
            )
            precisions = (
                self.noise_variance
                * np.maximum(degrees_of_freedom, 1e-9)
                / (np.abs(self.gains) ** 2 + 1e-300)
            )
            precisions = np.clip(
                precisions, 1e-3 * self._ridge, 1e6 * self._gram.diagonal().real.max()
            )
        self.gains = np.linalg.solve(self._gram + np.diag(precisions), self._correlation)
        self.residual = self._pilots.y - (self._spatial * self.gains) @ self._spectra.T

    def channel(self) -> ComplexArray:
        """Return Ĥ[k] = Σ gain·a_rx·a_txᴴ·exp(−jk·delay), (K, Nr, Nt)."""
        rx, tx = self._vectors(self.points, self._polarizations)
        return (rx * (self._spectra * self.gains)[:, None, :]) @ hermitian(tx)
