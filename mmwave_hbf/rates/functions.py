"""The public rate functions, and the checks of their arguments."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol, get_args

import numpy as np
from numpy.typing import ArrayLike

from .._axes import checked_channel
from .._checks import complex_matrices, finite_array, one_of, whole_number
from .._errors import InputError
from .._input_warnings import InputWarning, WarningReporter
from .._spellings import none_if_infinite
from .._types import BoolArray, ComplexArray, RealArray, Receiver, Topology
from .converters import MOST_BITS, Reception
from .noise import checked_noise


class HasMatrix(Protocol):
    @property
    def matrix(self) -> ComplexArray: ...


def spectral_efficiency(
    h: ArrayLike,
    f: ArrayLike | HasMatrix,
    w: ArrayLike | HasMatrix | None = None,
    snr_db: ArrayLike = 0.0,
    *,
    receiver: Receiver = "joint",
    estimate: ArrayLike | None = None,
    adc_bits: int | None = None,
    noise_covariance: ArrayLike | None = None,
    axes: str | None = None,
) -> RealArray:
    """Return the rate of a precoder and a combiner, averaged over the subcarriers.

    R = log2 det(I + (snr/Ns)·(WᴴW)⁻¹·WᴴH·F·FᴴHᴴW).

    Parameters
    ----------
    h : array_like
        The channel, (..., K, Nr, Nt), or one matrix. A batch of narrowband channels is (N, 1, Nr,
        Nt).
    f : array_like or Beamformer
        The precoder, (..., K, Nt, Ns). It is used as given, so the SNR is as stated when ‖F‖² = Ns.
    w : array_like or Beamformer, optional
        The combiner, (..., K, Nr, any), of which only the range matters. None is an ideal receiver.
    snr_db : float or array_like
        The transmit power over the noise at one antenna. One number leaves out the result's last
        axis.
    receiver : {"joint", "mmse"}
        "joint" decodes the streams together. "mmse" equalises them, decodes each alone, and counts
        the others as interference.
    estimate : array_like, optional
        The channel from which the "mmse" equaliser is built, if that is not ``h``.
    adc_bits : int, optional
        The resolution of the receiver's converters, by the additive quantisation model. ``w`` is
        then a `Beamformer`, or None for a converter at each antenna. Its digital stage gives way to
        the best one for the converters' noise.
    noise_covariance : array_like, optional
        That of the noise and of any other transmitters at the antennas, (..., K, Nr, Nr),
        where white noise is the identity. One matrix may serve for all.
    axes : str, optional
        The axes of ``h`` if they are not the usual ones, such as ``"rx tx realization"``. See
        `load_channels`.

    Returns
    -------
    numpy.ndarray
        The rate in bit/s/Hz, (..., n_snr).

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> hbf.spectral_efficiency(np.eye(2), np.eye(2), snr_db=[0, 10]).round(2)
    array([1.17, 5.17])
    """
    channel = checked_channel("h", h, axes)
    precoder = _beams("f", f, channel.shape, axis=-1)
    combiner = None if w is None else _beams("w", w, channel.shape, axis=-2)
    snr_values = _checked_snr(snr_db, receiver, estimate)
    estimated = (
        None if estimate is None else _like(checked_channel("estimate", estimate, axes), channel)
    )
    if channel.ndim == 2:
        channel = channel[None]
    design = Reception(channel, precoder, combiner, estimated)
    rates = _Receiver("link", receiver, w, adc_bits, noise_covariance).rates(
        design, snr_values.ravel()
    )
    return rates if snr_values.ndim else rates[..., 0][()]


def user_rates(
    h: ArrayLike,
    f: ArrayLike | HasMatrix,
    w: ArrayLike | HasMatrix | None = None,
    snr_db: ArrayLike = 0.0,
    *,
    receiver: Receiver = "joint",
    estimate: ArrayLike | None = None,
    adc_bits: int | None = None,
    noise_covariance: ArrayLike | None = None,
    axes: str | None = None,
) -> RealArray:
    """Return each user's rate in a downlink, where the streams of the others are noise.

    Parameters
    ----------
    h : array_like
        The users' channels, (..., U, K, Nr, Nt).
    f : array_like or Beamformer
        The precoder, (..., K, Nt, U·Ns). It is used as given, so the SNR is as stated when ‖F‖² =
        U·Ns.
    w : array_like or Beamformer, optional
        The combiners, (..., U, K, Nr, any). None is an ideal receiver at each user.
    snr_db : float or array_like
        The transmit power over the noise at one antenna. One number leaves out the result's last
        axis.
    receiver : {"joint", "mmse"}
        "joint" decodes the streams together. "mmse" equalises them, decodes each alone, and counts
        the others as interference.
    estimate : array_like, optional
        The channel from which the "mmse" equaliser is built, if that is not ``h``.
    adc_bits : int, optional
        The resolution of the receiver's converters, by the additive quantisation model. ``w`` is
        then a `Beamformer`, or None for a converter at each antenna. Its digital stage gives way to
        the best one for the converters' noise.
    noise_covariance : array_like, optional
        That of the noise and of any other transmitters at the antennas, (..., U, K, Nr, Nr),
        where white noise is the identity. One matrix may serve for all.
    axes : str, optional
        The axes of ``h`` if they are not the usual ones, such as ``"rx tx realization"``. See
        `load_channels`.

    Returns
    -------
    numpy.ndarray
        The rates in bit/s/Hz, (..., U, n_snr).

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> h = np.array([[2, 0], [0, 1]])  # two users with one antenna each
    >>> hbf.user_rates(h, np.eye(2), snr_db=10, axes="user tx").round(2)
    array([4.39, 2.58])
    """
    channel = checked_channel("h", h, axes, users=True)
    precoder = _beams("f", f, channel.shape[:-4] + channel.shape[-3:], axis=-1)
    if precoder.shape[-1] % (n_users := channel.shape[-4]):
        raise InputError(f"f has {precoder.shape[-1]} columns, which {n_users} users cannot share")
    combiner = None if w is None else _beams("w", w, channel.shape, axis=-2)
    if combiner is not None and combiner.shape[-1] > precoder.shape[-1] // n_users:
        warn_of_unequal_streams(np.asarray(combiner.any(axis=-2)), precoder.shape[-1])
    snr_values = _checked_snr(snr_db, receiver, estimate)
    estimated = None
    if estimate is not None:
        estimated = _like(checked_channel("estimate", estimate, axes, users=True), channel)
    precoder = precoder if precoder.ndim > 2 else precoder[None]
    design = Reception(channel, precoder, combiner, estimated)
    rates = _Receiver("downlink", receiver, w, adc_bits, noise_covariance).rates(
        design, snr_values.ravel()
    )
    return rates if snr_values.ndim else rates[..., 0]


def uplink_rates(
    h: ArrayLike,
    f: ArrayLike | HasMatrix,
    w: ArrayLike | HasMatrix | None = None,
    snr_db: ArrayLike = 0.0,
    *,
    receiver: Receiver = "mmse",
    estimate: ArrayLike | None = None,
    adc_bits: int | None = None,
    noise_covariance: ArrayLike | None = None,
    axes: str | None = None,
) -> RealArray:
    """Return each user's rate in an uplink, y = Wᴴ(Σ_u H_u·F_u·s_u + n).

    With G = Qᴴ[H_1·F_1 … H_U·F_U], for an orthonormal basis Q of W's range, the MMSE receiver
    gives stream i the rate −log2 [(I + snr·GᴴG/Ns)⁻¹]_ii. With joint decoding, the rates add up
    to log2 det(I + snr·GᴴG/Ns).

    Parameters
    ----------
    h : array_like
        The users' channels, (..., U, K, Nr, Nt). Nr counts the base station's antennas.
    f : array_like or Beamformer
        The users' precoders, (..., U, K, Nt, Ns). They are used as given, so the SNR is as stated
        when ‖F_u‖² = Ns.
    w : array_like or Beamformer, optional
        The combiner, (..., K, Nr, any), of which only the range matters. None is an ideal receiver.
    snr_db : float or array_like
        Each user's own power over the noise at one antenna. One number leaves out the result's last
        axis.
    receiver : {"mmse", "joint"}
        "mmse" equalises the streams and decodes each alone. "joint" decodes user 0 first, subtracts
        it, and goes on to the next; the sum of the rates does not depend on that order.
    estimate : array_like, optional
        The channel from which the "mmse" equaliser is built, if that is not ``h``.
    adc_bits : int, optional
        The resolution of the receiver's converters, by the additive quantisation model. ``w`` is
        then a `Beamformer`, or None for a converter at each antenna. Its digital stage gives way to
        the best one for the converters' noise.
    noise_covariance : array_like, optional
        That of the noise and of any other transmitters at the antennas, (..., K, Nr, Nr),
        where white noise is the identity. One matrix may serve for all.
    axes : str, optional
        The axes of ``h`` if they are not the usual ones, such as ``"rx user realization"``. See
        `load_channels`.

    Returns
    -------
    numpy.ndarray
        The rates in bit/s/Hz, (..., U, n_snr).

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> h = np.array([[2, 0], [0, 1]])  # two users with one antenna each
    >>> hbf.uplink_rates(h, np.ones((1, 1)), snr_db=10, axes="user rx").round(2)
    array([5.36, 3.46])
    """
    channel = checked_channel("h", h, axes, users=True)
    precoders = _beams("f", f, channel.shape, axis=-1)
    combiner = (
        None if w is None else _beams("w", w, channel.shape[:-4] + channel.shape[-3:], axis=-2)
    )
    snr_values = _checked_snr(snr_db, receiver, estimate)
    estimated = None
    if estimate is not None:
        estimated = _like(checked_channel("estimate", estimate, axes, users=True), channel)
    design = Reception(channel, precoders, combiner, estimated)
    rates = _Receiver("uplink", receiver, w, adc_bits, noise_covariance).rates(
        design, snr_values.ravel()
    )
    return rates if snr_values.ndim else rates[..., 0]


class _Receiver(NamedTuple):
    """The arguments that describe the receiver, as they were given."""

    topology: Topology
    decoding: Receiver
    w: Any
    adc_bits: Any
    noise_covariance: Any

    def rates(self, design: Reception, snr_db: RealArray) -> RealArray:
        topology = self.topology
        covariance = checked_noise(self.noise_covariance, topology, design.h.shape)
        if (bits := checked_adc_bits(self.adc_bits)) is None:
            design = design if covariance is None else design.whitened(topology, covariance)
            return design.rates(topology, snr_db, self.decoding)
        if self.w is not None and not hasattr(self.w, "digital"):
            raise InputError(
                "the converters sit between the combiner's two stages, so with adc_bits w must be "
                "a Beamformer; for a fully digital one, pass Beamformer(None, w)"
            )
        analog = getattr(self.w, "analog", None)
        stage = None if analog is None else np.asarray(analog, complex)[..., None, :, :]
        each = design._replace(w=stage).behind_converters(topology, snr_db, bits, covariance)
        pairs = zip(each, snr_db[:, None], strict=True)
        return np.concatenate([own.rates(topology, snr, self.decoding) for own, snr in pairs], -1)


def checked_adc_bits(adc_bits: Any) -> int | None:
    if (bits := none_if_infinite(adc_bits)) is None:
        return None
    return whole_number("adc_bits", bits, most=MOST_BITS)


def warn_of_unequal_streams(is_used: BoolArray, n_columns: int) -> None:
    """Warn if the combiners' columns that are not zero, (..., U, K, any), split F unevenly."""
    if is_used.ndim < 3:
        return
    for counts in is_used.any(axis=-2).sum(axis=-1).reshape(-1, is_used.shape[-3]):
        if counts.sum() == n_columns and np.ptp(counts):
            message = (
                f"the zero columns of w suggest that the users have {counts.tolist()} streams, but "
                f"each is given {n_columns // len(counts)} of f's columns. Pad each user's "
                f"columns of f with zeros to {counts.max()}, and scale f to the power "
                f"{counts.max() * len(counts)}"
            )
            WarningReporter().warn([InputWarning(None, message)])
            return


def check_receiver(receiver: Receiver, estimate: Any) -> None:
    one_of("receiver", receiver, get_args(Receiver))
    if estimate is not None and receiver != "mmse":
        raise InputError("estimate shapes the equaliser, so it needs receiver='mmse'")


def _checked_snr(snr_db: ArrayLike, receiver: Receiver, estimate: Any) -> RealArray:
    check_receiver(receiver, estimate)
    snr_values = finite_array("snr_db", snr_db, real=True)
    if snr_values.ndim > 1:
        raise InputError(f"snr_db must be a number or a list, but its shape is {snr_values.shape}")
    return snr_values


def _like(estimate: ComplexArray, h: ComplexArray) -> ComplexArray:
    if estimate.shape != h.shape:
        raise InputError(f"estimate has shape {estimate.shape}, but h has {h.shape}")
    return estimate


def _beams(name: str, value: Any, shape: tuple[int, ...], *, axis: int) -> ComplexArray:
    beams = complex_matrices(name, value, "(..., K, antennas, Ns)")
    check_beam_shape(name, beams.shape, shape[:-2], shape[axis])
    return beams


def check_beam_shape(
    name: str, shape: tuple[int, ...], stack: tuple[int, ...], n_antennas: int
) -> None:
    """Refuse beams that do not fit, and ones that would broadcast into further axes."""
    own = shape[:-2]
    fits = len(own) <= len(stack) and all(
        size in (1, wanted) for size, wanted in zip(own[::-1], stack[::-1], strict=False)
    )
    if shape[-2] != n_antennas or not fits:
        needed = ", ".join(map(str, (*stack, n_antennas)))
        raise InputError(f"{name} has shape {shape}, but this h needs ({needed}, Ns)")
