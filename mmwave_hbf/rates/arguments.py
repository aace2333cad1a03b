"""Checking the arguments of the public rate functions."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple, get_args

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
from .streams import checked_streams, padded_precoder


class Receiving(NamedTuple):
    """The arguments that describe the receiver, as they were given."""

    topology: Topology
    decoding: Receiver
    w: Any
    adc_bits: Any
    noise_covariance: Any

    def design(self, h: Any, f: Any, estimate: Any, streams: Any, axes: str | None) -> Reception:
        """Check the other arguments against each other."""
        check_receiver(self.decoding, estimate)
        has_users = self.topology != "link"
        is_uplink = self.topology == "uplink"
        channel = checked_channel("h", h, axes, users=has_users)
        of_base = channel.shape[:-4] + channel.shape[-3:] if has_users else channel.shape
        of_tx, of_rx = (channel.shape, of_base) if is_uplink else (of_base, channel.shape)
        precoder = _beams("f", f, of_tx, axis=-1)
        combiner = None if self.w is None else _beams("w", self.w, of_rx, axis=-2)
        if has_users:
            n_users = channel.shape[-4]
            streams = getattr(f, "streams", None) if streams is None else streams
            if streams is not None:
                counts = np.broadcast_to(checked_streams("streams", streams, n_users), n_users)
                precoder = padded_precoder(precoder, tuple(counts.tolist()), is_uplink=is_uplink)
            elif not is_uplink:
                _check_equal_shares(precoder.shape[-1], n_users, combiner)
            precoder = precoder if precoder.ndim > 2 or is_uplink else precoder[None]
        if estimate is not None:
            estimate = _like(checked_channel("estimate", estimate, axes, users=has_users), channel)
        return Reception(
            channel[None] if channel.ndim == 2 else channel, precoder, combiner, estimate
        )

    def rates(self, design: Reception, snr_db: ArrayLike) -> RealArray:
        snr_values = checked_snr(snr_db)
        pairs = self.in_white_noise(design, snr_values.ravel())
        rates = np.concatenate(
            [own.rates(self.topology, snr, self.decoding) for own, snr in pairs], -1
        )
        return rates if snr_values.ndim else rates[..., 0][()]

    def in_white_noise(
        self, design: Reception, snr_db: RealArray
    ) -> Iterable[tuple[Reception, RealArray]]:
        """Return one for all SNRs, or with few-bit converters one for each."""
        topology = self.topology
        covariance = checked_noise(self.noise_covariance, topology, design.h.shape)
        if (bits := checked_adc_bits(self.adc_bits)) is None:
            return [
                (design if covariance is None else design.whitened(topology, covariance), snr_db)
            ]
        if self.w is not None and not hasattr(self.w, "digital"):
            raise InputError(
                "the converters sit between the combiner's two stages, so with adc_bits w must be "
                "a Beamformer; for a fully digital one, pass Beamformer(None, w)"
            )
        analog = getattr(self.w, "analog", None)
        stage = None if analog is None else np.asarray(analog, complex)[..., None, :, :]
        each = design._replace(w=stage).behind_converters(topology, snr_db, bits, covariance)
        return zip(each, snr_db[:, None], strict=True)


def _check_equal_shares(n_columns: int, n_users: int, combiner: ComplexArray | None) -> None:
    if n_columns % n_users:
        raise InputError(
            f"f has {n_columns} columns, which {n_users} users cannot share; if their numbers of "
            "streams differ, give streams"
        )
    if combiner is not None and combiner.shape[-1] > n_columns // n_users:
        warn_of_unequal_streams(np.asarray(combiner.any(axis=-2)), n_columns)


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
                f"{counts.max() * len(counts)}; or give mmwave_hbf.user_rates the argument streams"
            )
            WarningReporter().warn([InputWarning(None, message)])
            return


def check_receiver(receiver: Receiver, estimate: Any) -> None:
    one_of("receiver", receiver, get_args(Receiver))
    if estimate is not None and receiver != "mmse":
        raise InputError("estimate shapes the equaliser, so it needs receiver='mmse'")


def checked_snr(snr_db: ArrayLike) -> RealArray:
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
