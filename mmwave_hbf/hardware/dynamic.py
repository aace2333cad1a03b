"""Dynamic subarrays: a switch joins each antenna to exactly one chain, and no chain is empty."""

from functools import cached_property

import numpy as np

from .._errors import InputError
from .._linalg.basics import hermitian
from .._types import BoolArray, ComplexArray, RealArray
from .fixed import equal_subarrays, fixed_layout
from .flexible import FlexibleLayout
from .layout import Layout, nearest_phases
from .regrouping import regrouped

# In nats times the antennas: one antenna moves the rate by about Ns/antennas.
TEMPERATURES = (*np.geomspace(3, 0.3, 20), 0.0, 0.0)
_RULE = "with dynamic subarrays, each antenna joins exactly one chain, and no chain is empty"


class DynamicSubarrays(FlexibleLayout):
    entries = "of modulus 0 or 1"
    chooses_subarrays = True

    @cached_property
    def n_phase_shifters(self) -> int:
        return self.n_antennas

    @property
    def n_switches(self) -> int:
        return self.n_antennas

    @cached_property
    def plain(self) -> Layout:
        mask = equal_subarrays(self.n_antennas, self.n_chains) if self.n_chains > 1 else None
        return fixed_layout(self.n_antennas, self.n_chains, mask, self.phase_bits)

    def nearest(self, analog: ComplexArray) -> ComplexArray:
        phases = nearest_phases(analog, self.phase_bits)
        return _one_chain_each(phases, (phases.conj() * analog).real)

    def _check_connections(self, connected: BoolArray, name: str) -> None:
        counts = connected.sum(axis=-1)
        if len(wrong := np.argwhere(counts != 1)):
            place = tuple(wrong[0])
            raise InputError(f"{name} joins antenna {place[-1]} to {counts[place]} chains; {_RULE}")
        if len(empty := np.argwhere(~connected.any(axis=-2))):
            raise InputError(f"{name} gives RF chain {empty[0, -1]} no antenna; {_RULE}")

    def _sweep(
        self, factor: ComplexArray, analog: ComplexArray, digital: ComplexArray
    ) -> ComplexArray:
        """Give each antenna the chain j and the phase a that minimise ‖x − a·b_j‖²."""
        correlation = factor @ hermitian(digital)
        phases = nearest_phases(correlation, self.phase_bits)
        gains = 2 * (phases.conj() * correlation).real - np.vecdot(digital, digital).real
        return _one_chain_each(phases, gains)

    @property
    def temperatures(self) -> tuple[float, ...]:
        return TEMPERATURES

    def reconnected(
        self,
        analog: ComplexArray,
        streams: ComplexArray,
        temperature: float,
        rng: np.random.Generator,
    ) -> ComplexArray:
        """Move one antenna at a time; the seeded noise lets it leave poor groupings."""
        noise = temperature / self.n_antennas * rng.gumbel(size=analog.shape)
        return regrouped(analog, streams, self.phase_bits, noise)


def _one_chain_each(phases: ComplexArray, gains: RealArray) -> ComplexArray:
    """Keep each antenna's phase on the chain with its highest gain, and leave no chain empty.

    An empty chain takes the antenna that loses least. phases, gains (..., antennas, Nrf)
    """
    n_antennas, n_chains = gains.shape[-2:]
    flat = gains.reshape(-1, n_antennas, n_chains)
    chains = flat.argmax(axis=-1)
    for own, chosen in zip(flat, chains, strict=True):
        for empty in np.flatnonzero(np.bincount(chosen, minlength=n_chains) == 0):
            losses = own[np.arange(n_antennas), chosen] - own[:, empty]
            is_alone = np.bincount(chosen)[chosen] == 1
            chosen[np.where(is_alone, np.inf, losses).argmin()] = empty
    return np.where(chains.reshape(*gains.shape[:-1], 1) == np.arange(n_chains), phases, 0)
