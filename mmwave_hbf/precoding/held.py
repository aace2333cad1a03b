"""Analog stages that are held while the digital ones change."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._checks import complex_matrices
from .._errors import InputError
from .._linalg.basics import hermitian
from .._types import ComplexArray, Topology
from ..hardware.end import Hardware, layout_of
from .problem import MultiUserProblem, Problem, UplinkProblem, base_first
from .results import Beamformer, Link
from .stages import Stages
from .user_stages import wideband_beams


def held_stages(link: Link, problem: Problem) -> Stages:
    """Return a design's analog stages. Users that it left out point theirs at the base station.

    So they can be scheduled later, behind the same stages.
    """
    ends = link.precoder.analog, link.combiner.analog
    if link.served is not None and isinstance(problem, MultiUserProblem):
        base, users = base_first(problem, *ends)
        if users is not None:
            h = hermitian(problem.h) if isinstance(problem, UplinkProblem) else problem.h
            layout = layout_of(base_first(problem, problem.tx, problem.rx)[1])
            users = users.copy()
            for user in np.flatnonzero(~link.served):
                arriving = h[user] if base is None else h[user] @ base
                users[user] = layout.nearest(wideband_beams(arriving, layout.n_chains))
            ends = base_first(problem, base, users)
    return Stages(*ends, delays=link.precoder.delays)


def given_stages(analog: Any) -> Stages:
    """Read the argument ``analog`` of a design: a Link, or a pair of matrices or Beamformers."""
    ends = (analog.precoder, analog.combiner) if isinstance(analog, Link) else analog
    if not isinstance(ends, tuple | list) or len(ends) != 2:
        raise InputError(
            "analog must be an earlier design, or a pair (tx, rx) of analog matrices with None at "
            f"a fully digital end, but it is {type(analog).__name__}"
        )
    matrices = (end.analog if isinstance(end, Beamformer) else end for end in ends)
    tx, rx = (
        None if matrix is None else complex_matrices("analog", matrix, "(..., antennas, Nrf)")
        for matrix in matrices
    )
    return Stages(tx, rx, delays=ends[0].delays if isinstance(ends[0], Beamformer) else None)


def stages_of_elements(
    given: Stages, ends: tuple[Hardware, Hardware], topology: Topology, links: tuple[int, ...]
) -> Iterator[Stages]:
    """Check the stages against the hardware, and yield them for each element of a batch.

    ``links`` is the channel's (...) or (..., U).
    """
    batch = links if topology == "link" else links[:-1]
    delays = given.delays if given.delays is not None else layout_of(ends[0]).idle_delays
    parts: list[Any] = []
    for side, end, stage in zip(("tx", "rx"), ends, (given.tx, given.rx), strict=True):
        is_users = topology == ("uplink" if side == "tx" else "downlink")
        try:
            end.check(stage, name=f"analog at {side}")
            if side == "tx" and delays is not None:
                end.check(stage, delays.reshape(-1, *delays.shape[-2:])[0], name="analog")
        except InputError as error:
            raise InputError(
                f"{error}; give the n_rf and the other hardware for which it was designed"
            ) from None
        parts.append(_for_each(stage, batch, links[-1:] if is_users else ()))
    return (
        Stages(tx, rx, delays=own)
        for tx, rx, own in zip(*parts, _for_each(delays, batch, ()), strict=True)
    )


def _for_each(stage: Any, batch: tuple[int, ...], users: tuple[int, ...]) -> Any:
    """Its batch axes are the first of the channel's, so that one design serves many slots."""
    if stage is None:
        return [None] * int(np.prod(batch))
    one = (*users, *stage.shape[-2:])
    own = stage.shape[: -len(one)]
    if stage.shape[-len(one) :] != one or own != batch[: len(own)]:
        raise InputError(f"analog has the shape {stage.shape}, but this h needs {(*batch, *one)}")
    spread: ComplexArray = stage.reshape(*own, *[1] * (len(batch) - len(own)), *one)
    return np.broadcast_to(spread, (*batch, *one)).reshape(-1, *one).copy()
