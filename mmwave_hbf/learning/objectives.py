"""An objective in PyTorch as a method, on the same search as the built-in ones."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._errors import InputError
from .._settings import Count, NonNegative
from .._types import ComplexArray, Topology
from ..plugins.portable import PortableFunction
from ..precoding.method import ANY_LAYOUT, TOPOLOGIES, HybridEnds, Memory
from ..precoding.optimize.objective import Evaluation, Objective, StoppingRule
from ..precoding.optimize.precoder_search import PrecoderSearch
from ..precoding.problem import Problem, stream_snr
from ..precoding.registry import amend, find_method, register_method
from ..precoding.results import Link
from .model_state import model_digest
from .models import repeatable
from .rate_formulas import Reception
from .tensors import identity, on_cpu, solve

_OF_RECEIVER = ("noise_covariance", "adc_bits")  # keywords that the problem fills in


def register_objective(
    name: str,
    objective: Callable[..., Tensor],
    *,
    hybrid: HybridEnds = True,
    link: bool = True,
    downlink: bool = True,
    uplink: bool = True,
) -> Callable[..., Tensor]:
    """Make a function that scores a design into a method that maximises it.

    The search starts from ``rate_max``'s design. It moves the phases and the digital precoder by
    L-BFGS, on any layout and under any power constraint, with PyTorch's gradients. The method has
    the options ``tolerance`` and ``max_iterations``.

    Parameters
    ----------
    name : str
        The name to use under ``methods``.
    objective : callable
        ``objective(h, f, w, snr_db)`` returns the real number to maximise. It gets tensors for one
        channel, in the shapes of `spectral_efficiency`, `user_rates` or `uplink_rates`. ``f`` is at
        the power limit, and ``w`` is the MMSE combiner with columns that pass noise of the power 1.
        Further keyword parameters become options. Two are filled in if it has them:
        ``noise_covariance``, and ``adc_bits``, with which ``w`` is the analog stage alone.
    hybrid : bool or {"tx", "rx"}
        Its hybrid ends, as for `mmwave_hbf.register_method`. False gives a fully digital reference.
    link, downlink, uplink : bool
        False refuses that kind of problem, for an objective that has no meaning there.

    Returns
    -------
    callable
        The objective, unchanged.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> from mmwave_hbf import learning
    >>> def weakest_user(h, f, w, snr_db):
    ...     return learning.user_rates(h, f, w, snr_db).min()
    >>> _ = learning.register_objective("weakest_user", weakest_user, link=False, uplink=False)
    >>> h = np.diag([1, 3, 0])[:2, None, None]  # two users, who hear one antenna each
    >>> link = hbf.design_downlink(h, 1, (3, None), method="weakest_user", snr_db=10)
    >>> hbf.user_rates(h, link.precoder, link.combiner, 10).round(1)
    array([3.3, 3.3])
    """
    if not callable(objective):
        raise InputError(f"the objective {name!r} needs a function, not {type(objective).__name__}")
    served = dict(zip(TOPOLOGIES, (link, downlink, uplink), strict=True))
    if not any(served.values()):
        raise InputError("link, downlink and uplink are all False, so the objective serves nothing")
    function = _ObjectiveMethod(name, objective)
    register_method(name, function, hybrid=hybrid)
    noise = {"noise_covariance"} & function.parameters.keys()
    amend(
        find_method(name),
        function=function if link else None,
        downlink=function if downlink else None,
        uplink=function if uplink else None,
        honours=ANY_LAYOUT | noise | {"any_power", "delays", "held_analog"},
        uses_snr=TOPOLOGIES,
        warm_starts=True,
        memory=Memory(anneals=True, search_copies=80),
        code=model_digest(objective, ()),
        registered_by="register_objective",
    )
    return objective


@dataclass(eq=False)
class _ObjectiveMethod:
    name: str
    objective: Callable[..., Tensor]

    def __reduce__(self) -> tuple[Any, ...]:
        portable = PortableFunction(f"objective {self.name!r}", self.objective)
        return _ObjectiveMethod, (self.name, portable)

    @cached_property
    def parameters(self) -> dict[str, inspect.Parameter]:
        """Those of the objective after its first four."""
        function = getattr(self.objective, "forward", self.objective)
        try:
            signature = inspect.signature(function, eval_str=True)
        except NameError:  # annotations that exist only for type checkers
            signature = inspect.signature(function)
        try:
            given = signature.bind_partial(*range(4)).arguments
        except TypeError:
            raise InputError(f"the objective {self.name!r} must take (h, f, w, snr_db)") from None
        return {
            name: parameter.replace(kind=parameter.KEYWORD_ONLY)
            for name, parameter in signature.parameters.items()
            if name not in given
            and parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
        }

    @property
    def __signature__(self) -> inspect.Signature:
        """From this, the registry reads the method's options."""
        ours = dict(inspect.signature(_design, eval_str=True).parameters)
        del ours["objective"]
        for name in self.parameters.keys() & ours.keys():
            raise InputError(f"{self.name!r} has the option {name!r}, which is taken; rename it")
        own = (p for name, p in self.parameters.items() if name not in _OF_RECEIVER)
        return inspect.Signature([*ours.values(), *own])

    def __call__(self, problem: Problem, **options: Any) -> Link:
        stop = {name: options.pop(name) for name in StoppingRule._fields}
        with repeatable(problem.h), torch.enable_grad():
            return _design(problem, _TorchObjective(self, problem, options), **stop)


def _design(
    problem: Problem,
    objective: Objective,
    *,
    tolerance: NonNegative = 1e-5,
    max_iterations: Count = 300,
) -> Link:
    return PrecoderSearch(problem, objective, StoppingRule(tolerance, max_iterations)).design()


class _TorchObjective(Objective):
    starts_digitally = True
    memory = 30
    patience = 5  # a minimum has edges, along which many steps are short

    def __init__(self, method: _ObjectiveMethod, problem: Problem, options: dict[str, Any]) -> None:
        self._method = method
        self._problem = problem
        self._h = on_cpu(problem.h)
        noise = problem.noise_covariance
        self._noise = None if noise is None else on_cpu(noise)
        known = {"noise_covariance": self._noise, "adc_bits": problem.rx.adc_bits}
        self._options = options | {k: v for k, v in known.items() if k in method.parameters}

    def __call__(self, f: ComplexArray, w: ComplexArray | None) -> Evaluation:
        precoder = on_cpu(f).requires_grad_()
        stage = None if w is None else on_cpu(w).requires_grad_()
        combiner = stage if self._options.get("adc_bits") else self._combiner(precoder, stage)
        snr_db = self._problem.snr_db
        value = self._checked(
            self._method.objective(self._h, precoder, combiner, snr_db, **self._options)
        )
        leaves = [leaf for leaf in (precoder, stage) if leaf is not None]
        # Torch's gradient is twice the one in the conjugate.
        of_f, *of_w = (
            gradient.resolve_conj().numpy() / 2
            for gradient in torch.autograd.grad(value, leaves, materialize_grads=True)
        )
        if not all(np.isfinite(part).all() for part in (value.item(), of_f, *of_w)):
            raise InputError(
                f"the objective {self._method.name!r} or its gradient is not finite. A stream may "
                "have no power, so guard each logarithm, root and division by a small constant"
            )
        return value.item(), of_f, of_w[0] if of_w else None

    def _checked(self, value: Any) -> Tensor:
        if not (isinstance(value, Tensor) and value.requires_grad):
            fault = "has no gradient; compute it from f with torch alone"
        elif value.numel() != 1:
            fault = f"has the shape {tuple(value.shape)}; return one number, such as its sum"
        elif value.is_complex():
            fault = "is complex; take its real part or its modulus"
        else:
            return value.reshape(())
        raise InputError(f"the value of the objective {self._method.name!r} {fault}")

    def _combiner(self, f: Tensor, stage: Tensor | None) -> Tensor:
        """Return `mmse_combiner` with gradients: W_RF·(C + s·B·Bᴴ)⁻¹·B, for each one's streams."""
        topology: Topology = self._problem._topology
        design = Reception(self._h, f, stage, covariance=self._noise)
        chains, noise = design.chains(topology)
        received = design.streams(topology, self._h, chains).squeeze(-3)
        noise = identity(received.shape[-2], received) if noise is None else noise.squeeze(-3)
        own = received
        if topology == "downlink":
            own = received.unflatten(-1, (len(received), -1)).diagonal(0, 0, -2).movedim(-1, 0)
        filters = solve(noise + stream_snr(self._problem) * received @ received.mH, own)
        passed = (filters.conj() * (noise @ filters)).real.sum(-2, keepdim=True)
        filters = filters * torch.where(passed > 1e-200, passed, 1).rsqrt()
        combiner = filters if chains is None else chains @ filters
        return combiner[0] if topology == "uplink" else combiner
