"""Design both ends of a link, or of a downlink to many users, by any method."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from .._axes import checked_channel
from .._checks import finite_number, one_of, whole_number
from .._errors import InputError
from .._input_warnings import WarningReporter
from .._linalg.threads import one_blas_thread
from .._types import ComplexArray, Power
from ..arrays import ArrayLayout
from .arguments import (
    checked_beams,
    checked_ends,
    checked_frequencies,
    checked_options,
    claim_options,
)
from .configured_method import ConfiguredMethod, refuse_unsupported, with_residuals
from .hardware import Hardware, with_delay_lines
from .input_warnings import rank_warnings, snr_warnings, warn_if_batch_of_channels
from .problem import Beams, SharedSvd, beams_of_users
from .registry import Method, find_method
from .results import Link, batch_elements, stack_beamformers


class _Unstated(float):
    """A default that can be told from the same number, given by the caller."""


_UNSTATED_SNR = _Unstated(0.0)


@one_blas_thread
def design(
    h: ArrayLike,
    n_streams: int,
    n_rf: int | tuple[int, int | None] | None = None,
    *,
    method: str = "admm_ao",
    snr_db: float = _UNSTATED_SNR,
    power: Power = "per_subcarrier",
    phase_bits: int | None = None,
    connectivity: Any = "full",
    tx_array: ArrayLayout | None = None,
    rx_array: ArrayLayout | None = None,
    tx_dictionary: ArrayLike | None = None,
    rx_dictionary: ArrayLike | None = None,
    delays_per_chain: int | None = None,
    max_delay_s: float | None = None,
    frequencies_hz: ArrayLike | None = None,
    axes: str | None = None,
    intended: str | Sequence[str] = (),
    **options: Any,
) -> Link:
    """Design the precoder and the combiner of a link.

    The signal model is y = Wᴴ(H·F·s + n). A hybrid end has one analog matrix for all subcarriers,
    and a digital matrix for each.

    Parameters
    ----------
    h : array_like
        The channel, (..., K, Nr, Nt), or one matrix. A batch of narrowband channels is (N, 1, Nr,
        Nt).
    n_streams : int
        The number of data streams, Ns.
    n_rf : int or (int, int or None), optional
        The RF chains at both ends, or at (tx, rx). None at the receiver makes it fully digital.
    method : str
        A built-in method, such as "admm_ao", "rate_max", "omp" or "digital", or a registered one.
    snr_db : float
        The transmit power over the noise at one antenna. A method that depends on it warns if it is
        left out.
    power : {"per_subcarrier", "total"}
        Give each subcarrier the power Ns, or give it that on average.
    phase_bits : int, optional
        The resolution of the phase shifters, from 1 to 8. By default they are continuous.
    connectivity : str, array_like or tuple
        "full" or "partial" for both ends, a mask (Nt, Nrf) for the transmitter, or a tuple (tx, rx)
        of these.
    tx_array, rx_array : AntennaArray, (rows, columns) or int, optional
        The geometry behind the grid of beams that methods such as "omp" search.
    tx_dictionary, rx_dictionary : array_like, optional
        Beams (..., antennas, atoms) to search in place of the grid.
    delays_per_chain : int, optional
        The true-time delays between each of the transmitter's chains and its phase shifters.
    max_delay_s : float, optional
        The longest that one of these delays can be.
    frequencies_hz : array_like, optional
        The absolute frequencies of the K subcarriers, which delays need.
    axes : str, optional
        The axes of ``h`` if they are not the usual ones, such as ``"rx tx realization"``. See
        `load_channels`.
    intended : str or list of str
        The names of the warnings whose cause is meant.
    **options
        The method's own options, such as ``waterfilling=True`` for "rate_max".

    Returns
    -------
    Link
        Its ``precoder.matrix`` is (..., K, Nt, Ns), and its ``combiner.matrix`` is (..., K, Nr,
        Ns).

    References
    ----------
    O. El Ayach, S. Rajagopal, S. Abu-Surra, Z. Pi and R. W. Heath, "Spatially sparse precoding in
    millimeter wave MIMO systems", IEEE Transactions on Wireless Communications 13(3), 2014.

    X. Yu, J.-C. Shen, J. Zhang and K. B. Letaief, "Alternating minimization algorithms for hybrid
    precoding in millimeter wave MIMO systems", IEEE Journal of Selected Topics in Signal Processing
    10(3), 2016.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> h = np.random.default_rng(0).normal(size=(8, 32, 2)) @ [1, 1j]
    >>> link = hbf.design(h, n_streams=2, n_rf=3)
    >>> link.precoder.analog.shape, link.precoder.digital.shape
    ((32, 3), (3, 2))
    >>> np.allclose(np.abs(link.precoder.analog), 1)
    True
    """
    chosen = find_method(method)
    own = claim_options(
        chosen,
        options,
        axes=(axes, None),
        intended=(intended, ()),
        delays_per_chain=(delays_per_chain, None),
        max_delay_s=(max_delay_s, None),
        frequencies_hz=(frequencies_hz, None),
    )
    channel = checked_channel("h", h, own["axes"])
    if own["axes"] is None and own["frequencies_hz"] is None:
        warn_if_batch_of_channels(channel)
    n_streams = whole_number("n_streams", n_streams)
    reporter = WarningReporter(own["intended"])
    ends = checked_ends(chosen, channel.shape[-2:], n_streams, n_rf, connectivity, phase_bits)
    frequencies = checked_frequencies(own["frequencies_hz"], batch_elements(channel).shape[1])
    if own["delays_per_chain"]:
        refuse_unsupported(chosen, delays=True)
        if frequencies is None:
            raise InputError(
                "delays_per_chain needs frequencies_hz, each subcarrier's absolute frequency"
            )
        ends = with_delay_lines(ends[0], own["delays_per_chain"], own["max_delay_s"]), ends[1]
    configured = replace(_configure(chosen, options, ends, power, None), frequencies_hz=frequencies)
    tx_beams = checked_beams("tx", tx_array, tx_dictionary, channel.shape[:-3], ends[0], reporter)
    rx_beams = checked_beams("rx", rx_array, rx_dictionary, channel.shape[:-3], ends[1], reporter)
    beams = zip(tx_beams, rx_beams, strict=True)
    return _each(
        configured, batch_elements(channel), beams, n_streams, snr_db, channel.shape, reporter
    )


@one_blas_thread
def design_downlink(
    h: ArrayLike,
    n_streams: int = 1,
    n_rf: int | tuple[int, int | None] | None = None,
    *,
    method: str = "admm_ao",
    snr_db: float = _UNSTATED_SNR,
    power: Power = "per_subcarrier",
    phase_bits: int | None = None,
    connectivity: Any = "full",
    tx_array: ArrayLayout | None = None,
    rx_array: ArrayLayout | None = None,
    tx_dictionary: ArrayLike | None = None,
    rx_dictionary: ArrayLike | None = None,
    axes: str | None = None,
    intended: str | Sequence[str] = (),
    **options: Any,
) -> Link:
    """Design one base station's precoder, and the combiner of each of its users.

    User u receives y_u = W_uᴴ(H_u·F·s + n_u), and has the columns of F from u·Ns on.

    Parameters
    ----------
    h : array_like
        The users' channels, (..., U, K, Nr, Nt).
    n_streams : int
        The number of streams of each user, Ns.
    n_rf : int or (int, int or None), optional
        The RF chains of (the base station, each user). None makes the users fully digital. One
        number holds for both, and users with fewer antennas than that are fully digital.
    method : str
        A method for many users, such as "admm_ao", "rate_max" or "digital_wmmse".
    snr_db : float
        The total transmit power over the noise at one antenna. Most methods depend on it, and warn
        if it is left out.
    power : {"per_subcarrier", "total"}
        Give each subcarrier the power Ns, or give it that on average.
    phase_bits : int, optional
        The resolution of the phase shifters, from 1 to 8. By default they are continuous.
    connectivity : str, array_like or tuple
        "full" or "partial" for both ends, a mask (Nt, Nrf) for the transmitter, or a tuple (tx, rx)
        of these.
    tx_array, rx_array : AntennaArray, (rows, columns) or int, optional
        The geometry behind the grid of beams that methods such as "omp" search.
    tx_dictionary, rx_dictionary : array_like, optional
        Beams to search in place of the grid: (antennas, atoms), or (..., U, antennas, atoms).
    axes : str, optional
        The axes of ``h`` if they are not the usual ones, such as ``"rx tx realization"``. See
        `load_channels`.
    intended : str or list of str
        The names of the warnings whose cause is meant.
    **options
        The method's own options, such as ``weights`` and ``fairness`` for "rate_max".

    Returns
    -------
    Link
        Its precoder is (..., K, Nt, U·Ns), of power U·Ns. Its combiners are (..., U, K, Nr, Ns).

    References
    ----------
    Q. Shi, M. Razaviyayn, Z.-Q. Luo and C. He, "An iteratively weighted MMSE approach to
    distributed sum-utility maximization for a MIMO interfering broadcast channel", IEEE
    Transactions on Signal Processing 59(9), 2011.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> h = np.random.default_rng(0).normal(size=(3, 1, 1, 16, 2)) @ [1, 1j]
    >>> link = hbf.design_downlink(h, n_streams=1, n_rf=3, snr_db=10)
    >>> link.precoder.matrix.shape
    (1, 16, 3)
    >>> hbf.user_rates(h, link.precoder, link.combiner, snr_db=10).shape
    (3,)
    """
    chosen = find_method(method)
    channel = checked_channel("h", h, axes, users=True)
    if options.get("delays_per_chain") and "delays_per_chain" not in chosen.options.model_fields:
        refuse_unsupported(chosen, delays=True, n_users=channel.shape[-4])
    n_streams = whole_number("n_streams", n_streams)
    n_users = channel.shape[-4]
    reporter = WarningReporter(intended)
    ends = checked_ends(
        chosen, channel.shape[-2:], n_streams, n_rf, connectivity, phase_bits, n_users
    )
    configured = _configure(chosen, options, ends, power, n_users)
    tx_beams = checked_beams("tx", tx_array, tx_dictionary, channel.shape[:-3], ends[0], reporter)
    rx_beams = checked_beams("rx", rx_array, rx_dictionary, channel.shape[:-3], ends[1], reporter)
    beams = (
        (beams_of_users(tx_beams[i : i + n_users]), beams_of_users(rx_beams[i : i + n_users]))
        for i in range(0, len(tx_beams), n_users)
    )
    elements = channel.reshape(-1, *channel.shape[-4:])
    shape = channel.shape[:-4] + channel.shape[-3:]
    return _each(configured, elements, beams, n_streams, snr_db, shape, reporter)


def _configure(
    method: Method,
    options: dict[str, Any],
    ends: tuple[Hardware, Hardware],
    power: Power,
    n_users: int | None,
) -> ConfiguredMethod:
    one_of("power", power, get_args(Power))
    own = method.own_options(checked_options(method, options), n_users)
    return ConfiguredMethod(
        method=method, options=own, tx=ends[0], rx=ends[1], power=power, n_users=n_users
    )


def _each(
    configured: ConfiguredMethod,
    elements: ComplexArray,
    beams: Iterable[tuple[Beams, Beams]],
    n_streams: int,
    snr_db: float,
    shape: tuple[int, ...],
    reporter: WarningReporter,
) -> Link:
    """Design for each batch element, and stack the results as ``shape`` (..., K, Nr, Nt) asks."""
    if snr_db is _UNSTATED_SNR:
        reporter.warn(snr_warnings(configured))
    links = []
    ranks = []
    snr_values = [finite_number("snr_db", snr_db)]
    for element, own_beams in zip(elements, beams, strict=True):
        svd = SharedSvd(element, n_streams)
        links.append(with_residuals(next(configured.designs(svd, own_beams, snr_values))[0], svd))
        ranks.append(svd.rank)
    reporter.warn(rank_warnings(np.array(ranks), n_streams))
    return Link(
        stack_beamformers([link.precoder for link in links], shape),
        stack_beamformers([link.combiner for link in links], shape),
        dictionary=links[-1].dictionary,
    )
