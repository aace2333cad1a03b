"""The settings of both ends that a search moves, and the limits on them."""

from typing import NamedTuple

import numpy as np

from .._linalg.gram_schmidt import range_and_inverse
from .._types import Array, ComplexArray, RealArray
from ..hardware.layout import Layout
from .power.constraint import PowerConstraint


class Stages(NamedTuple):
    """An analog stage is None at a fully digital end. Many users stack theirs on a first axis."""

    tx: ComplexArray | None = None  # (..., Nt, Nrf)
    rx: ComplexArray | None = None  # (..., Nr, Nrf_rx)
    # The precoder in the orthonormal basis of tx, (..., K, Nrf, S); None if a closed form gives it.
    # A receiver's digital stage always has one.
    digital: ComplexArray | None = None
    delays: RealArray | None = None  # (delays, Nrf), at the end that has delay lines

    def with_analog(self, side: str, analog: ComplexArray) -> "Stages":
        return self._replace(tx=analog) if side == "tx" else self._replace(rx=analog)

    def of_users(self, users: Array | int) -> "Stages":
        """Keep some users' analog stages, at the end where they are stacked."""
        tx, rx = (a[users] if a is not None and a.ndim == 3 else a for a in (self.tx, self.rx))
        return self._replace(tx=tx, rx=rx)


class Limits(NamedTuple):
    """The stages that the hardware and the power allow."""

    tx: Layout
    rx: Layout
    power: PowerConstraint

    @property
    def hybrid_ends(self) -> dict[str, Layout]:
        return {side: end for side, end in (("tx", self.tx), ("rx", self.rx)) if end.is_hybrid}

    @property
    def phase_bits(self) -> int | None:
        return self.tx.phase_bits or self.rx.phase_bits

    @property
    def vary_over_band(self) -> bool:
        return self.tx.varies_over_band or self.rx.varies_over_band

    @property
    def plain(self) -> "Limits":
        return Limits(self.tx.plain, self.rx.plain, self.power)

    def responses(self, stages: Stages) -> tuple[ComplexArray | None, ComplexArray | None]:
        """Return both analog stages at the subcarriers, (..., 1 or K, antennas, Nrf)."""
        tx = None if stages.tx is None else self.tx.response(stages.tx, stages.delays)
        rx = None if stages.rx is None else self.rx.response(stages.rx, stages.delays)
        return tx, rx

    def precoder(self, stages: Stages) -> ComplexArray:
        """Return F (..., K, Nt, S), or the transmitter's stage if there is no digital one."""
        tx = self.responses(stages)[0]
        if tx is not None and stages.digital is not None:
            return range_and_inverse(tx)[0] @ stages.digital
        return np.asarray(stages.digital if tx is None else tx)

    def nearest(self, stages: Stages) -> Stages:
        """Return the closest analog stages that the hardware can realise."""
        for side, end in self.hybrid_ends.items():
            stages = stages.with_analog(side, end.nearest(getattr(stages, side)))
        return stages

    def from_plain(self, stages: Stages) -> Stages:
        """Return the stages of these layouts that do what those of the plain ones do."""
        for side, end in self.hybrid_ends.items():
            stages = stages.with_analog(side, end.plain_scale * getattr(stages, side))
        return stages
