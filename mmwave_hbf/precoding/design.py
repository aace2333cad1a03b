"""Design both ends of a link by any method."""

import math
from collections.abc import Sequence
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from .._axes import arranged
from .._checks import complex_matrices, finite_array, finite_number, one_of, whole_number
from .._doubts import Doubt, Warner
from .._errors import InputError, unknown
from .._linalg.threads import one_blas_thread
from .._spellings import none_if_infinite
from .._types import ComplexArray, Power
from ..arrays import ArrayLayout, checked_array
from .baselines.omp import checked_dictionaries
from .doubts import rank_doubts, warn_if_batch_of_channels
from .hardware import Hardware, checked_hardware, wiring_of_both_ends
from .method_options import options_model
from .problem import Beams, SharedSvd, grid_beams
from .recipe import Recipe, refuse_unsupported, with_residual
from .registry import Method, find_method
from .results import Link, batch_elements, stack_beamformers


@one_blas_thread
def design(
    h: ArrayLike,
    n_streams: int,
    n_rf: int | tuple[int, int | None] | None = None,
    *,
    method: str = "admm_ao",
    snr_db: float = 0.0,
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
    """Return the precoder and combiner for h (..., K, Nr, Nt), or for one matrix.

    Parameters
    ----------
    n_rf : RF chains at both ends, or (tx, rx); None at the receiver makes it fully digital
    snr_db : used by the methods that design for an SNR
    power : "per_subcarrier" gives each subcarrier the power Ns; "total" gives that on average
    phase_bits : 1 to 8, at each hybrid end
    connectivity : "full" or "partial" for both ends, a mask (Nt, Nrf) for the transmitter, or a
        tuple (tx, rx) of these
    tx_array, rx_array : the geometry behind the grid of beams that "omp" and "beam_steering"
        search: an `AntennaArray`, (rows, columns), or the length of a linear array
    tx_dictionary, rx_dictionary : beams (..., antennas, atoms) to search in place of the grid
    axes : those of h, as in `load_channels`, if they are not the above. The results have the
        usual order, with a batch axis if these name realizations.
    intended : the warnings whose cause is meant
    options : those of the method
    """
    chosen = find_method(method)
    own = claim_options(chosen, options, axes=(axes, None), intended=(intended, ()))
    if own["axes"] is None:
        channel = complex_matrices("h", h, "(..., K, Nr, Nt)")
        warn_if_batch_of_channels(channel)
    else:
        channel = arranged(finite_array("h", h), own["axes"])
    n_streams, snr_db = whole_number("n_streams", n_streams), finite_number("snr_db", snr_db)
    one_of("power", power, get_args(Power))
    tx, rx = checked_ends(chosen, channel.shape[-2:], n_streams, n_rf, connectivity, phase_bits)
    recipe = Recipe(
        method=chosen, options=checked_options(chosen, options), tx=tx, rx=rx, power=power
    )
    elements, batch, warner = batch_elements(channel), channel.shape[:-3], Warner(own["intended"])
    tx_beams = checked_beams("tx", tx_array, tx_dictionary, batch, tx, warner)
    rx_beams = checked_beams("rx", rx_array, rx_dictionary, batch, rx, warner)

    precoders, combiners, ranks = [], [], []
    for element, beams in zip(elements, zip(tx_beams, rx_beams, strict=True), strict=True):
        svd = SharedSvd(element, n_streams)
        link, _ = next(recipe.designs(svd, beams, [snr_db]))
        precoders.append(with_residual(link.precoder, svd.triplets().right))
        combiners.append(with_residual(link.combiner, svd.triplets().left))
        ranks.append(svd.rank)
    warner.warn(rank_doubts(np.array(ranks), n_streams))
    return Link(
        stack_beamformers(precoders, channel.shape),
        stack_beamformers(combiners, channel.shape),
        dictionary=link.dictionary,
    )


def checked_ends(
    method: Method,
    antennas: tuple[int, ...],
    n_streams: int,
    n_rf: Any,
    connectivity: Any,
    phase_bits: int | None,
) -> tuple[Hardware, Hardware]:
    """Return the transmitter and receiver for ``antennas`` (Nr, Nt), if the method suits them."""
    chains = _both("n_rf", n_rf if isinstance(n_rf, tuple | list) else (n_rf, n_rf))
    if not isinstance(connectivity, tuple):
        connectivity = wiring_of_both_ends(connectivity)
    wirings = _both("connectivity", connectivity)
    masked = any(not isinstance(wiring, str) or wiring != "full" for wiring in wirings)
    tx, rx = (
        checked_hardware(
            count,
            n_streams,
            rf,
            connectivity=wiring,
            phase_bits=phase_bits,
            where=f" at the {name}",
        )
        for name, count, rf, wiring in zip(
            ("transmitter", "receiver"), antennas[::-1], chains, wirings, strict=True
        )
    )
    refuse_unsupported(method, phase_bits=none_if_infinite(phase_bits) is not None, masked=masked)
    if not method.hybrid:
        return Hardware(n_antennas=tx.n_antennas), Hardware(n_antennas=rx.n_antennas)
    if tx.n_rf is None:
        raise InputError(f"the method {method.name!r} needs n_rf at the transmitter")
    return tx, rx


def _both(name: str, values: Any) -> tuple[Any, Any]:
    if len(values) != 2:
        raise InputError(f"{name} must be one value or a pair (tx, rx), but it has {len(values)}")
    return values[0], values[1]


def claim_options(
    method: Method, options: dict[str, Any], **added: tuple[Any, Any]
) -> dict[str, Any]:
    """Return the values of the keywords in ``added``, each given as (value, default).

    A user's method may be older than such a keyword and have an option of its name. The value then
    moves into ``options``, where it always went.
    """
    fields, values = options_model(method.function).model_fields, {}
    for name, (value, default) in added.items():
        values[name] = default if name in fields else value
        if name in fields and value is not default:
            options[name] = value
    return values


def checked_options(method: Method, given: dict[str, Any]) -> dict[str, Any]:
    model = options_model(method.function)
    if strangers := sorted(given.keys() - model.model_fields.keys()):
        raise InputError(unknown(f"option of {method.name}:", strangers[0], model.model_fields))
    try:
        return dict(model(**given))
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        raise InputError(f"{name} is {given.get(name)!r}: {first['msg']}") from None


def checked_beams(
    side: str,
    array: ArrayLayout | None,
    dictionary: ArrayLike | None,
    batch: tuple[int, ...],
    end: Hardware,
    warner: Warner,
) -> list[Beams]:
    """Return one end's beams for each batch element."""
    if dictionary is not None:
        given = checked_dictionaries(f"{side}_dictionary", dictionary, batch, end)
        return [Beams("given", atoms.view) for atoms in given]
    count = end.n_antennas
    beams = grid_beams(checked_array(f"{side}_array", count if array is None else array, count))
    could_be_planar = any(count % rows == 0 for rows in range(2, math.isqrt(count) + 1))
    if array is not None or not could_be_planar:
        return [beams] * math.prod(batch)

    def assumed() -> ComplexArray:
        message = (
            "the method searches a grid of beams, and assumes a linear array where none is named. "
            "On a planar one that loses rate: give tx_array and rx_array (--tx-array, --rx-array) "
            "as rows and columns, such as (8, 8), or as the length of a linear array"
        )
        warner.warn([Doubt(None, message)])
        return beams.atoms()

    return [Beams(beams.source, assumed)] * math.prod(batch)
