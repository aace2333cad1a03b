"""The compiled steps between a search's variables and the precoder of one transmitter."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._jit import part_of_kernel
from ..._linalg.small_matrices import add, adjoint, basis_of, off_range, times, times_each
from ..._types import ComplexArray, RealArray
from .kernel_variables import (
    as_complex,
    before_normalizing,
    complex_gradient,
    normalized,
    turned,
    turning_gradient,
)

# (data, F (K, Nt·S), the receivers' stages, of_f, of_rx) -> the value; it adds to both gradients.
OfPrecoder = Callable[[Any, ComplexArray, ComplexArray, ComplexArray, ComplexArray], float]


@part_of_kernel
def through_precoder(function: OfPrecoder, data: Any, point: RealArray) -> tuple[float, RealArray]:
    """Return the value and its gradient, for ``data`` with its ``variables`` and h (K, any, Nt)."""
    variables = data.variables
    n_subcarriers, _, n_tx = data.h.shape
    first_rx = variables.tx.size
    first_digital = first_rx + variables.rx.size
    tx = turned(variables.tx, variables.tx_unit, point)
    rx = turned(variables.rx, variables.rx_unit, point[first_rx:])
    digital = as_complex(point[first_digital:], variables.digital_unit, n_subcarriers)
    n_chains = tx.shape[1] if tx.size else n_tx
    n_streams = digital.shape[1] // n_chains
    basis, mixing = basis_of(tx)
    rows = adjoint(basis)
    overlap = times(rows, variables.anchor)
    coordinates = times_each(overlap, digital) if tx.size else digital
    unscaled = times_each(basis, coordinates) if tx.size else digital
    f, factors = normalized(unscaled, variables.groups, float(n_streams))

    gradient = np.empty(len(point))
    of_f: ComplexArray = np.zeros(f.shape, np.complex128)
    of_rx = np.zeros(rx.shape, np.complex128)
    value = function(data, f, rx, of_f, of_rx)
    before_normalizing(of_f, f, factors, variables.groups, float(n_streams))
    turning_gradient(rx, of_rx, variables.rx_unit, point[first_rx:], gradient[first_rx:])
    if tx.size:
        of_coordinates = times_each(rows, of_f)
        of_basis = _sum_of_products(of_f, coordinates, n_streams)
        add(
            of_basis,
            1.0,
            times(variables.anchor, _sum_of_products(digital, of_coordinates, n_streams)),
        )
        turning_gradient(tx, off_range(of_basis, basis, mixing), variables.tx_unit, point, gradient)
        of_f = times_each(adjoint(overlap), of_coordinates)
    complex_gradient(of_f, variables.digital_unit, gradient[first_digital:])
    return value, gradient


@part_of_kernel
def _sum_of_products(left: ComplexArray, right: ComplexArray, n_streams: int) -> ComplexArray:
    """Return Σ_k left[k]·right[k]ᴴ: (K, rows·streams), (K, n·streams) -> (rows, n)."""
    total = times(left[0].reshape(-1, n_streams), adjoint(right[0].reshape(-1, n_streams)))
    for k in range(1, len(left)):
        add(
            total,
            1.0,
            times(left[k].reshape(-1, n_streams), adjoint(right[k].reshape(-1, n_streams))),
        )
    return total
