"""A codebook's beams in groups of neighbours, with one wide beam for each group."""

import numpy as np

from ..._errors import InputError
from ..._types import Array, ComplexArray, RealArray
from ...arrays import AntennaArray

Group = Array  # indices of narrow beams


class BeamTree:
    """The narrow beams are a user's ``codebook`` (antennas, beams), or else DFT beams.

    A direction is a beam's phase step, in cycles, along the polarisations, columns and rows.
    """

    def __init__(
        self, array: AntennaArray, codebook: ComplexArray | None, oversampling: int = 1
    ) -> None:
        self._sides = (array.polarizations, array.columns, array.rows)
        self._codebook = codebook
        if codebook is None:
            steps = [np.fft.fftfreq(oversampling * n if n > 1 else 1) for n in self._sides]
            self._directions = np.stack(np.meshgrid(*steps, indexing="ij"), -1).reshape(-1, 3)
        else:
            self._directions = np.array([self._direction_of(beam) for beam in codebook.T])
        self.root: Group = np.arange(len(self._directions))

    def _direction_of(self, beam: ComplexArray) -> RealArray:
        sizes = [4 * n if n > 1 else 1 for n in self._sides]
        spectrum = np.abs(np.fft.fftn(beam.reshape(self._sides), sizes, axes=(0, 1, 2)))
        peak = np.array(np.unravel_index(spectrum.argmax(), sizes))
        return (peak / sizes + 0.5) % 1 - 0.5

    def split(self, group: Group, count: int) -> list[Group]:
        """Halve the largest group until there are ``count``, or only single beams."""
        if count >= len(group):
            return list(group[:, None])
        groups = [group]
        while len(groups) < count:
            largest = max(range(len(groups)), key=lambda index: len(groups[index]))
            groups[largest : largest + 1] = np.array_split(self._in_order(groups[largest]), 2)
        return groups

    def _in_order(self, group: Group) -> Group:
        """Sort beams along the side on which their directions differ most."""
        directions = self._directions[group]
        counts = np.array([len(set(steps)) for steps in directions.T])
        widths = np.ptp(directions, axis=0) * counts / np.maximum(counts - 1, 1)
        # The shortest side comes first among equals, since it is the hardest to cover evenly.
        side = np.lexsort((self._sides, -widths.round(6)))[0]
        return group[np.argsort(directions[:, side], kind="stable")]

    def beams(self, groups: list[Group]) -> ComplexArray:
        """Return a beam of norm 1 for each group, (antennas, groups)."""
        beams = np.array([self._beam(group) for group in groups]).T
        return beams / np.linalg.norm(beams, axis=0)

    def _beam(self, group: Group) -> ComplexArray:
        """Return exp(j2π·(centre·m + width·m²/2n)) along each side of n elements.

        The phase step then passes through all of the group's directions, at a constant modulus.
        """
        if self._codebook is not None and len(group) == 1:
            return self._codebook[:, group[0]]
        directions = self._directions[group]
        cycles = np.zeros(())
        for n, low, high in zip(self._sides, directions.min(0), directions.max(0), strict=True):
            m = np.arange(n) - (n - 1) / 2
            cycles = cycles[..., None] + (low + high) / 2 * m + (high - low) * m**2 / (2 * n)
        return np.exp(2j * np.pi * (cycles.ravel() - cycles.flat[0]))


class MultilevelTree(BeamTree):
    """A user's own tree: 2 wide beams, then their 4 halves, and so on, side by side."""

    def __init__(self, codebook: ComplexArray) -> None:
        count = codebook.shape[1]
        if (count + 2).bit_count() != 1:
            raise InputError(
                f"a multilevel codebook has 2 + 4 + 8 + … beams, such as 6, 14 or 30, not {count}"
            )
        self._levels = codebook
        self.root = np.arange(count // 2 + 1)

    def _in_order(self, group: Group) -> Group:
        return group

    def _beam(self, group: Group) -> ComplexArray:
        in_level = len(self.root) // len(group)
        return self._levels[:, in_level - 2 + group[0] // len(group)]
