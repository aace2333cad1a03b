"""What a design returns."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._types import Array, ComplexArray, RealArray
from .hardware import delay_feeding


@dataclass(frozen=True, eq=False)
class Beamformer:
    """A precoder or a combiner. For a 2-D input there is no K axis.

    Attributes
    ----------
    analog : (..., antennas, Nrf), shared by all subcarriers; None at a fully digital end
    digital : (..., K, Nrf, Ns)
    residual : ‖F_opt − matrix‖² / ‖F_opt‖², one value for each batch element
    iterations, converged : one value for each batch element
    history : (..., steps), the relative squared error after each iteration, on request; NaN
        once an element has stopped
    delays : (..., delays for each chain, Nrf) in seconds; None without delay lines
    offsets_hz : with delays, f[k] − f[K // 2] for each subcarrier
    """

    analog: ComplexArray | None
    digital: ComplexArray
    _: KW_ONLY
    residual: Any = None
    iterations: Any = 0
    converged: Any = True
    history: RealArray | None = None
    delays: RealArray | None = None
    offsets_hz: RealArray | None = None

    @cached_property
    def matrix(self) -> ComplexArray:
        """The product of the two stages, (..., K, antennas, Ns)."""
        if self.analog is None:
            return self.digital
        if self.delays is not None and self.offsets_hz is not None:
            stages = delayed(self.analog, self.delays, self.offsets_hz)
            return stages @ self.digital if self.digital.ndim > 2 else stages[0] @ self.digital
        wideband = self.digital.ndim > self.analog.ndim
        return (self.analog[..., None, :, :] if wideband else self.analog) @ self.digital


@dataclass(frozen=True, eq=False)
class Link:
    """Both ends of a link.

    Attributes
    ----------
    dictionary : where the beams came from, for the methods that choose among given beams
    """

    precoder: Beamformer
    combiner: Beamformer
    _: KW_ONLY
    dictionary: str = ""


def delayed(analog: ComplexArray, delays: RealArray, offsets_hz: RealArray) -> ComplexArray:
    """Return the analog stage at each subcarrier, (..., K, antennas, Nrf)."""
    turns = np.exp(-2j * np.pi * offsets_hz[:, None, None] * delays[..., None, :, :])
    feeding = delay_feeding(analog != 0, delays.shape[-2])[..., None, :, :]
    return analog[..., None, :, :] * np.take_along_axis(turns, feeding, axis=-2)


def stack_beamformers(parts: Sequence[Beamformer], input_shape: tuple[int, ...]) -> Beamformer:
    """Join the designs of single batch elements, shaped after the input that they came from."""
    batch = input_shape[:-3]

    def stacked(values: list[Any]) -> Array:
        array = np.asarray(values if batch else values[0])
        return array.reshape(batch + array.shape[1:]) if batch else array[()]

    histories = [part.history for part in parts if part.history is not None]
    steps = max(map(len, histories), default=0)
    padded = [np.pad(row, (0, steps - len(row)), constant_values=np.nan) for row in histories]
    digital = np.ascontiguousarray(stacked([part.digital for part in parts]))
    return Beamformer(
        None if parts[0].analog is None else stacked([part.analog for part in parts]),
        digital[0] if len(input_shape) == 2 else digital,
        residual=stacked([part.residual for part in parts]),
        iterations=stacked([part.iterations for part in parts]),
        converged=stacked([part.converged for part in parts]),
        history=stacked(padded) if histories else None,
        delays=None if parts[0].delays is None else stacked([part.delays for part in parts]),
        offsets_hz=parts[0].offsets_hz,
    )


def batch_elements(stack: Array) -> Array:
    """View (..., K, rows, columns), or one matrix, as (elements, K, rows, columns)."""
    return stack.reshape(-1, *(stack.shape[-3:] if stack.ndim > 2 else (1, *stack.shape)))
