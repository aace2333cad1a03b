"""What a design maximises."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from ..._linalg.basics import hermitian
from ..._linalg.quasi_newton import MEMORY, PATIENCE
from ..._linalg.subspace import Pullback
from ..._types import ComplexArray, RealArray
from ...hardware.layout import Segments
from ...rates.formulas import join_users, split_users
from ..problem import Problem, UplinkProblem, stream_snr
from .kernel_variables import KernelVariables
from .receiver_noise import ReceiverNoise

# The value, ∂value/∂conj(F), and ∂value/∂conj(W) if there is a W.
Evaluation = tuple[float, ComplexArray, ComplexArray | None]
Ascent = tuple[RealArray, float, int]  # the last point, its value and the iterations


class StoppingRule(NamedTuple):
    tolerance: float = 1e-5  # on the share by which one step raises the value
    max_iterations: int = 300


class Objective(ABC):
    """A value and its gradient in the precoder and the combiner. It knows nothing of hardware."""

    memory = MEMORY  # this and the next are those of `ascend`
    patience = PATIENCE
    takes_segments = False
    starts_digitally = False  # its beams differ so from the rate's that the search finds them anew

    @abstractmethod
    def __call__(self, f: ComplexArray, w: ComplexArray | None) -> Evaluation:
        """Evaluate the precoder F (K, Nt, S), or in an uplink (U, K, Nt, Ns).

        W is the analog combiner (1, Nr, Nrf), in a downlink (U, 1, Nr, Nrf), or None at a fully
        digital receiver. The digital combiner behind it is taken to be the best one.
        """

    def but(self, **attributes: Any) -> Self:
        """Return a copy with these attributes changed."""
        changed = copy.copy(self)
        vars(changed).update(attributes)
        return changed

    def easier(self) -> Sequence["Objective"]:
        """Return objectives to maximise first, in turn, where this one is too stiff from afar."""
        return ()

    def digital_start(self, f: ComplexArray) -> ComplexArray:
        """Return the fully digital precoder to search from, given the best one for the rate."""
        return f

    def rotation(self, f: ComplexArray, w: ComplexArray | None) -> ComplexArray | None:
        """Return a turn (U, K, Ns, Ns) of each user's streams that helps, and keeps the value."""
        return None

    def in_segments(
        self, stage: Segments, w: ComplexArray | None
    ) -> tuple[float, RealArray, ComplexArray | None]:
        """With `takes_segments`, evaluate an analog stage that varies, without forming it."""
        raise NotImplementedError

    def ascend_compiled(
        self, variables: KernelVariables, point: RealArray, stop: StoppingRule
    ) -> Ascent | None:
        """Run the whole search in a kernel, if there is one for this case."""
        return None


class ReceivedObjective(Objective):
    """An objective of G = √snr·Q_Wᴴ·H·F, the streams as they arrive over white noise of power 1.

    Any interference and any converters' noise are whitened into G, so the value may depend on GᴴG
    alone. G is (receivers, K, rows, S), so one formula serves a link, a downlink and an
    uplink. Receiver r wants the columns from r·S/receivers on.
    """

    def __init__(self, problem: Problem) -> None:
        self.h = np.sqrt(stream_snr(problem)) * problem.h.reshape(-1, *problem.h.shape[-3:])
        self._is_uplink = isinstance(problem, UplinkProblem)
        self.noise = ReceiverNoise(problem.noise_covariance, problem.rx.adc_bits)

    @abstractmethod
    def of_received(self, received: ComplexArray) -> tuple[float, ComplexArray]:
        """Return the value and ∂value/∂conj(G)."""

    def received(self, f: ComplexArray, w: ComplexArray | None) -> tuple[ComplexArray, Pullback]:
        arriving = self.h @ f
        return self.noise.whitened(w, join_users(arriving)[None] if self._is_uplink else arriving)

    def __call__(self, f: ComplexArray, w: ComplexArray | None) -> Evaluation:
        received, pullback = self.received(f, w)
        value, of_received = self.of_received(received)
        of_arriving, of_w = pullback(of_received)
        if self._is_uplink:
            of_arriving = split_users(of_arriving[0], len(self.h))
        of_f = hermitian(hermitian(of_arriving) @ self.h)
        return value, of_f if self._is_uplink else of_f.sum(axis=0), of_w
