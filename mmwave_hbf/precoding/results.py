"""What a design returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._types import Array, BoolArray, ComplexArray, RealArray
from ..hardware.delays import delayed
from ..hardware.end import Hardware, layout_of


@dataclass(frozen=True, eq=False)
class Beamformer:
    """A precoder or a combiner: an analog stage, a digital stage, and how their design went.

    For a 2-D input there is no K axis.

    Parameters
    ----------
    analog : numpy.ndarray or None
        (..., antennas, Nrf), shared by all subcarriers. It is None at a fully digital end.
    digital : numpy.ndarray
        (..., K, Nrf, Ns).
    residual : numpy.ndarray, optional
        ‖F_opt − matrix‖²/‖F_opt‖², one value for each batch element.
    iterations, converged : numpy.ndarray
        The iterations that each batch element took, and whether it stopped before the limit.
    history : numpy.ndarray, optional
        (..., steps): the objective after each iteration, and NaN once an element has stopped.
    objective : str
        What ``history`` holds. By default it is the relative squared error.
    delays : numpy.ndarray, optional
        (..., delays for each chain, Nrf), in seconds.
    offsets_hz : numpy.ndarray, optional
        With delays, f[k] − f[K // 2] for each subcarrier.
    phases : numpy.ndarray, optional
        With double shifters, the two phases of each analog entry in radians, (..., antennas, Nrf,
        2). A design fills it in.
    streams : tuple of int, optional
        Of a precoder for users with unequal numbers of streams, each one's. The rates read it.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> hbf.Beamformer(np.ones((8, 3)), np.ones((16, 3, 2))).matrix.shape
    (16, 8, 2)
    """

    analog: ComplexArray | None
    digital: ComplexArray
    _: KW_ONLY
    residual: Any = None
    iterations: Any = 0
    converged: Any = True
    history: RealArray | None = None
    objective: str = ""
    delays: RealArray | None = None
    offsets_hz: RealArray | None = None
    phases: RealArray | None = None
    streams: tuple[int, ...] | None = None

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
    """Both ends of a link, as a design returns them.

    Parameters
    ----------
    precoder, combiner : Beamformer
        The transmitter and the receiver.
    dictionary : str
        Where the beams came from, for a method that chooses among given beams.
    served : numpy.ndarray, optional
        With ``select_users``, whether each user is served, (..., U). It is None otherwise.
    feasible : numpy.ndarray, optional
        For a method with SINR targets, whether it met them within the power, (...). It is None for
        any other method.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> h = np.random.default_rng(0).normal(size=(4, 16, 2)) @ [1, 1j]
    >>> link = hbf.design(h, n_streams=2, n_rf=(3, None))
    >>> link.precoder.matrix.shape, link.combiner.analog
    ((16, 2), None)
    """

    precoder: Beamformer
    combiner: Beamformer
    _: KW_ONLY
    dictionary: str = ""
    served: BoolArray | None = None
    feasible: Any = None


def replaced(ends: Sequence[Beamformer], **values: Any) -> list[Beamformer]:
    """`dataclasses.replace` for many, which each take their own entry of all the ``values``.

    It takes a fifth of the time. A ``matrix`` that is already known may be among the values.
    """
    copies = [object.__new__(Beamformer) for _ in ends]
    states = [vars(end).copy() for end in ends]
    for copy, state in zip(copies, states, strict=True):
        state.pop("matrix", None)
        object.__setattr__(copy, "__dict__", state)
    for name, column in values.items():
        for state, value in zip(states, column, strict=True):
            state[name] = value
    return copies


def with_phases(beamformer: Beamformer, end: Hardware) -> Beamformer:
    """Fill in both phases of each analog entry, where two shifters form it."""
    if beamformer.analog is None:
        return beamformer
    phases = layout_of(end).phase_pairs(beamformer.analog)
    return beamformer if phases is None else replace(beamformer, phases=phases)


def with_progress(link: Link, search: Any) -> Link:
    """Give both ends the iterations of a search, and the precoder any history of it."""
    progress: dict[str, Any] = {"iterations": search.iterations, "converged": search.converged}
    history = getattr(search, "history", None)
    trace: dict[str, Any] = (
        {} if history is None else {"history": history, "objective": "Objective"}
    )
    precoder = replace(link.precoder, **progress, **trace)
    return Link(precoder, replace(link.combiner, **progress), feasible=link.feasible)


def with_reports(link: Link, reports: list[tuple[float, str]]) -> Link:
    """Make what a method gave `Problem.report` its history. The first value is the start's."""
    if not reports:
        return link
    values, names = zip(*reports, strict=True)
    iterations = link.precoder.iterations or len(values) - 1
    changes: dict[str, Any] = {"history": np.array(values), "objective": names[-1]}
    return replace(link, precoder=replace(link.precoder, iterations=iterations, **changes))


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
        objective=parts[0].objective,
        delays=None if parts[0].delays is None else stacked([part.delays for part in parts]),
        offsets_hz=parts[0].offsets_hz,
        phases=None if parts[0].phases is None else stacked([part.phases for part in parts]),
        streams=parts[0].streams if len(parts[0].streams or ()) > 1 else None,
    )


def stack_links(links: Sequence[Link], input_shape: tuple[int, ...]) -> Link:
    """`stack_beamformers` for both ends; ``input_shape`` is (..., K, Nr, Nt), with no axis U."""
    served = [link.served for link in links if link.served is not None]
    feasible = [bool(link.feasible) for link in links if link.feasible is not None]
    return Link(
        stack_beamformers([link.precoder for link in links], input_shape),
        stack_beamformers([link.combiner for link in links], input_shape),
        dictionary=links[-1].dictionary,
        served=np.reshape(served, (*input_shape[:-3], -1)) if served else None,
        feasible=np.reshape(feasible, input_shape[:-3])[()] if feasible else None,
    )


def batch_elements(stack: Array) -> Array:
    """View (..., K, rows, columns), or one matrix, as (elements, K, rows, columns)."""
    return stack.reshape(-1, *(stack.shape[-3:] if stack.ndim > 2 else (1, *stack.shape)))
