"""The digital stages and the combiners of one link, in closed form."""

from collections.abc import Callable, Sequence

import numpy as np

from .._linalg.basics import hermitian
from .._linalg.gram_schmidt import range_and_inverse
from .._linalg.leading_svd import leading_svd
from .._linalg.low_rank import TappedChannel
from .._types import ComplexArray
from ..hardware.layout import Layout
from .digital_stage import in_basis
from .factorization.alternation import Tuning, factorize, factorize_orthonormal
from .null_directions import active_streams, without_null_space
from .power.constraint import PER_SUBCARRIER
from .problem import Problem, stream_snr
from .results import Beamformer, Link
from .stages import Stages

# It gets a target, the part of it that may shape the analog stage, and that end's layout.
Fit = Callable[[ComplexArray, ComplexArray, Layout], Beamformer]
# The same for stacks of targets, after the side: 0 for the transmitter and 1 for the receiver.
FitEach = Callable[[int, ComplexArray, ComplexArray, Layout], list[Beamformer]]


def singular_vector_stages(
    problem: Problem, stages: Stages, waterfilling: bool = False, taps: TappedChannel | None = None
) -> Link:
    """Take both digital stages from the SVD of the channel between the analog ones.

    With Q_Wᴴ·H·Q_F = U·Σ·Vᴴ, the precoder is Q_F·V·√powers and the combiner Q_W·U. The
    channel's ``taps`` may stand in for it, unless the stage varies over the band.
    """
    tx = problem._layouts[0]
    analog = np.eye(tx.n_antennas, dtype=complex) if stages.tx is None else stages.tx
    tx_basis, tx_mixing = range_and_inverse(tx.response(analog, stages.delays))
    effective: ComplexArray
    if taps is None:
        rows = problem.h.reshape(len(tx_basis), -1, tx.n_antennas)  # one product for each stage
        effective = (rows @ tx_basis).reshape(*problem.h.shape[:2], -1)
    else:
        effective = taps.times(tx_basis[0])
    if stages.rx is not None:
        rx_basis, rx_mixing = range_and_inverse(stages.rx)
        effective = hermitian(rx_basis) @ effective
    left, singular, right = leading_svd(effective, problem.n_streams)
    if waterfilling:
        powers = problem._sum_power.water_fill(stream_snr(problem) * singular**2)
        right = right * np.sqrt(powers)[:, None, :]
    if stages.rx is not None:
        left = in_basis(rx_basis, rx_mixing, left, PER_SUBCARRIER)
    precoder = Beamformer(
        stages.tx,
        in_basis(tx_basis, tx_mixing, right, problem._sum_power),
        delays=stages.delays,
        offsets_hz=None if stages.delays is None else problem.offsets_hz,
    )
    return Link(precoder, Beamformer(stages.rx, left))


def steered_at_paths(problem: Problem, atoms: ComplexArray) -> Stages:
    """Point each transmit chain along one of the atoms (Nt, n), and fit the receiver to that."""
    analog, delays = problem._layouts[0].steered(problem.h, atoms)
    return with_fitted_receiver(problem, Stages(analog, delays=delays))


def with_fitted_receiver(problem: Problem, stages: Stages) -> Stages:
    """Add a hybrid receiver's analog stage, as ADMM-AO's fit to the fully digital combiner."""
    if not (receiver := problem._layouts[1]).is_hybrid:
        return stages
    ideal = singular_vector_stages(problem, stages).combiner.digital
    return stages._replace(rx=factorize(ideal, receiver).analog)


def matched_combiner(problem: Problem, precoder: Beamformer) -> Beamformer:
    """Return the fully digital combiner that loses nothing of what the precoder sends.

    W = U·Vᴴ from the SVD of H·F, (K, Nr, Ns).
    """
    received = leading_svd(problem.h @ precoder.matrix, problem.n_streams)
    return Beamformer(None, received.left @ hermitian(received.right))


def fitted_combiner(problem: Problem, precoder: Beamformer) -> Beamformer:
    """Return ADMM-AO's fit to the `matched_combiner`."""
    best = matched_combiner(problem, precoder).digital
    return factorize(best, problem._layouts[1], problem._sum_power, active=without_null_space(best))


def fit_both_ends(problem: Problem, fit: Fit) -> Link:
    """Approximate F_opt and W_opt, each on its own."""
    return fitted_links(
        [problem], lambda _, targets, actives, end: [fit(targets[0], actives[0], end)]
    )[0]


def fitted_links(
    problems: Sequence[Problem], fit: FitEach, dictionary: Callable[[Problem], str] = lambda _: ""
) -> list[Link]:
    """`fit_both_ends` for problems that differ only in their channels and beams."""
    knowns = [problem._known for problem in problems]
    left, singular, right = zip(*(known.triplets() for known in knowns), strict=True)
    is_full_rank = all(known.is_full_rank for known in knowns)
    active = None if is_full_rank else active_streams(np.array(singular))[:, :, None, :]

    def fitted(side: int, each: Sequence[ComplexArray]) -> list[Beamformer]:
        # A wide band comes alone, and is not copied.
        targets = each[0][None] if len(each) == 1 < len(each[0]) else np.array(each)
        return fit(side, targets, targets if active is None else targets * active, layouts[side])

    layouts = problems[0]._layouts
    precoders = fitted(0, right)
    combiners = (
        fitted(1, left) if layouts[1].is_hybrid else map(matched_combiner, problems, precoders)
    )
    each = zip(problems, precoders, combiners, strict=True)
    return [Link(*ends, dictionary=dictionary(problem)) for problem, *ends in each]


def factored_links(
    problems: Sequence[Problem], tuning: Tuning, *, plain: bool = False
) -> list[Link]:
    """`fitted_links` by ADMM-AO, on the problems' layouts or on their ``plain`` ones."""
    power = problems[0]._sum_power

    def fit(_: int, targets: ComplexArray, actives: ComplexArray, end: Layout) -> list[Beamformer]:
        own = end.plain if plain else end
        if actives is targets and targets.shape[1] == 1:
            return factorize_orthonormal(targets, own, power, tuning)
        pairs = zip(targets, actives, strict=True)
        return [factorize(target, own, power, tuning, active=active) for target, active in pairs]

    return fitted_links(problems, fit)


def factored_link(problem: Problem, tuning: Tuning, *, plain: bool = False) -> Link:
    return factored_links([problem], tuning, plain=plain)[0]


def best_digital_link(problem: Problem) -> Link:
    """Return the upper bound for Ns streams: F = F_opt·diag(√powers), with water-filling."""
    powers = problem._sum_power.water_fill(stream_snr(problem) * problem.singular_values**2)
    precoder = Beamformer(None, problem.f_opt * np.sqrt(powers)[:, None, :])
    return Link(precoder, Beamformer(None, problem.w_opt, residual=0.0))
