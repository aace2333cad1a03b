"""Subarrays from the channel's covariance (Park, Alkhateeb and Heath 2017)."""

import numpy as np

from ..._linalg.basics import canonical_phases, hermitian, side_by_side
from ..._types import Array, ComplexArray, RealArray
from ...hardware.layout import Layout, nearest_phases
from ..link_stages import singular_vector_stages
from ..problem import Problem
from ..results import Link
from ..stages import Stages


def design_park_grouping(problem: Problem, *, waterfilling: bool = False) -> Link:
    """The paper's receiver is fully digital. A hybrid one is designed alike, for what arrives."""
    tx, rx = problem._layouts
    stages = Stages(_analog_stage(problem._known.tx_covariance(), tx))
    link = singular_vector_stages(problem, stages, waterfilling)
    if not rx.is_hybrid:
        return link
    arriving = side_by_side(problem.h @ link.precoder.matrix)
    stages = stages._replace(rx=_analog_stage(arriving @ hermitian(arriving), rx))
    return singular_vector_stages(problem, stages, waterfilling)


def _analog_stage(covariance: ComplexArray, end: Layout) -> ComplexArray:
    """Give each subarray the phases of the leading eigenvector of its part of the covariance.

    Chains on the same antennas take the further eigenvectors.
    covariance (antennas, antennas) -> (antennas, Nrf)
    """
    connected = end.connections
    if end.chooses_subarrays:
        connected = grouped_antennas(np.abs(covariance), end.n_chains)[:, None] == range(
            end.n_chains
        )
    analog = np.zeros(connected.shape, complex)
    subarrays, kinds = np.unique(connected.T, axis=0, return_inverse=True)
    for kind, own in enumerate(subarrays):
        chains = np.flatnonzero(kinds.ravel() == kind)
        vectors = np.linalg.eigh(covariance[np.ix_(own, own)])[1][:, ::-1]
        beams = vectors[:, np.arange(len(chains)) % len(vectors)]
        analog[np.ix_(own, chains)] = nearest_phases(
            beams * canonical_phases(beams), end.phase_bits
        )
    return analog


def grouped_antennas(correlations: RealArray, n_chains: int) -> Array:
    """The paper's Algorithm 1: return each antenna's chain, for |R| (antennas, antennas).

    It visits the pairs of antennas from the most correlated on. A free pair opens a subarray or
    joins one, and of a pair in two subarrays one antenna may change over. Each step raises the sum
    over the subarrays S of Σ_{i,j∈S} |R_ij|/|S|, which stands for the largest eigenvalue.
    """
    groups = _Groups(correlations, n_chains)
    first, second = np.triu_indices(len(correlations), 1)
    order = np.argsort(-correlations[first, second], kind="stable")
    for i, j in zip(first[order].tolist(), second[order].tolist(), strict=True):
        of_i = groups.chains[i]
        of_j = groups.chains[j]
        if of_i == of_j == groups.free:
            chain = groups.first_empty()
            chain = groups.best_for([i, j]) if chain is None else chain
            groups.move(i, chain)
            groups.move(j, chain)
        elif of_i != of_j:
            gain, antenna, chain = max(
                (groups.gain(j, of_i), j, of_i), (groups.gain(i, of_j), i, of_j)
            )
            if gain > 0:
                groups.move(antenna, chain)
    groups.complete()
    return np.array(groups.chains)


class _Groups:
    """The subarrays so far. The antennas that are still free count as a last one."""

    def __init__(self, correlations: RealArray, n_chains: int) -> None:
        self._correlations = correlations
        self.free = n_chains
        self.chains = [n_chains] * len(correlations)
        self._sizes = [0] * n_chains + [len(correlations)]
        self._totals = [0.0] * n_chains + [correlations.sum()]
        # Each antenna's summed correlation with each subarray.
        self._sums = np.zeros((n_chains + 1, len(correlations)))
        self._sums[-1] = correlations.sum(axis=0)

    def first_empty(self) -> int | None:
        return self._sizes.index(0) if 0 in self._sizes[:-1] else None

    def best_for(self, antennas: list[int]) -> int:
        """Return the subarray that gains most from these free antennas."""
        totals = np.array(self._totals[:-1])
        sizes = np.array(self._sizes[:-1])
        added = 2 * self._sums[:-1, antennas].sum(axis=1)
        added += self._correlations[np.ix_(antennas, antennas)].sum()
        return int(((totals + added) / (sizes + len(antennas)) - totals / sizes).argmax())

    def gain(self, antenna: int, chain: int) -> float:
        """Return what the sum gains if an antenna moves; −∞ if that frees it or empties a chain."""
        old = self.chains[antenna]
        if chain == self.free or (old != self.free and self._sizes[old] == 1):
            return -np.inf
        gain = self._change(antenna, chain, 1)
        if old != self.free or self.first_empty() is not None:
            gain += self._change(antenna, old, -1)
        return gain

    def _change(self, antenna: int, chain: int, sign: int) -> float:
        size = self._sizes[chain]
        after = self._total_after(antenna, chain, sign) / (size + sign) if size + sign else 0.0
        return after - self._totals[chain] / size

    def _total_after(self, antenna: int, chain: int, sign: int) -> float:
        own = self._correlations.item(antenna, antenna)
        return self._totals[chain] + 2 * sign * self._sums.item(chain, antenna) + own

    def move(self, antenna: int, chain: int) -> None:
        for group, sign in ((self.chains[antenna], -1), (chain, 1)):
            self._totals[group] = self._total_after(antenna, group, sign)
            self._sums[group] += sign * self._correlations[antenna]
            self._sizes[group] += sign
        self.chains[antenna] = chain

    def complete(self) -> None:
        """The paper's steps can leave an antenna free or a chain empty, which the rule forbids."""
        while (empty := self.first_empty()) is not None:
            donor = self.free if self._sizes[-1] else int(np.argmax(self._sizes))
            members = [antenna for antenna, chain in enumerate(self.chains) if chain == donor]
            self.move(min(members, key=lambda antenna: self._sums[donor, antenna]), empty)
        for antenna, chain in enumerate(self.chains):
            if chain == self.free:
                self.move(antenna, self.best_for([antenna]))
