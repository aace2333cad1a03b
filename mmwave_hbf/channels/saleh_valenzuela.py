"""The clustered (extended Saleh–Valenzuela) channel."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from .._input_warnings import LIKELY_ELEVATION_DEG, InputWarning
from .._linalg.low_rank import TappedChannel
from .._random import Stream, realization_rng
from .._settings import Count, Decibels, Degrees, Metres, Seconds, Settings, choice
from .._types import ComplexArray, RealArray
from ..arrays import plane_waves
from .motion import SPEED_OF_LIGHT, along_rays
from .rays import ray_sum
from .setup import ONE_OR_TWO, Setup, both
from .source import ChannelSource, Realization, array_axis_warning, sum_of_paths

Arrivals = Literal["taps", "poisson"]
_POISSON_KEYS = ("cluster_interval_s", "ray_interval_s", "cluster_decay_s", "ray_decay_s")
Length = Annotated[Metres, Field(gt=0)]
Distances = Annotated[tuple[Length, Length], BeforeValidator(both), ONE_OR_TWO]


class Sector(Settings):
    azimuth_deg: tuple[Degrees, Degrees] = (-180.0, 180.0)
    """[from, to]; 0 is broadside."""
    zenith_deg: tuple[Degrees, Degrees] = (0.0, 180.0)
    """[from, to]; 90 is the horizon."""
    sectored_elements: bool = False
    """The elements hear nothing outside the sector, as in El Ayach et al. 2014."""

    def conflicts(self) -> Iterator[tuple[str, str]]:
        for key in ("azimuth_deg", "zenith_deg"):
            low, high = getattr(self, key)
            if low > high:
                yield key, f"[{low:g}, {high:g}] runs backwards; put the smaller angle first"
            elif low == high and self.sectored_elements:
                yield key, "sectored elements need a sector of some width"

    def amplitudes(self, angles: RealArray, spread_deg: float) -> RealArray:
        """Return the elements' gain for rays (2, count), scaled so that its mean square is 1."""
        inside = np.ones(angles.shape[1])
        share = 1.0
        scale = max(spread_deg, 1e-9) / np.sqrt(2)
        limits = (self.azimuth_deg, self.zenith_deg)
        for (low, high), degrees, whole in zip(limits, np.degrees(angles), (360, 180), strict=True):
            if (width := high - low) < whole:
                inside *= (degrees - low) % 360 <= width
                # A Laplacian ray leaves a uniform centre's sector, or comes back round the circle.
                near = -np.expm1(-width / scale)
                back = near**2 * np.exp((width - 360) / scale) / -np.expm1(-360 / scale)
                share *= 1 - scale / width * (near - back)
        return inside / np.sqrt(share)

    def centres(self, rng: np.random.Generator, count: int) -> RealArray:
        """Return uniform azimuths and zeniths, (2, count), in radians."""
        limits = (self.azimuth_deg, self.zenith_deg)
        return np.array(
            [rng.uniform(math.radians(low), math.radians(high), count) for low, high in limits]
        )


_ALL_ROUND = Sector.model_construct()


class SalehValenzuela(ChannelSource):
    clusters: Count = 5
    rays: Count = 10
    """In each cluster."""
    angle_spread_deg: Annotated[Degrees, Field(ge=0)] = 10.0
    """The standard deviation of the Laplacian rays around their cluster's centre."""
    tx_sector: Sector | None = None
    """Where the cluster centres lie; all round by default."""
    rx_sector: Sector | None = None
    k_factor_db: Decibels | None = None
    """The power of a line-of-sight ray over that of all others; left out, there is none."""
    beam_squint: bool = False
    """Evaluate the steering vectors at each subcarrier's own frequency."""
    distance_m: Distances | None = None
    """[nearest, farthest] for the clusters, or one number; the waves are then spherical."""
    arrivals: Annotated[Arrivals, choice(Arrivals)] = "taps"
    """taps puts cluster c on tap c; poisson draws delays, and powers decay with them."""
    cluster_interval_s: Seconds = 10e-9
    ray_interval_s: Seconds = 1e-9
    cluster_decay_s: Seconds = 20e-9
    ray_decay_s: Seconds = 5e-9

    antenna_keys: ClassVar[tuple[str, ...]] = ("pattern",)
    has_rays: ClassVar[bool] = True

    def conflicts(self) -> Iterator[tuple[str, str]]:
        for key in _POISSON_KEYS:
            if (
                self.arrivals == "taps"
                and getattr(self, key) != type(self).model_fields[key].default
            ):
                yield key, "it has no effect on taps; add arrivals: poisson"
        if self.distance_m and self.distance_m[0] > self.distance_m[1]:
            yield "distance_m", "it runs backwards; put the nearer distance first"

    def preflight(self, setup: Setup, realizations: int) -> Iterator[InputWarning]:
        for side, sector in (("tx", self.tx_sector), ("rx", self.rx_sector)):
            if sector is None:
                continue
            low, high = sector.zenith_deg
            if low < 0 or high > 180 or high <= LIKELY_ELEVATION_DEG:
                yield InputWarning(
                    "zenith",
                    f"{side}_sector.zenith_deg is [{low:g}, {high:g}], but 0 is straight up and 90 "
                    f"the horizon; for those elevations write [{90 - high:g}, {90 - low:g}]",
                )
            spans = {"azimuth": np.ptp(sector.azimuth_deg), "zenith": high - low}
            if 5 * min(spans.values()) < max(spans.values()) and min(spans.values()) <= 20:
                yield from array_axis_warning(
                    side, getattr(setup, side), max(spans, key=spans.__getitem__)
                )

    @property
    def most_travel_m(self) -> float:
        return min(1.0, self.distance_m[0] / 10) if self.distance_m else 1.0

    def working_bytes(self, setup: Setup) -> int:
        n_tx = setup.tx.n_antennas
        n_rx = setup.rx.n_antennas
        n_subcarriers = setup.band.subcarriers
        n_rays = self.clusters * self.rays + 1
        by_ray = self.beam_squint or self.arrivals == "poisson"
        copies = n_subcarriers * (n_rx + n_tx * self.beam_squint) if by_ray else 0
        taps = (self.clusters + 1) * (n_tx * n_rx + n_subcarriers)
        return 16 * (3 * n_rays * (n_tx + n_rx + copies) + taps)

    def draw(self, setup: Setup, seed: int, index: int) -> Realization:
        """Return H[k] = √(Nt·Nr)·Σ gain·a_rx·a_txᴴ·exp(−j2π·f[k]·delay), (K, Nr, Nt)."""
        rng = realization_rng(seed, index)
        band = setup.band
        sectors = self.tx_sector or _ALL_ROUND, self.rx_sector or _ALL_ROUND
        angles = self._ray_angles(rng, sectors)
        gains = rng.standard_normal(2 * self.clusters * self.rays).view(complex) / math.sqrt(2)
        delays, powers = self._delays_and_powers(rng)
        gains *= np.sqrt(powers)
        for end, sector in enumerate(sectors):
            if sector.sectored_elements:
                gains *= sector.amplitudes(angles[end], self.angle_spread_deg)
        if self.k_factor_db is not None:
            k_factor = 10 ** (self.k_factor_db / 10)
            direct = np.sqrt(k_factor) * np.exp(2j * np.pi * rng.random())
            gains = np.r_[gains, direct] / np.sqrt(1 + k_factor)
            delays = np.r_[delays, 0]
            angles = np.concatenate([angles, [sector.centres(rng, 1) for sector in sectors]], -1)
        gains *= math.sqrt(setup.tx.n_antennas * setup.rx.n_antennas)
        gains *= setup.tx.amplitudes(*angles[0]) * setup.rx.amplitudes(*angles[1])

        distances = self._distances(seed, index, band.carrier_hz)

        arrays = setup.tx.geometry, setup.rx.geometry
        directions = [(angles[end, 0], angles[end, 1]) for end in (0, 1)]

        def steering(ratio: float | RealArray) -> list[ComplexArray]:
            return [
                plane_waves(array, azimuth, zenith, ratio)
                if distance is None
                else array.steering(azimuth, zenith, frequency_ratio=ratio, distance=distance)
                for array, (azimuth, zenith), distance in zip(
                    arrays, directions, distances, strict=True
                )
            ]

        tx_atoms, rx_atoms = steering(1.0)
        # Delays on taps are counted in samples, with the papers' phase exp(−j2πkc/K).
        on_taps = self.arrivals == "taps"
        at_user = directions[0 if setup.direction == "uplink" else 1]
        if on_taps and not self.beam_squint:
            phases = _tap_phases(band.subcarriers, self.clusters)
            rows = np.conjugate(tx_atoms.T, order="C")

            def tapped(own: ComplexArray) -> TappedChannel:
                return TappedChannel(phases, self._by_tap(rx_atoms * own, rows))

            moving = along_rays(lambda turns: sum_of_paths(*tapped(gains * turns)), *at_user)
            taps = tapped(gains)
            return Realization(sum_of_paths(*taps), tx_atoms.view, rx_atoms.view, taps, moving)
        frequencies = np.arange(band.subcarriers) / band.subcarriers if on_taps else band.offsets
        weights = gains * np.exp(-2j * np.pi * np.outer(frequencies, delays))
        channel = ray_sum(weights, steering, band, squint=self.beam_squint)
        moving = along_rays(channel, *at_user)
        return Realization(channel(1), tx_atoms.view, rx_atoms.view, moving=moving)

    def _by_tap(self, columns: ComplexArray, rows: ComplexArray) -> ComplexArray:
        """Sum each cluster's rays. A direct ray comes last, and belongs to the first.

        columns (Nr, rays), rows (rays, Nt) -> (clusters, Nr, Nt)
        """
        count = self.clusters * self.rays
        shape = (self.clusters, self.rays, -1)
        paths = np.ascontiguousarray(columns.T[:count]).reshape(shape).mT @ rows[:count].reshape(
            shape
        )
        if len(rows) > count:
            first = [*range(self.rays), count]
            paths[0] = columns[:, first] @ rows[first]
        return paths

    def _distances(self, seed: int, index: int, carrier_hz: float) -> list[RealArray | None]:
        """Return each ray's distance from either end, in wavelengths."""
        if self.distance_m is None:
            return [None, None]
        rng = realization_rng(seed, index, Stream.DISTANCES)
        metres = rng.uniform(*self.distance_m, (2, self.clusters)).repeat(self.rays, axis=1)
        if self.k_factor_db is not None:
            metres = np.column_stack([metres, np.full(2, rng.uniform(*self.distance_m))])
        return list(metres * carrier_hz / SPEED_OF_LIGHT)

    def _ray_angles(self, rng: np.random.Generator, sectors: tuple[Sector, Sector]) -> RealArray:
        """Return azimuths and zeniths (ends, 2, rays): uniform centres, plus Laplacian offsets."""
        shape = (2, self.clusters, self.rays)
        drawn = [(own.centres(rng, self.clusters), rng.laplace(size=shape)) for own in sectors]
        centres, offsets = map(np.array, zip(*drawn, strict=True))
        spread = math.radians(self.angle_spread_deg) / math.sqrt(2)
        return (centres[..., None] + spread * offsets).reshape(2, 2, -1)

    def _delays_and_powers(self, rng: np.random.Generator) -> tuple[RealArray, RealArray]:
        """Return each ray's delay and mean power; the powers sum to 1."""
        if self.arrivals == "taps":
            return _on_taps(self.clusters, self.rays)
        clusters = rng.exponential(self.cluster_interval_s, (self.clusters, 1)).cumsum(axis=0)
        rays = rng.exponential(self.ray_interval_s, (self.clusters, self.rays)).cumsum(axis=1)
        clusters = clusters - clusters[0]
        rays = rays - rays[:, :1]
        powers = np.exp(-clusters / self.cluster_decay_s - rays / self.ray_decay_s)
        return (clusters + rays).ravel(), (powers / powers.sum()).ravel()


@lru_cache(maxsize=4)
def _on_taps(n_clusters: int, n_rays: int) -> tuple[RealArray, RealArray]:
    """Return each ray's tap, and its equal share of the power."""
    delays = np.arange(n_clusters, dtype=float).repeat(n_rays)
    return delays, np.full(len(delays), 1 / len(delays))


@lru_cache(maxsize=4)
def _tap_phases(n_subcarriers: int, n_taps: int) -> ComplexArray:
    """Return exp(−j2πkt/K), (K, taps)."""
    frequencies = np.arange(n_subcarriers) / n_subcarriers
    return np.exp(-2j * np.pi * np.outer(frequencies, np.arange(n_taps)))
