"""Joint spatial division and multiplexing (Adhikary, Nam, Ahn and Caire 2013)."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np

from ..._linalg.basics import hermitian
from ..._linalg.gram_schmidt import orthonormal_basis, range_and_inverse
from ..._settings import Index, choice
from ..._types import Array, ComplexArray
from ...rates.formulas import downlink_rates, join_users
from ...rates.streams import has_stream
from ..problem import DownlinkProblem, stream_snr
from ..results import Link
from ..stages import Stages
from ..user_stages import (
    effective_channel,
    link_from,
    mmse_beams,
    strongest_directions,
    unit_columns,
    wideband_beams,
)

Processing = Literal["per_group", "joint"]
NULLED_FOR_EACH_STREAM = (1, 2, 3, 4, 6)


def design_jsdm(
    problem: DownlinkProblem,
    *,
    groups: tuple[Index, ...] | None = None,
    processing: Annotated[Processing, choice(Processing)] = "per_group",
) -> Link:
    """``groups`` gives each user's; by default each is its own.

    The paper leaves open how many of a group's directions the others avoid. This tries a few
    numbers, and keeps the best.
    """
    labels = problem.user_indices if groups is None else np.take(groups, problem.user_indices)
    of_user = np.unique(labels, return_inverse=True)[1]
    of_stream = of_user.repeat(problem._has_stream.sum(axis=1))
    of_chain = np.sort(np.resize(of_stream, problem.tx.n_chains))  # spare chains go round
    candidates = [problem._held] if problem._held else _analog_stages(problem, of_user, of_chain)
    if processing == "joint":
        of_user, of_chain = np.zeros_like(of_user), np.zeros_like(of_chain)
    links = [_with_digital_stages(problem, each, of_user, of_chain) for each in candidates]
    snr_db = np.array([problem.snr_db])

    def sum_rate(link: Link) -> float:
        return downlink_rates(problem.h, link.precoder.matrix, link.combiner.matrix, snr_db).sum()

    return max(links, key=sum_rate)


def _analog_stages(problem: DownlinkProblem, of_user: Array, of_chain: Array) -> list[Stages]:
    """Take the phases of each group's leading eigenvectors, off the other groups' strongest."""
    tx, rx = problem._layouts
    sizes = np.bincount(of_chain)
    # The columns whose outer products sum to each group's covariance, (K, Nt, any).
    columns = [join_users(hermitian(problem.h[of_user == group])) for group in range(len(sizes))]
    fitting = [n for n in NULLED_FOR_EACH_STREAM if n == 1 or n * tx.n_chains <= tx.n_antennas]
    strongest = [
        wideband_beams(own, n * fitting[-1]) for own, n in zip(columns, sizes, strict=True)
    ]
    candidates = []
    for factor in fitting:
        beams = []
        for group, own in enumerate(columns):
            others = [
                each[:, : factor * sizes[g]] for g, each in enumerate(strongest) if g != group
            ]
            basis = orthonormal_basis(np.hstack(others)) if others else own[0, :, :0]
            beams.append(wideband_beams(own - basis @ (hermitian(basis) @ own), sizes[group]))
        base = tx.nearest(np.hstack(beams))
        users = None
        if rx.is_hybrid:
            arriving = (h @ base[:, of_chain == g] for h, g in zip(problem.h, of_user, strict=True))
            users = rx.nearest(np.array([wideband_beams(own, rx.n_chains) for own in arriving]))
        candidates.append(Stages(base, users))
    return candidates


def _with_digital_stages(
    problem: DownlinkProblem, analog: Stages, of_user: Array, of_chain: Array
) -> Link:
    """Serve each group on its own chains, by regularised zero forcing with equal powers."""
    assert analog.tx is not None
    users = None if analog.rx is None else analog.rx[:, None]
    at_antennas = np.sqrt(stream_snr(problem)) * effective_channel(problem.h, None, users)
    used = problem._has_stream
    f = np.zeros((problem.h.shape[1], len(analog.tx), used.size), complex)
    for group in np.unique(of_user):
        members = of_user == group
        basis = range_and_inverse(analog.tx[:, of_chain == group])[0]
        channel = at_antennas[members] @ basis
        counts = tuple(used[members].sum(axis=1).tolist())
        arriving = join_users(hermitian(channel) @ strongest_directions(channel, counts))
        own = has_stream(counts).ravel()
        beams = basis @ unit_columns(mmse_beams(arriving))
        f[..., (used & members[:, None]).ravel()] = beams[..., own]
    digital: ComplexArray = hermitian(range_and_inverse(analog.tx)[0]) @ f
    return link_from(problem, analog._replace(digital=digital))


def jsdm_refusals(spec: Any) -> Iterator[str]:
    if (groups := spec.options.get("groups")) is not None and len(groups) != spec.n_users:
        yield f"groups has {len(groups)} entries, but there are {spec.n_users} users"
