"""Spatially sparse precoding by orthogonal matching pursuit (El Ayach et al. 2014)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..._linalg.basics import energy, hermitian, side_by_side
from ..._linalg.threads import one_blas_thread
from ..._settings import choice
from ..._types import ComplexArray, Power
from ...hardware.end import layout_of
from ...hardware.layout import Layout
from ...sparse._matching_pursuit import select_atoms
from ..digital_stage import least_squares_stages, mmse_stage
from ..link_stages import fitted_links
from ..null_directions import without_null_space
from ..optimize.multi_user.digital_stages import best_digital_stage, initial_digital_stage
from ..optimize.multi_user.factored import ideal_user_beams
from ..optimize.multi_user.view import uplink_view
from ..power.constraint import SumPower
from ..problem import MultiUserProblem, Problem, base_first, dictionary_source, stream_snr
from ..results import Beamformer, Link, batch_elements, stack_beamformers
from ..stages import Stages
from ..target_arguments import checked_dictionaries, checked_limits, checked_targets, within_power
from ..user_stages import as_single_link, is_single_link, on_every_chain

Target = Literal["svd", "mmse"]


@one_blas_thread
def omp(
    f_opt: ArrayLike,
    n_rf: int,
    dictionary: ArrayLike,
    *,
    power: Power = "per_subcarrier",
    phase_bits: int | None = None,
) -> Beamformer:
    """Build the analog matrix from the beams of a dictionary that best explain F_opt.

    Orthogonal matching pursuit (OMP) adds one beam at a time, and fits the digital stage by least
    squares.

    Parameters
    ----------
    f_opt : array_like
        The target, (..., K, antennas, Ns), or one matrix. It may also be a combiner.
    n_rf : int
        The number of RF chains, Nrf.
    dictionary : array_like
        The beams (..., antennas, atoms), such as ``AntennaArray.grid()``. Only their phases count.
    power : {"per_subcarrier", "total", "per_antenna"}
        Give each subcarrier the power Ns, or give it that on average. "per_antenna" also
        limits each antenna to an equal share of that mean.
    phase_bits : int, optional
        Round the chosen beams to this resolution, and fit the digital stage again.

    Returns
    -------
    Beamformer
        Its ``analog`` is (..., antennas, Nrf), and its ``digital`` is (..., K, Nrf, Ns).

    References
    ----------
    O. El Ayach, S. Rajagopal, S. Abu-Surra, Z. Pi and R. W. Heath, "Spatially sparse precoding in
    millimeter wave MIMO systems", IEEE Transactions on Wireless Communications 13(3), 2014.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> array = hbf.AntennaArray(1, 16)
    >>> f_opt = array.steering(np.radians([30]))
    >>> round(float(hbf.omp(f_opt, n_rf=1, dictionary=array.grid()).residual), 6)
    0.0
    """
    targets = checked_targets(f_opt)
    hardware, limit = checked_limits(targets, n_rf, power, phase_bits=phase_bits)
    dictionaries = checked_dictionaries("dictionary", dictionary, targets.shape[:-3], hardware)
    parts = []
    for target, atoms in zip(batch_elements(targets), dictionaries, strict=True):
        active = without_null_space(target)[None]
        (fit,) = _fit(target[None], active, [atoms], layout_of(hardware), limit.sum_power)
        parts.append(within_power(fit, target, limit))
    return stack_beamformers(parts, targets.shape)


def design_omp(problem: Problem, *, combiner: Annotated[Target, choice(Target)] = "svd") -> Link:
    """Fit the combiner to W_opt, as Yu et al. do, or to the "mmse" one, as the paper does."""
    return design_omp_links([problem], combiner=combiner)[0]


def design_omp_links(problems: Sequence[Problem], *, combiner: Target) -> list[Link]:
    def fit(
        side: int, targets: ComplexArray, actives: ComplexArray, end: Layout
    ) -> list[Beamformer]:
        atoms = [problem._beams[side].atoms() for problem in problems]
        return _fit(targets, actives, atoms, end, problems[0]._sum_power)

    links = fitted_links(problems, fit, dictionary_source)
    if combiner == "svd" or problems[0].rx.n_rf is None:
        return links
    pairs = zip(problems, links, strict=True)
    return [replace(link, combiner=_weighted_combiner(own, link.precoder)) for own, link in pairs]


def design_omp_for_users(problem: MultiUserProblem) -> Link:
    """Choose beams for the fully digital design, and solve the digital stages again."""
    if is_single_link(problem):
        return as_single_link(problem, design_omp)
    view = uplink_view(problem)
    base_beams, user_beams = base_first(problem, *problem._beams)
    stages = Stages()
    if view.user.is_hybrid:
        pairs = zip(user_beams.atoms(), ideal_user_beams(view), strict=True)
        stages = Stages(np.array([_chosen_beams(*pair, view.user) for pair in pairs]))
    if view.base.is_hybrid:
        target = initial_digital_stage(view, stages).base_station_beams()
        atoms = base_beams.atoms()
        is_shared = atoms.strides[0] == 0  # one grid serves all users
        every_atom = atoms[0] if is_shared else side_by_side(atoms)
        stages = stages._replace(rx=_chosen_beams(every_atom, target, view.base))
    return replace(best_digital_stage(view, stages).link(), dictionary=dictionary_source(problem))


def _fit(
    targets: ComplexArray,
    actives: ComplexArray,
    atoms: Sequence[ComplexArray],
    end: Layout,
    power: SumPower,
) -> list[Beamformer]:
    beams = [_pursued(*pair, end.n_chains) for pair in zip(atoms, actives, strict=True)]
    iterations = [min(end.n_chains, own.shape[1]) for own in atoms]
    return least_squares_stages(end.nearest(np.array(beams)), targets, power, iterations=iterations)


def _chosen_beams(atoms: ComplexArray, target: ComplexArray, end: Layout) -> ComplexArray:
    return end.nearest(_pursued(atoms, target, end.n_chains))


def _pursued(atoms: ComplexArray, target: ComplexArray, n_chains: int) -> ComplexArray:
    """Return the atoms (antennas, Nrf) that simultaneous OMP chooses. Spare chains repeat them.

    atoms (antennas, n), target (K, antennas, any)
    """
    support = select_atoms(atoms, target, min(n_chains, atoms.shape[1]))
    return atoms.take(support if len(support) == n_chains else np.resize(support, n_chains), axis=1)


def _weighted_combiner(problem: Problem, precoder: Beamformer) -> Beamformer:
    """Fit the MMSE combiner, with the error weighted by the received covariance C = G G^H + I.

    With G = √snr·H·F (K, Nr, Ns), it minimises ‖C^½·(W_mmse − W_RF·W_BB)‖², one atom at a time.
    """
    atoms = problem.rx_dictionary
    end = problem._layouts[1]
    received = np.sqrt(stream_snr(problem)) * (problem.h @ precoder.matrix)
    residual = received @ np.linalg.inv(hermitian(received) @ received + np.eye(problem.n_streams))
    w_mmse = residual
    support = list[int]()
    for _ in range(min(end.n_chains, atoms.shape[1])):
        residual = residual / np.sqrt(np.maximum(energy(residual), 1e-300))[:, None, None]
        weighted = residual + received @ (hermitian(received) @ residual)
        scores = (np.abs(hermitian(atoms) @ side_by_side(weighted)) ** 2).sum(axis=1)
        scores[support] = -1
        support.append(int(scores.argmax()))
        residual = w_mmse - atoms[:, support] @ mmse_stage(atoms[:, support], received)
    analog = on_every_chain(atoms[:, support], end)
    return Beamformer(analog, mmse_stage(analog, received, unit=True), iterations=len(support))
