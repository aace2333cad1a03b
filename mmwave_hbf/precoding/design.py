"""Design both ends of a link, or of many users in either direction, by any method."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from .._linalg.threads import one_blas_thread
from .._signatures import readable_signature
from .._types import Power, Receiver
from ..arrays import ArrayLayout
from .call import UNSTATED_SNR, run_call
from .results import Link


@readable_signature
@one_blas_thread
def design(
    h: ArrayLike,
    n_streams: int,
    n_rf: int | tuple[int, int | None] | None = None,
    *,
    method: str = "admm_ao",
    snr_db: float = UNSTATED_SNR,
    power: Power = "per_subcarrier",
    phase_bits: int | None = None,
    connectivity: Any = "full",
    shifters_per_path: int = 1,
    tx_array: ArrayLayout | None = None,
    rx_array: ArrayLayout | None = None,
    tx_dictionary: ArrayLike | None = None,
    rx_dictionary: ArrayLike | None = None,
    delays_per_chain: int | None = None,
    max_delay_s: float | None = None,
    frequencies_hz: ArrayLike | None = None,
    adc_bits: int | None = None,
    noise_covariance: ArrayLike | None = None,
    analog: Link | tuple[Any, Any] | None = None,
    subband: int | None = None,
    axes: str | None = None,
    intended: str | Sequence[str] = (),
    **options: Any,
) -> Link:
    """Design the precoder and the combiner of a link.

    The signal model is y = Wᴴ(H·F·s + n). A hybrid end has one analog matrix for all subcarriers,
    and a digital matrix for each. For many users, see `design_downlink` and `design_uplink`.

    Parameters
    ----------
    h : array_like
        The channel, (..., K, Nr, Nt), or one matrix. A batch of narrowband channels is (N, 1, Nr,
        Nt).
    n_streams : int
        The number of data streams, Ns.
    n_rf : int or (int, int or None)
        The RF chains at both ends, or at (tx, rx). None at the receiver makes it fully digital.
        Every hybrid method needs it, and so does the default one.
    method : str
        A built-in method, such as "admm_ao", "rate_max", "omp" or "digital", or a registered one.
    snr_db : float
        The transmit power over the noise at one antenna. A method that depends on it warns if it is
        left out.
    power : {"per_subcarrier", "total", "per_antenna"}
        Give each subcarrier the power Ns, or give it that on average. "per_antenna" also
        limits each antenna to an equal share of that mean.
    phase_bits : int, optional
        The resolution of the phase shifters, from 1 to 8. By default they are continuous.
    connectivity : str, array_like or tuple
        "full", "partial", "dynamic" or "switched" for both ends, a mask (Nt, Nrf) for the
        transmitter, or a tuple (tx, rx) of these.
    shifters_per_path : int
        With 2, each analog entry is the sum of two phasors, whose angles ``phases`` gives.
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
    adc_bits : int, optional
        The resolution of the receiver's converters, for which "rate_max" and "mse_min" design.
    noise_covariance : array_like, optional
        That of the noise and of any other transmitters at the antennas, (..., K, Nr, Nr),
        where white noise is the identity. One matrix may serve for all.
    analog : Link or (array_like or None, array_like or None), optional
        Hold these analog stages, from an earlier design or as (tx, rx), and design only the digital
        ones. Their batch axes are the first ones of ``h``.
    subband : int, optional
        Give each run of this many subcarriers one digital precoder.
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
    return run_call("link", locals())


@readable_signature
@one_blas_thread
def design_downlink(
    h: ArrayLike,
    n_streams: int | Sequence[int] = 1,
    n_rf: int | tuple[int, int | None] | None = None,
    *,
    method: str = "admm_ao",
    snr_db: float = UNSTATED_SNR,
    power: Power = "per_subcarrier",
    phase_bits: int | None = None,
    connectivity: Any = "full",
    shifters_per_path: int = 1,
    tx_array: ArrayLayout | None = None,
    rx_array: ArrayLayout | None = None,
    tx_dictionary: ArrayLike | None = None,
    rx_dictionary: ArrayLike | None = None,
    delays_per_chain: int | None = None,
    max_delay_s: float | None = None,
    frequencies_hz: ArrayLike | None = None,
    select_users: bool | str = False,
    max_served: int | None = None,
    adc_bits: int | None = None,
    noise_covariance: ArrayLike | None = None,
    analog: Link | tuple[Any, Any] | None = None,
    subband: int | None = None,
    axes: str | None = None,
    intended: str | Sequence[str] = (),
    **options: Any,
) -> Link:
    """Design one base station's precoder, and the combiner of each of its users.

    User u receives y_u = W_uᴴ(H_u·F·s + n_u), and has the columns of F from u·Ns on.

    Parameters
    ----------
    h : array_like
        The users' channels, (..., U, K, Nr, Nt), or a list of them if their antennas differ.
    n_streams : int or list of int
        The number of streams of each user, Ns. With unequal numbers, the base station has their sum
        as columns, user by user. Each user has the largest, with zeros beyond its own.
    n_rf : int or (int, int or None)
        The RF chains of (the base station, each user). None makes the users fully digital. One
        number holds for both, and users with fewer antennas than that are fully digital. Every
        hybrid method needs it.
    method : str
        A method for many users, such as "admm_ao", "rate_max" or "digital_wmmse".
    snr_db : float
        The total transmit power over the noise at one antenna. Most methods depend on it, and warn
        if it is left out.
    power : {"per_subcarrier", "total", "per_antenna"}
        Give each subcarrier the power Ns, or give it that on average. "per_antenna" also
        limits each antenna to an equal share of that mean.
    phase_bits : int, optional
        The resolution of the phase shifters, from 1 to 8. By default they are continuous.
    connectivity : str, array_like or tuple
        "full", "partial", "dynamic" or "switched" for both ends, a mask (Nt, Nrf) for the
        transmitter, or a tuple (tx, rx) of these.
    shifters_per_path : int
        With 2, each analog entry is the sum of two phasors, whose angles ``phases`` gives.
    tx_array, rx_array : AntennaArray, (rows, columns) or int, optional
        The geometry behind the grid of beams that methods such as "omp" search.
    tx_dictionary, rx_dictionary : array_like, optional
        Beams to search in place of the grid: (antennas, atoms), or (..., U, antennas, atoms).
    delays_per_chain : int, optional
        The true-time delays between each of the transmitter's chains and its phase shifters.
    max_delay_s : float, optional
        The longest that one of these delays can be.
    frequencies_hz : array_like, optional
        The absolute frequencies of the K subcarriers, which delays need.
    select_users : bool or str
        Serve only the users that give the highest sum rate, and at most as many as the base station
        has chains for. The result's ``served`` says who they are.
    max_served : int, optional
        Serve at most this many, such as for a fully digital method beside a hybrid one.
    adc_bits : int, optional
        The resolution of the receiver's converters, for which "rate_max" and "mse_min" design.
    noise_covariance : array_like, optional
        That of the noise and of any other transmitters at the antennas, (..., U, K, Nr, Nr),
        where white noise is the identity. One matrix may serve for all.
    analog : Link or (array_like or None, array_like or None), optional
        Hold these analog stages, from an earlier design or as (tx, rx), and design only the digital
        ones. Their batch axes are the first ones of ``h``.
    subband : int, optional
        Give each run of this many subcarriers one digital precoder.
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
        The columns of a user that is not served are zero.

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
    return run_call("downlink", locals())


@readable_signature
@one_blas_thread
def design_uplink(
    h: ArrayLike,
    n_streams: int | Sequence[int] = 1,
    n_rf: int | tuple[int | None, int | None] | None = None,
    *,
    method: str = "admm_ao",
    snr_db: float = UNSTATED_SNR,
    power: Power = "per_subcarrier",
    phase_bits: int | None = None,
    connectivity: Any = "full",
    shifters_per_path: int = 1,
    tx_array: ArrayLayout | None = None,
    rx_array: ArrayLayout | None = None,
    tx_dictionary: ArrayLike | None = None,
    rx_dictionary: ArrayLike | None = None,
    receiver: Receiver = "mmse",
    select_users: bool | str = False,
    max_served: int | None = None,
    adc_bits: int | None = None,
    noise_covariance: ArrayLike | None = None,
    analog: Link | tuple[Any, Any] | None = None,
    subband: int | None = None,
    axes: str | None = None,
    intended: str | Sequence[str] = (),
    **options: Any,
) -> Link:
    """Design each user's precoder, and the combiner of the base station that they send to.

    The base station receives y = Wᴴ(Σ_u H_u·F_u·s_u + n). Each user sends at its own full power.

    Parameters
    ----------
    h : array_like
        The users' channels, (..., U, K, Nr, Nt). Nr counts the base station's antennas. Users with
        unequal numbers of antennas are given as a list.
    n_streams : int or list of int
        The number of streams of each user, Ns. With unequal numbers, the base station has their sum
        as columns, user by user. Each user has the largest, with zeros beyond its own.
    n_rf : int or (int or None, int or None)
        The RF chains of (each user, the base station). None makes that end fully digital. One
        number holds for both, and users with fewer antennas than that are fully digital. Every
        hybrid method needs it.
    method : str
        A method for the uplink: "admm_ao", "rate_max", "omp", "channel_phases", "digital",
        "digital_wmmse", or a registered one.
    snr_db : float
        Each user's own power over the noise at one antenna. Most methods depend on it, and warn if
        it is left out.
    power : {"per_subcarrier", "total", "per_antenna"}
        Give each user the power Ns on each subcarrier, or give it that on average.
    phase_bits : int, optional
        The resolution of the phase shifters, from 1 to 8. By default they are continuous.
    connectivity : str, array_like or tuple
        "full", "partial", "dynamic" or "switched" for both ends, a mask (Nt, Nrf) for the
        transmitter, or a tuple (tx, rx) of these.
    shifters_per_path : int
        With 2, each analog entry is the sum of two phasors, whose angles ``phases`` gives.
    tx_array, rx_array : AntennaArray, (rows, columns) or int, optional
        The geometry behind the grid of beams that methods such as "omp" search.
    tx_dictionary, rx_dictionary : array_like, optional
        Beams to search in place of the grid: (antennas, atoms), or (..., U, antennas, atoms).
    receiver : {"mmse", "joint"}
        The receiver to design for, as in `uplink_rates`.
    select_users : bool or str
        Serve only the users that give the highest sum rate, and at most as many as the base station
        has chains for. The result's ``served`` says who they are.
    max_served : int, optional
        Serve at most this many, such as for a fully digital method beside a hybrid one.
    adc_bits : int, optional
        The resolution of the receiver's converters, for which "rate_max" and "mse_min" design.
    noise_covariance : array_like, optional
        That of the noise and of any other transmitters at the antennas, (..., K, Nr, Nr),
        where white noise is the identity. One matrix may serve for all.
    analog : Link or (array_like or None, array_like or None), optional
        Hold these analog stages, from an earlier design or as (tx, rx), and design only the digital
        ones. Their batch axes are the first ones of ``h``.
    subband : int, optional
        Give each run of this many subcarriers one digital precoder.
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
        Its precoders are (..., U, K, Nt, Ns), each of power Ns, or zero for a user that is not
        served. Its combiner is (..., K, Nr, U·Ns), with the analog stage (..., Nr, Nrf).

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> h = np.random.default_rng(0).normal(size=(3, 1, 16, 1, 2)) @ [1, 1j]
    >>> link = hbf.design_uplink(h, n_streams=1, n_rf=(None, 4), snr_db=0)
    >>> link.combiner.analog.shape, link.combiner.matrix.shape
    ((16, 4), (1, 16, 3))
    >>> hbf.uplink_rates(h, link.precoder, link.combiner, snr_db=0).shape
    (3,)
    """
    return run_call("uplink", locals())
