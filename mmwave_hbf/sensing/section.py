"""A scenario's ``sensing`` section."""

import math
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, get_args

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from .._errors import InputError
from .._files import file_version
from .._input_warnings import InputWarning, WarningName
from .._linalg.threads import one_blas_thread
from .._settings import Count, Decibels, Degrees, InputPath, Settings, Text, accepts
from .._spellings import expand_range
from .._types import Convention
from ..arrays import AntennaArray
from ..channels.files.paths import Words
from ..channels.files.reader import load_channels
from ..channels.frame import ConventionName, ElementOrder, Frame
from ..channels.setup import Setup
from ..channels.source import ChannelSource
from ..precoding.method import Method
from .covariance import Covariance, checked_covariance, checked_sensing_array
from .methods import DEFAULT_WEIGHT, Weight
from .targets import Targets, checked_angles, checked_targets

DARK = 0.5  # of the gain of a single antenna


def _in_front(targets: Any) -> Any:
    checked_angles(targets)
    return targets


class CovarianceFile(Settings):
    path: InputPath
    variable: Text | None = None
    axes: Words | None = None
    """By default rx tx, for rows and columns; others take an index, as in: rx tx _ time=0."""
    convention: ConventionName | None = None
    """The tool for whose channels the matrix was made; by default the channel's own."""
    element_order: ElementOrder | None = None
    """By default that of the channel's file."""

    @classmethod
    def from_word(cls, word: str) -> Any:
        return {"path": word}

    def read(self, array: AntennaArray, frame: Frame, convention: Convention) -> Covariance:
        """Return Ψ for a channel of that ``convention``, whose own file has that ``frame``."""
        if not self.path.is_file():
            raise InputError(f"the covariance {self.path} does not exist")
        stored = _of_file(self, file_version(self.path)).of_size(array.n_antennas)
        own = Frame(
            convention=self.convention or convention,
            element_order=self.element_order or frame.element_order,
        )
        return Covariance(own.beams_for_channel(stored.factor, array, "tx", convention))


class Sensing(Settings):
    targets_deg: (
        Annotated[
            tuple[Degrees | tuple[Degrees, Degrees], ...],
            BeforeValidator(lambda value: expand_range(value, "deg")),
            AfterValidator(_in_front),
            accepts({"type": ["array", "number", "string", "object"]}),
        ]
        | None
    ) = None
    """Each target's azimuth, or its [azimuth, zenith], as the transmit array sees it."""
    beam_width_deg: Annotated[Degrees, Field(gt=0, le=180)] = 10.0
    """Of the sector around each target."""
    covariance: CovarianceFile | None = None
    """A file with the wanted (Nt, Nt) matrix, in place of the one that the targets give."""
    weight: Weight = DEFAULT_WEIGHT
    """Of the covariance error against the rate, for every method that does not set its own."""
    snapshots: Count = 1
    """For the Cramér–Rao bound: the samples of the echo."""
    echo_snr_db: Decibels = 0.0
    """For that bound: the echo's SNR at one antenna, without any array gain."""

    def conflicts(self) -> Iterator[tuple[str, str]]:
        if self.targets_deg is None and self.covariance is None:
            yield "targets_deg", "give the targets, or a covariance from a file"
        if (
            self.covariance
            and self.beam_width_deg != Sensing.model_fields["beam_width_deg"].default
        ):
            yield "beam_width_deg", "the covariance's file already sets the beams; remove it"

    def mismatches(self, setup: Setup, channel: ChannelSource) -> Iterator[tuple[str, str]]:
        """Yield (scenario key, message) for whatever keeps this section from serving."""
        if setup.users and setup.direction == "uplink":
            yield "sensing", "it shapes one transmitter's beams, and so no uplink of many users"
        elif setup.ofdm and getattr(channel, "beam_squint", False):
            yield "sensing", "one covariance serves all subcarriers, so it cannot have beam_squint"
        else:
            try:
                checked_sensing_array(setup.tx.geometry)
                if self.targets_deg:
                    self.targets(setup, channel)
                if self.covariance:
                    self.wanted(setup, channel)
            except InputError as error:
                yield "sensing", str(error)

    def input_warnings(self, setup: Setup, channel: ChannelSource) -> Iterator[InputWarning]:
        """Warn of targets that look like mistakes, or that a file's covariance leaves dark."""
        targets = self.targets(setup, channel)
        yield from targets.zenith_warning("sensing.targets_deg")
        if self.covariance is None:
            return
        gains = targets.gains(self.wanted(setup, channel).factor[None])
        if gains.min() < DARK:
            azimuth, zenith = np.degrees(targets.angles[gains.argmin()])
            yield InputWarning(
                "dark_targets",
                f"{self.covariance.path.name} leaves the target at [{azimuth:g}, {zenith:g}] dark, "
                f"with {gains.min():.2g} of one antenna's gain. If it was made with other signs or "
                "another antenna order, give sensing.covariance its convention and element_order",
            )

    def input_files(self) -> list[Path]:
        return [self.covariance.path] if self.covariance else []

    def targets(self, setup: Setup, channel: ChannelSource) -> Targets:
        return checked_targets(setup.tx.geometry, self.targets_deg, channel.tx_convention)

    def wanted(self, setup: Setup, channel: ChannelSource) -> Covariance:
        array = setup.tx.geometry
        if self.covariance is None:
            return _of_targets(array, self.targets_deg, self.beam_width_deg, channel.tx_convention)
        return self.covariance.read(
            array, channel if isinstance(channel, Frame) else Frame(), channel.tx_convention
        )

    def filled(
        self, options: dict[str, Any], method: Method, setup: Setup, channel: ChannelSource
    ) -> dict[str, Any]:
        """Fill in the targets, or the ``covariance`` and ``weight`` that a method leaves None."""
        if method.is_built_in and "targets_deg" in options:
            return options | {"targets_deg": self.targets_deg, "convention": channel.tx_convention}
        if options.get("covariance", False) is not None:
            return options
        wanted = self.wanted(setup, channel)
        given: dict[str, Any] = {"covariance": wanted if method.is_built_in else wanted.matrix}
        if options.get("weight", False) is None:
            given["weight"] = self.weight
        return options | given


@lru_cache(maxsize=16)
def _of_targets(
    array: AntennaArray, targets_deg: Any, width_deg: float, convention: Any
) -> Covariance:
    return checked_targets(array, targets_deg, convention).covariance(width_deg)


@lru_cache(maxsize=4)
def _of_file(file: CovarianceFile, version: object) -> Covariance:
    quiet = get_args(WarningName)
    advice = "give the covariance its axes, with an index for all but two: 'rx tx _ realization=0'"
    try:
        stored = load_channels(
            file.path, variable=file.variable, axes=file.axes or "rx tx", intended=quiet
        )
    except InputError as error:
        if file.axes or "axes 'rx tx'" not in str(error):
            raise
        raise InputError(f"{error} If it holds several matrices, {advice}") from None
    if (count := math.prod(stored.shape[:2])) > 1:
        raise InputError(f"{file.path} holds {count} matrices; {advice}")
    with one_blas_thread:  # no last digit may depend on the cores
        return checked_covariance(stored[0, 0])
