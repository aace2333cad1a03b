"""What an estimator is given: a budget of frames, and the means to spend them."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import finite_array, whole_number
from .._errors import InputError
from .._random import Stream, realization_rng, user_seed
from .._types import Array, ComplexArray, RealArray
from ..arrays import AntennaArray
from ..hardware.delays import delayed
from ..hardware.end import Hardware, layout_of
from .pilots import Converters, sound
from .probes import check_beam, check_combiner


@dataclass(frozen=True, kw_only=True, eq=False)
class Measurements:
    """The raw pilots of M frames: y[m, k] = w[m]ᴴ·(H[k]·f[m] + n).

    With many users, each array has a first axis U. Unused frames and chains hold zeros.

    Attributes
    ----------
    y : numpy.ndarray
        What the receiver's RF chains gave, (M, K, chains).
    f : numpy.ndarray
        The transmitted beams, (M, Nt), each of power 1.
    w : numpy.ndarray
        The analog combiners, (M, Nr, chains).
    noise_variance : float
        The variance of n at each antenna.
    delays : numpy.ndarray or None
        (M, delays for each chain), if any frame passed the delay lines. `Training.over_band` gives
        the beams that they formed.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> def strongest_probe(problem):
    ...     pilots = problem.measurements
    ...     best = abs(pilots.y).sum(axis=(1, 2)).argmax()
    ...     return hbf.Beamformer(None, pilots.f[best].reshape(1, -1, 1))
    >>> _ = hbf.register_method("strongest_probe", strongest_probe, hybrid=False)
    >>> link = {"streams": 1, "tx": {"array": 8}, "rx": {"array": 1}, "snr_db": 0}
    >>> link |= {"methods": "strongest_probe", "csi": {"training": {"frames": 8}}}
    >>> bool(hbf.run_scenario(link | {"realizations": 2})["failed"].any())
    False
    """

    y: ComplexArray
    f: ComplexArray
    w: ComplexArray
    noise_variance: float
    delays: RealArray | None = None


class TrueChannel(NamedTuple):
    h: ComplexArray  # (K, Nr, Nt)
    seed: int
    realization: int
    user: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Training:
    """What an estimator is given: one user's pilot frames, to spend as it chooses.

    The simulator builds it. The estimator learns of the channel only by `measure` and
    `measure_random`.

    Attributes
    ----------
    frames : int
        The most frames that it may spend.
    noise_variance : float
        The variance of the noise at each antenna, for a beam of power 1. It includes the mean
        distortion of any converters.
    tx, rx : Hardware
        The limits of the two ends, which every probe must obey.
    tx_array, rx_array : AntennaArray
        Their geometry.
    tx_codebook, rx_codebook : numpy.ndarray or None
        The beams (antennas, beams) of ``csi.training.codebook``, if it names any.
    frequencies_hz : numpy.ndarray or None
        Each subcarrier's frequency, where it is known.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> def by_lasso(training):
    ...     pilots = training.measure_random(training.frames)
    ...     arrays = {"tx_array": training.tx_array, "rx_array": training.rx_array}
    ...     return hbf.estimate_channel(
    ...         pilots.y, pilots.f, pilots.w, pilots.noise_variance, method="lasso", **arrays
    ...     )
    >>> _ = hbf.register_estimator("by_lasso", by_lasso)
    >>> link = {"streams": 1, "tx": {"array": 8, "rf_chains": 1}, "rx": {"array": 2}, "snr_db": 20}
    >>> link |= {"csi": {"training": {"frames": 16, "estimator": "by_lasso"}}, "realizations": 2}
    >>> bool(hbf.run_scenario(link)["nmse"].max() < 0.5)
    True
    """

    frames: int
    noise_variance: float
    tx: Hardware
    rx: Hardware
    tx_array: AntennaArray
    rx_array: AntennaArray
    tx_codebook: ComplexArray | None = None
    rx_codebook: ComplexArray | None = None
    frequencies_hz: RealArray | None = None
    _channel: TrueChannel = field(repr=False)
    _converters: Converters | None = field(default=None, repr=False)
    _blocks: list[Measurements] = field(default_factory=list, repr=False)
    _spent: dict[str, int] = field(default_factory=lambda: {"chosen": 0, "random": 0}, repr=False)

    @property
    def n_subcarriers(self) -> int:
        """The number of subcarriers, K."""
        return len(self._channel.h)

    @property
    def frames_left(self) -> int:
        """The frames that are not yet spent."""
        return self.frames - sum(self._spent.values())

    @cached_property
    def rng(self) -> np.random.Generator:
        """Random numbers for this realization. All users get the same, and so can share frames."""
        return realization_rng(self._channel.seed, self._channel.realization, Stream.ESTIMATOR)

    def over_band(self, f: ArrayLike, delays: ArrayLike) -> ComplexArray:
        """Return f·exp(−j2π·(f[k] − f[K // 2])·delay), the beam behind the delay lines.

        Parameters
        ----------
        f : array_like
            The beam at the middle subcarrier, (Nt,).
        delays : array_like
            (``tx.delays_per_chain``,), in seconds. Each feeds a run of consecutive antennas.

        Returns
        -------
        numpy.ndarray
            The beam on each subcarrier, (K, Nt).
        """
        if not self.tx.delays_per_chain or self.frequencies_hz is None:
            raise InputError("pilots with delays need tx.delays_per_chain and ofdm in the scenario")
        seconds = finite_array("delays", delays, real=True).reshape(-1, 1)
        layout_of(self.tx).check_delays(seconds.repeat(self.tx.n_chains, axis=1), "the frame")
        offsets_hz = self.frequencies_hz - self.frequencies_hz[self.n_subcarriers // 2]
        beam = np.asarray(f, complex)
        return beam * delayed(np.ones((len(beam), 1), complex), seconds, offsets_hz)[..., 0]

    def measure(
        self, f: ArrayLike, w: ArrayLike, *, delays: ArrayLike | None = None
    ) -> ComplexArray:
        """Spend one frame, and return y[k] = wᴴ·(H[k]·f + n).

        Parameters
        ----------
        f : array_like
            The transmitted beam, (Nt,), of power 1.
        w : array_like
            The analog combiner, (Nr, chains). Each column may have any scale, and chains that you
            leave out stay idle.
        delays : array_like, optional
            The setting of every chain's delay lines, as in `over_band`.

        Returns
        -------
        numpy.ndarray
            One output for each subcarrier and column of ``w``, (K, chains).

        Raises
        ------
        InputError
            If no frame is left, or the hardware cannot form ``f`` or ``w``.
        """
        beam = np.array(finite_array("f", f), complex)
        combiner = np.array(finite_array("w", w), complex)
        combiner = combiner[:, None] if combiner.ndim == 1 else combiner
        check_beam(beam, self.tx)
        check_combiner(combiner, self.rx)
        h = self._channel.h
        arriving = (
            h @ beam if delays is None else (h @ self.over_band(beam, delays)[..., None])[..., 0]
        )
        self._spend("chosen", 1)
        noise = self._noise_rng.standard_normal((len(h), 2 * len(combiner))).view(complex)
        at_antennas = arriving + self._noise_scale * noise
        if self.rx.n_rf is None:  # its converters come before any combining
            y = self._converted(at_antennas[None], np.eye(len(combiner))[None])[0] @ combiner.conj()
        else:
            y = self._converted(at_antennas[None] @ combiner.conj(), combiner[None])[0]
        seconds = None if delays is None else np.array(delays, float).reshape(1, -1)
        self._record(y[None].copy(), beam[None], combiner[None], seconds)
        return y

    def measure_random(self, count: int) -> Measurements:
        """Spend frames with random phases at both ends, as the built-in estimators do.

        Parameters
        ----------
        count : int
            The number of frames.

        Returns
        -------
        Measurements
            Those frames. They are the same for every estimator.
        """
        first = self._spent["random"]
        self._spend("random", whole_number("count", count))
        h, seed, index, user = self._channel
        frames = sound(h, self.tx, self.rx, first + count, seed, index, user)
        y = self._converted(frames.received(self._thermal_variance)[first:], frames.w[first:])
        return self._record(y, frames.f[first:], frames.w[first:])

    @property
    def _thermal_variance(self) -> float:
        return (self._converters or self).noise_variance

    def _converted(self, y: ComplexArray, analog: Array) -> ComplexArray:
        return self._converters.output(y, analog) if self._converters else y

    @cached_property
    def _noise_rng(self) -> np.random.Generator:
        _, seed, index, user = self._channel
        return realization_rng(user_seed(seed, user), index, Stream.PROBE_NOISE)

    @cached_property
    def _noise_scale(self) -> ComplexArray:
        """The deviation of each real part, (K, 1). Guard subcarriers carry no pilots."""
        return (
            np.sqrt(self._thermal_variance / 2)
            * np.any(self._channel.h, axis=(1, 2), keepdims=True)[:, 0]
        )

    def _spend(self, kind: str, count: int) -> None:
        if count > self.frames_left:
            raise InputError(
                f"it asks for more than its {self.frames} frames; see training.frames_left, or "
                "raise csi.training.frames"
            )
        self._spent[kind] += count

    def _record(
        self, y: ComplexArray, f: ComplexArray, w: ComplexArray, delays: RealArray | None = None
    ) -> Measurements:
        for part in (y, f, w):
            part.flags.writeable = False
        self._blocks.append(
            Measurements(y=y, f=f, w=w, noise_variance=self.noise_variance, delays=delays)
        )
        return self._blocks[-1]


class FrameLog:
    """The frames that each user's training spent, without the channels."""

    def __init__(self, trainings: list[Training]) -> None:
        self._blocks = [training._blocks for training in trainings]
        self._n_frames = max(training.frames - training.frames_left for training in trainings)
        self._n_chains = trainings[0].rx.n_chains
        self._n_delays = trainings[0].tx.delays_per_chain or 0
        self._shape = trainings[0]._channel.h.shape
        self._noise_variance = trainings[0].noise_variance

    @cached_property
    def n_transmissions(self) -> int:
        """The frames that were sent. Users share a frame only if they ask for the same beam."""
        if len(self._blocks) == 1:
            return self._n_frames
        sent: set[tuple[int, bytes]] = set()
        for blocks in self._blocks:
            sent.update(
                enumerate(
                    beam.tobytes() + np.array(block.delays, float).tobytes()
                    for block in blocks
                    for beam in block.f
                )
            )
        return len(sent)

    @cached_property
    def _stacked(self) -> tuple[Array, ...]:
        n_subcarriers, n_rx, n_tx = self._shape
        leading = (len(self._blocks), self._n_frames)
        y = np.zeros((*leading, n_subcarriers, self._n_chains), complex)
        f = np.zeros((*leading, n_tx), complex)
        w = np.zeros((*leading, n_rx, self._n_chains), complex)
        delays = np.zeros((*leading, self._n_delays))
        for user, blocks in enumerate(self._blocks):
            start = 0
            for block in blocks:
                frames = slice(start, start + len(block.f))
                y[user, frames, :, : block.w.shape[-1]] = block.y
                f[user, frames] = block.f
                w[user, frames, :, : block.w.shape[-1]] = block.w
                delays[user, frames] = 0 if block.delays is None else block.delays
                start = frames.stop
        for part in (y, f, w, delays):
            part.flags.writeable = False
        return y, f, w, delays

    def measurements(self, user: int | None) -> Measurements:
        """Return one user's frames, or for None those of all."""
        y, f, w, delays = (part if user is None else part[user] for part in self._stacked)
        is_delayed = any(b.delays is not None for blocks in self._blocks for b in blocks)
        return Measurements(
            y=y,
            f=f,
            w=w,
            noise_variance=self._noise_variance,
            delays=delays if is_delayed else None,
        )
