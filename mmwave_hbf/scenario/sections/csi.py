"""The ``csi`` section: what the designs know of the channel."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from pydantic import Field

from ..._settings import Count, Dbm, Decibels, Settings, Text, accepts
from ...channels.files.estimates import EstimateFile
from ...estimation.registry import ESTIMATORS, Estimator
from ...plugins.section import PluginSection
from .codebook import Codebook


class Training(PluginSection):
    """Any further keys are the estimator's options."""

    frames: Annotated[Count, Field(le=10**6)]
    """Each is one symbol on all subcarriers, with new phases at both ends."""
    estimator: Annotated[Text, accepts({"enum": list(ESTIMATORS.built_in)}, {"type": "string"})] = (
        "gridless"
    )
    """gridless, lasso, least_squares, swomp, beam_sweep, hierarchical, or your own."""
    codebook: Codebook | None = None
    """The beams for an estimator that chooses its own: the transmitter's file, or {tx, rx}."""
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
        return self.plugin

    def data_share(self, n_transmissions: int) -> float:
        """Return the share of the time that pilots leave. All ``frames`` count, even if unused."""
        if not self.coherence_symbols:
            return 1.0
        return max(1 - max(self.frames, n_transmissions) / self.coherence_symbols, 0)


class Csi(Settings):
    nmse_db: Decibels | None = None
    """E‖estimate − H‖² over ‖H‖², for white errors."""
    denoise: bool = False
    """Shrink that estimate in delay and beamspace."""
    training: Training | None = None
    """Estimate from pilots, in place of nmse_db."""
    file: EstimateFile | None = None
    """Read the estimates from a file, with the keys of a channel file."""

    def conflicts(self) -> Iterator[tuple[str, str]]:
        if sum(source is not None for source in (self.nmse_db, self.training, self.file)) != 1:
            yield "nmse_db", "give exactly one of nmse_db and training, or else file"
        elif self.denoise and self.file:
            yield "denoise", "it needs the white errors of nmse_db; call denoise_channel yourself"
        elif self.denoise and self.training:
            yield (
                "denoise",
                "it needs the white errors of nmse_db; with training, choose a sparse estimator",
            )

    def input_files(self) -> list[Path]:
        """Return the files on whose content the estimates depend."""
        if self.training and self.training.codebook:
            return list(self.training.codebook.files())
        return self.file.input_files() if self.file else []
