"""Checking what a method returns against the shapes, the hardware and the power."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import complex_matrices, finite_array
from .._errors import InputError
from .._linalg.basics import is_all
from ..hardware.end import Hardware
from ..hardware.layout import SLACK
from .link_stages import fitted_combiner, matched_combiner
from .method import Method
from .problem import MultiUserProblem, Problem, UplinkProblem
from .results import Beamformer, Link
from .user_stages import mmse_combiner

# Within this, a design in single precision is moved onto the constraint, and so gains nothing.
SINGLE_PRECISION_SLACK = 1e-4


def checked_design(answer: Any, problem: Problem, method: Method) -> Link:
    """Return a method's answer as a whole link, if the problem's hardware can realise it."""
    name = f"the method {method.name!r}"
    parts = (answer.precoder, answer.combiner) if isinstance(answer, Link) else (answer,)
    if not all(isinstance(part, Beamformer) for part in parts):
        raise InputError(f"{name} must return a Link of two Beamformers, or one Beamformer")
    precoder = checked_precoder(f"the precoder of {name}", parts[0], problem, method.full_power)
    if isinstance(answer, Link):
        if answer.combiner.delays is not None:
            raise InputError(f"the combiner of {name} has delays, but no receiver has delay lines")
        stack = problem.h.shape[:-2]
        n_streams = problem.n_streams
        if isinstance(problem, UplinkProblem):
            stack = stack[1:]
            n_streams *= problem.n_users
        combiner = _checked_end(
            f"the combiner of {name}", answer.combiner, problem.rx, stack, n_streams
        )
        return replace(answer, precoder=precoder, combiner=combiner)
    if method.hybrid == "rx" and not isinstance(problem, MultiUserProblem):
        return Link(precoder, fitted_combiner(problem, precoder))
    if problem.rx.n_rf is not None:
        raise InputError(f"{name} gave no combiner, but the receiver is hybrid; return a Link")
    if isinstance(problem, MultiUserProblem) or problem.noise_covariance is not None:
        return Link(precoder, mmse_combiner(problem, precoder, None))
    return Link(precoder, matched_combiner(problem, precoder))


def check_finite(links: Sequence[Link]) -> None:
    """The one check that is made of a method that skips the others."""
    stages = [end.digital for link in links for end in (link.precoder, link.combiner)]
    if not is_all(np.isfinite(np.concatenate(stages, axis=None))):
        raise InputError("the design is not finite; the channel's scale or the SNR is extreme")


def checked_precoder(
    name: str, given: Beamformer, problem: Problem, full_power: bool = True
) -> Beamformer:
    n_streams = problem._streams_per_transmitter
    stack = problem.h.shape[0 if isinstance(problem, UplinkProblem) else -3 : -2]
    if (delays := problem._layouts[0].idle_delays) is not None:
        if given.delays is not None:
            delays = finite_array(name, given.delays, real=True)
        given = replace(given, delays=delays, offsets_hz=problem.offsets_hz)
    precoder = _checked_end(name, given, problem.tx, stack, n_streams)
    powers = n_streams * problem._power.usage(precoder.matrix)
    if not full_power:
        powers = np.maximum(powers, n_streams)
    worst = powers.flat[np.abs(powers - n_streams).argmax()]
    error = abs(worst / n_streams - 1)
    if error < SINGLE_PRECISION_SLACK and _is_single(given.analog, given.digital):
        scales = np.sqrt(n_streams / powers)
        return replace(precoder, digital=precoder.digital * scales)
    if error > SLACK:
        remedy = (
            "; if less is meant, register it with full_power=False" if worst < n_streams else ""
        )
        raise InputError(
            f"{name} has the power {worst:.7g}, but with power={problem.power!r} it must be "
            f"{'' if full_power else 'at most '}{n_streams}{remedy}"
        )
    return precoder


def _checked_end(
    name: str, given: Beamformer, end: Hardware, stack: tuple[int, ...], n_streams: int
) -> Beamformer:
    """Check one end whose digital matrices are stacked as (K,) or (U, K)."""
    digital = complex_matrices(name, given.digital, "(K, Nrf, Ns)")
    digital = digital[None] if digital.ndim == 2 else digital
    if digital.shape != (shape := (*stack, end.n_chains, n_streams)):
        raise InputError(f"{name} has a digital stage of shape {digital.shape}, not {shape}")
    analog = given.analog
    if analog is not None and end.n_rf is not None:
        analog = complex_matrices(name, analog, "(antennas, Nrf)")
        if analog.shape != (size := (*stack[:-1], end.n_antennas, end.n_chains)):
            raise InputError(f"{name} has an analog stage of shape {analog.shape}, not {size}")
        if _is_single(given.analog):
            exact = end.nearest(analog)
            analog = exact if np.abs(exact - analog).max() < SINGLE_PRECISION_SLACK else analog
    end.check(analog, given.delays, name=name)
    unchanged = analog is given.analog and digital is given.digital
    return given if unchanged else replace(given, analog=analog, digital=digital)


def _is_single(*stages: Any) -> bool:
    """Whether any of these NumPy arrays or torch tensors is in single precision."""
    return any(str(getattr(s, "dtype", "")).endswith(("complex64", "float32")) for s in stages)
