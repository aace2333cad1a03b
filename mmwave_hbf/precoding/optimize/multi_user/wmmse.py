"""A few steps of WMMSE (Shi et al. 2011) from regularised zero forcing: a downlink's start."""

import numpy as np

from ...._jit import kernel, part_of_kernel
from ...._linalg.small_matrices import adjoint, mse_and_log_det, times
from ...._types import Array, ComplexArray, RealArray
from ....rates.formulas import join_users, split_users
from ...power.constraint import PowerConstraint
from ...user_stages import matched_filters, mmse_beams, unit_columns
from ..kernel_variables import by_rows, normalized
from .rates import UplinkRates

STEPS = 5


def wmmse_start(
    dual: UplinkRates, power: PowerConstraint, directions: ComplexArray
) -> ComplexArray:
    """Return the users' precoders (U, K, rows, Ns) in the dual uplink, from their directions."""
    groups = power.kernel_groups((1, dual.h.shape[1]))
    if dual.h.shape[2] > 1 or groups is None:
        return wmmse_steps(dual, power, directions)
    rows = by_rows(dual.h[:, :, 0].swapaxes(0, 1))
    sent = _steps_for_one_row(rows, np.array(dual.utility.weights, float), groups)
    return sent.T[..., None, None]


def wmmse_steps(
    dual: UplinkRates, power: PowerConstraint, user_precoders: ComplexArray
) -> ComplexArray:
    """`wmmse_start` in NumPy."""
    precoder = unit_columns(mmse_beams(dual.uplink_channel(user_precoders)))
    for _ in range(STEPS):
        user_precoders, precoder = _step(dual, power, precoder)
    return user_precoders


def _step(
    dual: UplinkRates, power: PowerConstraint, precoder: ComplexArray
) -> tuple[ComplexArray, ComplexArray]:
    """Return the weighted MMSE combiners, and the precoder with the least weighted error.

    V_u = √weight·N_u⁻¹G_u·(I + SINR)^−½, and F = G(I + GᴴG)⁻¹·diag(√(weight·(1 + SINR))).
    precoder (K, columns, U·Ns) -> V (U, K, rows, Ns), F (K, columns, U·Ns)
    """
    factors = np.maximum(power.usage(split_users(precoder, len(dual.h))), 1e-300) ** -0.5
    filters, sinr, rotation = matched_filters(factors * (dual.h @ precoder))
    roots = np.sqrt(dual.utility.weights)[:, None, None, None]
    weighted = roots * (filters @ rotation) / np.sqrt(1 + sinr)[..., None, :]
    user_precoders = power.scaled_in(None, weighted)
    gains = join_users(roots * np.sqrt(1 + sinr)[..., None, :])
    return user_precoders, mmse_beams(dual.uplink_channel(user_precoders)) * gains


@kernel
def _steps_for_one_row(h: ComplexArray, weights: RealArray, groups: Array) -> ComplexArray:
    """`wmmse_steps` for users with one antenna or chain: h (K, U, columns) -> their V (K, U).

    Each precoder is F = Hᴴ·C, so the steps need only C and the Gram matrix H·Hᴴ, both (U, U).
    """
    n_subcarriers, n_users, _ = h.shape
    grams = np.empty((n_subcarriers, n_users, n_users), np.complex128)
    for k in range(n_subcarriers):
        gram = times(h[k], adjoint(h[k]))
        for u in range(n_users):
            for j in range(n_users):
                grams[k, u, j] = gram[u, j]
    sent: ComplexArray = np.ones((n_subcarriers, n_users), np.complex128)
    gains = np.zeros((n_subcarriers, n_users))  # zeros ask for columns of length 1
    received = np.empty(grams.shape, np.complex128)
    lengths = np.empty((n_subcarriers, n_users), np.complex128)
    for _ in range(STEPS):
        for k in range(n_subcarriers):
            _precode(grams[k], sent[k], gains[k], received[k], lengths[k])
        factors = normalized(lengths, groups, float(n_users))[1]
        for k in range(n_subcarriers):
            for u in range(n_users):
                own = factors[k] * received[k, u, u]
                noise = 1.0
                for j in range(n_users):
                    noise += (j != u) * abs(factors[k] * received[k, u, j]) ** 2
                gains[k, u] = np.sqrt(weights[u] * (1 + abs(own) ** 2 / noise)) + 1e-300
                sent[k, u] = weights[u] * own / (noise * gains[k, u])
        sent = normalized(sent, groups, float(n_users))[0]
    return sent


@part_of_kernel
def _precode(
    gram: ComplexArray,
    sent: ComplexArray,
    gains: RealArray,
    received: ComplexArray,
    lengths: ComplexArray,
) -> None:
    """Fill in H·F and the column lengths of F = G(I + GᴴG)⁻¹·diag(gains), G = Hᴴ·diag(sent)."""
    size = len(gram)
    mixing: ComplexArray = np.empty(gram.shape, np.complex128)
    for u in range(size):
        for j in range(size):
            mixing[u, j] = sent[u].conjugate() * gram[u, j] * sent[j]
    mixing = mse_and_log_det(mixing)[0]
    for u in range(size):
        for j in range(size):
            mixing[u, j] *= sent[u]
    unscaled = times(gram, mixing)
    for j in range(size):
        power = 0.0
        for u in range(size):
            power += (mixing[u, j].conjugate() * unscaled[u, j]).real
        length = np.sqrt(max(power, 0.0))
        scale = gains[j] if gains[j] else 1 / max(length, 1e-150)
        lengths[j] = scale * length
        for u in range(size):
            received[u, j] = scale * unscaled[u, j]
