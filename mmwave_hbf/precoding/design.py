"""Design both ends of a link, or of a downlink to many users, by any method."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from .._axes import checked_channel
from .._checks import finite_number, one_of, whole_number
from .._doubts import Warner
from .._errors import InputError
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
from .doubts import rank_doubts, snr_doubts, warn_if_batch_of_channels
from .hardware import Hardware, with_delay_lines
from .problem import Beams, SharedSvd, beams_of_users
from .recipe import Recipe, refuse_unsupported, with_residuals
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
    """Return the precoder and combiner for h (..., K, Nr, Nt), or for one matrix.

    Parameters
    ----------
    n_rf : RF chains at both ends, or (tx, rx); None at the receiver makes it fully digital
    snr_db : used by the methods that design for an SNR, which warn if it is left out
    power : "per_subcarrier" gives each subcarrier the power Ns; "total" gives that on average
    phase_bits : 1 to 8, at each hybrid end
    connectivity : "full" or "partial" for both ends, a mask (Nt, Nrf) for the transmitter, or a
        tuple (tx, rx) of these
    tx_array, rx_array : the geometry behind the grid of beams that "omp" and "beam_steering"
        search: an `AntennaArray`, (rows, columns), or the length of a linear array
    tx_dictionary, rx_dictionary : beams (..., antennas, atoms) to search in place of the grid
    delays_per_chain, max_delay_s : true-time delays at the transmitter, and the longest of them
    frequencies_hz : the K absolute frequencies, which delays need
    axes : those of h, as in `load_channels`, if they are not the above. The results have the
        usual order, with a batch axis if these name realizations.
    intended : the warnings whose cause is meant
    options : those of the method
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
    n_streams, warner = whole_number("n_streams", n_streams), Warner(own["intended"])
    ends = checked_ends(chosen, channel.shape[-2:], n_streams, n_rf, connectivity, phase_bits)
    frequencies = checked_frequencies(own["frequencies_hz"], batch_elements(channel).shape[1])
    if own["delays_per_chain"]:
        refuse_unsupported(chosen, delays=True)
        if frequencies is None:
            raise InputError(
                "delays_per_chain needs frequencies_hz, each subcarrier's absolute frequency"
            )
        ends = with_delay_lines(ends[0], own["delays_per_chain"], own["max_delay_s"]), ends[1]
    recipe = replace(_recipe(chosen, options, ends, power, None), frequencies_hz=frequencies)
    tx_beams = checked_beams("tx", tx_array, tx_dictionary, channel.shape[:-3], ends[0], warner)
    rx_beams = checked_beams("rx", rx_array, rx_dictionary, channel.shape[:-3], ends[1], warner)
    beams = zip(tx_beams, rx_beams, strict=True)
    return _each(recipe, batch_elements(channel), beams, n_streams, snr_db, channel.shape, warner)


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
    """Return one precoder and each user's combiner, for h (..., U, K, Nr, Nt).

    The precoder is (..., K, Nt, U·Ns), of power U·Ns, and user u has the columns from u·Ns on. The
    combiners are (..., U, K, Nr, Ns). All other arguments are as in `design`.

    Parameters
    ----------
    n_streams : for each user
    n_rf : (the base station's RF chains, each user's); None makes the users fully digital. One
        number holds for both, and users with fewer antennas than that are fully digital.
    snr_db : the total transmit power over the noise at one antenna
    tx_dictionary, rx_dictionary : (antennas, atoms), or (..., U, antennas, atoms)
    """
    chosen, channel = find_method(method), checked_channel("h", h, axes, users=True)
    if options.get("delays_per_chain") and "delays_per_chain" not in chosen.options.model_fields:
        refuse_unsupported(chosen, delays=True, n_users=channel.shape[-4])
    n_streams, n_users, warner = (
        whole_number("n_streams", n_streams),
        channel.shape[-4],
        Warner(intended),
    )
    ends = checked_ends(
        chosen, channel.shape[-2:], n_streams, n_rf, connectivity, phase_bits, n_users
    )
    recipe = _recipe(chosen, options, ends, power, n_users)
    tx_beams = checked_beams("tx", tx_array, tx_dictionary, channel.shape[:-3], ends[0], warner)
    rx_beams = checked_beams("rx", rx_array, rx_dictionary, channel.shape[:-3], ends[1], warner)
    beams = (
        (beams_of_users(tx_beams[i : i + n_users]), beams_of_users(rx_beams[i : i + n_users]))
        for i in range(0, len(tx_beams), n_users)
    )
    elements, shape = (
        channel.reshape(-1, *channel.shape[-4:]),
        channel.shape[:-4] + channel.shape[-3:],
    )
    return _each(recipe, elements, beams, n_streams, snr_db, shape, warner)


def _recipe(
    method: Method,
    options: dict[str, Any],
    ends: tuple[Hardware, Hardware],
    power: Power,
    n_users: int | None,
) -> Recipe:
    one_of("power", power, get_args(Power))
    own = method.own_options(checked_options(method, options), n_users)
    return Recipe(method=method, options=own, tx=ends[0], rx=ends[1], power=power, n_users=n_users)


def _each(
    recipe: Recipe,
    elements: ComplexArray,
    beams: Iterable[tuple[Beams, Beams]],
    n_streams: int,
    snr_db: float,
    shape: tuple[int, ...],
    warner: Warner,
) -> Link:
    """Design for each batch element, and stack the results as ``shape`` (..., K, Nr, Nt) asks."""
    if snr_db is _UNSTATED_SNR:
        warner.warn(snr_doubts(recipe))
    links, ranks, levels = [], [], [finite_number("snr_db", snr_db)]
    for element, own_beams in zip(elements, beams, strict=True):
        svd = SharedSvd(element, n_streams)
        links.append(with_residuals(next(recipe.designs(svd, own_beams, levels))[0], svd))
        ranks.append(svd.rank)
    warner.warn(rank_doubts(np.array(ranks), n_streams))
    return Link(
        stack_beamformers([link.precoder for link in links], shape),
        stack_beamformers([link.combiner for link in links], shape),
        dictionary=links[-1].dictionary,
    )
