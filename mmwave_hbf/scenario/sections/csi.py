"""The ``csi`` section: what the designs know of the channel."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from ..._settings import Count, Dbm, Decibels, Settings, choice
from ...estimation.registry import ESTIMATORS, Estimator, EstimatorName


class Training(Settings):
    frames: Annotated[Count, Field(le=10**6)]
    """Each is one symbol on all subcarriers, with new random phases at both ends."""
    estimator: Annotated[EstimatorName, choice(EstimatorName)] = "gridless"
    snr_db: Decibels | None = None
    """That of the pilots; by default the link's."""
    tx_power_dbm: Dbm | None = None
    """In place of snr_db, under a link budget: the power of the pilots."""
    coherence_symbols: Count | None = None
    """The symbols for which an estimate serves, its frames included; left out, they are free."""

    def conflicts(self) -> Iterator[tuple[str, str]]:
        if self.snr_db is not None and self.tx_power_dbm is not None:
            yield "tx_power_dbm", "give snr_db or tx_power_dbm, not both"
        if self.coherence_symbols and self.frames >= self.coherence_symbols:
            yield (
                "frames",
                f"{self.frames} frames leave none of the {self.coherence_symbols} "
                f"coherence_symbols for data",
            )

    @property
    def method(self) -> Estimator:
        return ESTIMATORS[self.estimator]

    @property
    def data_share(self) -> float:
        return 1 - self.frames / self.coherence_symbols if self.coherence_symbols else 1.0


class Csi(Settings):
    nmse_db: Decibels | None = None
    """E‖estimate − H‖² over ‖H‖², for white errors."""
    denoise: bool = False
    """Shrink that estimate in delay and beamspace."""
    training: Training | None = None
    """Estimate from pilots, in place of nmse_db."""

    def conflicts(self) -> Iterator[tuple[str, str]]:
        if (self.nmse_db is None) == (self.training is None):
            yield "nmse_db", "give exactly one of nmse_db and training"
        elif self.denoise and self.training:
            yield (
                "denoise",
                "it needs the white errors of nmse_db; with training, choose a sparse estimator",
            )
