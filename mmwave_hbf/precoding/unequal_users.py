"""Designs for users with unequal numbers of streams or of antennas."""

from dataclasses import replace

import numpy as np

from .._linalg.basics import energy
from ..rates.streams import has_stream
from .problem import MultiUserProblem, UplinkProblem, base_first
from .results import Link


def without_absent_streams(link: Link, problem: MultiUserProblem) -> Link:
    """Clear the columns that stand for no stream, where rounding may have left something."""
    streams = problem._known.streams
    assert isinstance(streams, tuple)
    used = has_stream(streams)
    base, users = base_first(problem, link.precoder, link.combiner)
    base = replace(base, digital=base.digital * used.ravel())
    users = replace(users, digital=users.digital * used[:, None, None])
    precoder, combiner = base_first(problem, base, users)
    return replace(link, precoder=replace(precoder, streams=streams), combiner=combiner)


def as_callers_see(link: Link) -> Link:
    """Drop the base station's columns of zeros, and give each stream the mean power 1."""
    precoder = link.precoder
    combiner = link.combiner
    if precoder.streams is None or len(precoder.streams) == 1:
        return link
    used = has_stream(precoder.streams)
    if precoder.digital.ndim == 4:  # an uplink
        digital = precoder.digital * np.sqrt(used.mean(axis=1))[:, None, None, None]
        combiner = replace(combiner, digital=combiner.digital[..., used.ravel()])
    else:
        digital = precoder.digital[..., used.ravel()] * np.sqrt(used.mean())
    return replace(link, precoder=replace(precoder, digital=digital), combiner=combiner)


def without_absent_antennas(link: Link, problem: MultiUserProblem, counts: tuple[int, ...]) -> Link:
    """Remove the users' weights on the rows that only pad their channels, at the same power."""
    base, users = base_first(problem, link.precoder, link.combiner)
    exists = (np.arange(users.matrix.shape[-2]) < np.array(counts)[:, None])[..., None]
    if users.analog is None:
        own = replace(users, digital=users.digital * exists[:, None])
    else:
        own = replace(users, analog=users.analog * exists)
    if isinstance(problem, UplinkProblem):
        ratios = energy(users.matrix) / np.maximum(energy(own.matrix), 1e-300)
        own = replace(own, digital=own.digital * np.sqrt(ratios)[..., None, None])
    precoder, combiner = base_first(problem, base, own)
    return replace(link, precoder=precoder, combiner=combiner)
