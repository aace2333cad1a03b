"""The design methods, by name: the built-in ones, registered functions and entry points."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .._checks import one_of
from .._types import Topology
from ..plugins.registry import Function, Registry
from . import mse_min, power_min, rate_max
from .admm_ao.method import design_admm_ao, design_admm_ao_links
from .baselines.beam_steering import design_beam_steering, without_mixing
from .baselines.channel_phases import design_channel_phases
from .baselines.delay_phase import design_delay_phase
from .baselines.digital import (
    design_digital,
    design_digital_links,
    design_digital_waterfilling,
    design_wmmse,
)
from .baselines.hybrid_bd import design_hybrid_bd
from .baselines.jsdm import design_jsdm, jsdm_refusals
from .baselines.mo_altmin import design_mo_altmin
from .baselines.omp import design_omp, design_omp_for_users, design_omp_links
from .baselines.park_grouping import design_park_grouping
from .baselines.pe_altmin import design_pe_altmin
from .baselines.phased_zf import design_phased_zf
from .baselines.sohrabi_yu import design_sohrabi_yu
from .baselines.two_stage import design_two_stage
from .baselines.type1 import design_type1, type1_refusals
from .method import ANY_LAYOUT, EXACT_DIGITAL, TOPOLOGIES, HybridEnds, Memory, Method, optimizing
from .user_stages import held_zero_forcing

_BITS = frozenset({"phase_bits"})
_ROUNDED: dict[str, Any] = {"honours": _BITS, "rounds": True}
_FROM_BEAMS: dict[str, Any] = _ROUNDED | {"chooses_beams": True}
_ZERO_FORCING: dict[str, Any] = {"uses_snr": (), "behind_analog": held_zero_forcing}
_LITTLE = Memory(copies_channel=False)
_DIGITAL: dict[str, Any] = {"hybrid": False, "honours": EXACT_DIGITAL, "warm_starts": False}
_OF_FIRST_RELEASE = (
    Method(
        "digital",
        design_digital,
        design_digital,
        design_digital,
        hybrid=False,
        for_links=design_digital_links,
        memory=_LITTLE,
        corrected=("shared uplink beams",),
        downlink_caveat="is zero forcing with equal powers, which a hybrid design can pass; "
        "the fully digital reference is digital_wmmse",
    ),
    Method(
        "digital_waterfilling",
        design_digital_waterfilling,
        hybrid=False,
        honours=EXACT_DIGITAL,
        uses_snr=TOPOLOGIES,
        memory=_LITTLE,
    ),
    Method(
        "admm_ao",
        design_admm_ao,
        design_admm_ao,
        design_admm_ao,
        honours=ANY_LAYOUT,
        for_links=design_admm_ao_links,
        memory=_LITTLE,
        corrected=("users", "shared beams"),
    ),
    replace(
        optimizing("rate_max", rate_max.design_for_users),
        function=rate_max.design_for_link,
        honours=ANY_LAYOUT | EXACT_DIGITAL | {"delays", "held_analog", "separate_slots"},
        memory=Memory(anneals=True),
        corrected=("users", "delays", "shared beams", "converters"),
    ),
    Method(
        "omp",
        design_omp,
        design_omp_for_users,
        design_omp_for_users,
        options_using_snr=(("combiner", "mmse"),),
        for_links=design_omp_links,
        memory=_LITTLE,
        corrected=("users", "shared beams"),
        **_FROM_BEAMS,
    ),
    Method("pe_altmin", design_pe_altmin, memory=_LITTLE, **_ROUNDED),
    Method("mo_altmin", design_mo_altmin, memory=_LITTLE, **_ROUNDED),
    Method(
        "sohrabi_yu",
        design_sohrabi_yu,
        honours=_BITS | {"masks"},
        uses_snr=TOPOLOGIES,
        memory=Memory(covariances=7),
    ),
    Method(
        "beam_steering",
        design_beam_steering,
        behind_analog=without_mixing,
        memory=Memory(covariances=2),
        **_FROM_BEAMS,
    ),
)
_ADDED_LATER = (
    Method(
        "delay_phase",
        design_delay_phase,
        design_delay_phase,
        honours=_BITS | {"delays"},
        rounds=True,
        chooses_beams=True,
        corrected=("delays", "shared beams"),
    ),
    Method(
        "digital_wmmse",
        downlink=design_wmmse,
        uplink=design_wmmse,
        hybrid=False,
        honours=EXACT_DIGITAL,
        corrected=("users", "shared beams"),
    ),
    Method(
        "phased_zf",
        downlink=design_phased_zf,
        honours=_BITS | {"masks"},
        rounds=True,
        **_ZERO_FORCING,
    ),
    Method("hybrid_bd", downlink=design_hybrid_bd, **_ROUNDED),
    Method("two_stage", downlink=design_two_stage, **_ZERO_FORCING, **_FROM_BEAMS),
    Method(
        "channel_phases",
        uplink=design_channel_phases,
        honours=_BITS | {"masks"},
        uses_snr=(),
        rounds=True,
    ),
    Method(
        "park_grouping",
        design_park_grouping,
        honours=_BITS | {"masks", "dynamic"},
        options_using_snr=(("waterfilling", True),),
        rounds=True,
        memory=Memory(covariances=5),
    ),
    optimizing("mse_min", mse_min.design_mse_min),
    optimizing("mse_min_digital", mse_min.design_mse_min_digital, **_DIGITAL),
    optimizing("power_min", power_min.design_power_min, warm_starts=False, full_power=False),
    optimizing(
        "power_min_digital", power_min.design_power_min_digital, **_DIGITAL, full_power=False
    ),
    Method(
        "type1",
        design_type1,
        honours=_BITS | {"masks", "held_analog"},
        uses_snr=TOPOLOGIES,
        rounds=True,
        has_codebook=True,
        needs_chains=False,
        memory=Memory(covariances=12),
        refusals=type1_refusals,
    ),
    Method(
        "jsdm",
        downlink=design_jsdm,
        honours=_BITS | {"held_analog"},
        rounds=True,
        refusals=jsdm_refusals,
    ),
)
_FOR_UNEQUAL_STREAMS = """
    digital digital_wmmse admm_ao rate_max omp phased_zf jsdm channel_phases mse_min mse_min_digital
"""
BUILT_IN = {method.name: method for method in (*_OF_FIRST_RELEASE, *_ADDED_LATER)}
BUILT_IN |= {
    name: replace(BUILT_IN[name], honours=BUILT_IN[name].honours | {"unequal_streams"})
    for name in _FOR_UNEQUAL_STREAMS.split()
}
# A user's method may take the name of a built-in one that is younger than the first release.
_FIRST_NAMES = [method.name for method in _OF_FIRST_RELEASE]
_RESERVED_OPTIONS = {"method", "label", "phase_bits", "connectivity", "power", "design_snr_db"}


def register_method(
    name: str,
    function: Function,
    *,
    hybrid: HybridEnds = True,
    uses_snr: bool = False,
    phase_bits: bool = False,
    masks: bool = False,
    delays: bool = False,
    downlink: bool = False,
    uplink: bool = False,
    full_power: bool = True,
    noise_covariance: bool = False,
) -> Function:
    """Make a function a method that `design` and scenarios can name.

    Parameters
    ----------
    name : str
        The name to use under ``methods``. It holds letters, digits, _ and -.
    function : callable
        It takes a `Problem` and returns a `Link`, or a `Beamformer` alone when the receiver is
        fully digital. Its keyword parameters become the method's options.
    hybrid : bool or {"tx", "rx"}
        False makes both ends fully digital, whatever RF chains a scenario gives them. "tx" or "rx"
        leaves that end alone hybrid. With "rx", a single link's combiner may be left out, and
        ADMM-AO then fits one.
    uses_snr : bool
        Design anew at each SNR of a sweep.
    phase_bits, masks, delays : bool
        Whether it honours few-bit phases, a connectivity other than full, and true-time delays. If
        not, a request for them is refused. With ``masks``, it also chooses its own connections
        where the connectivity is "dynamic" or "switched".
    downlink : bool
        It takes a `DownlinkProblem`, and returns what `design_downlink` does. One name may have a
        function of each kind.
    uplink : bool
        It takes an `UplinkProblem`, and returns what `design_uplink` does.
    full_power : bool
        False lets its precoder have less than the full power, as one with a limit for each antenna
        does. The SNR still refers to the full power.
    noise_covariance : bool
        It reads `Problem.noise_covariance`. If not, it gets a channel in white noise that has the
        same best beams, and its digital combiner is made anew for the true noise.

    Returns
    -------
    callable
        The function, unchanged.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> def phases_only(problem):
    ...     analog = problem.tx.nearest(problem.f_opt[0])
    ...     return hbf.Beamformer(analog, np.eye(1) / np.sqrt(problem.tx.n_antennas))
    >>> _ = hbf.register_method("phases_only", phases_only, phase_bits=True)
    >>> link = hbf.design(np.ones((1, 4)), 1, (1, None), method="phases_only")
    >>> float(hbf.spectral_efficiency(np.ones((1, 4)), link.precoder).round(2))
    2.32
    """
    key = _METHODS.checked_name(name, function)
    if isinstance(hybrid, str):
        one_of("hybrid", hybrid, ("tx", "rx"))
    # Its designs are checked against whatever hardware there is.
    abilities = {
        "phase_bits": phase_bits,
        "masks": masks,
        "named_layouts": masks,
        "double_shifters": hybrid,
        "delays": delays,
        "noise_covariance": noise_covariance,
    }
    earlier = _METHODS.registered(key) or Method(key, chooses_beams=True)
    asked: dict[Topology, bool] = {"downlink": downlink, "uplink": uplink}
    served: list[Topology] = [topology for topology in asked if asked[topology]] or ["link"]
    functions = earlier.functions | dict.fromkeys(served, function)
    with_snr = [topology for topology in earlier.uses_snr if topology not in served]
    method = replace(
        earlier,
        function=functions.get("link"),
        downlink=functions.get("downlink"),
        uplink=functions.get("uplink"),
        hybrid=hybrid,
        honours=frozenset(limit for limit, is_able in abilities.items() if is_able),
        uses_snr=(*with_snr, *served) if uses_snr else (*with_snr,),
        full_power=full_power,
        registered_by="register_method",
    )
    _METHODS.add(key, method)
    return function


_METHODS = Registry(
    "method",
    BUILT_IN,
    register_method,
    protected=_FIRST_NAMES,
    reserved_options=_RESERVED_OPTIONS,
    extensions=("mmwave_hbf.sensing",),
)
find_method = _METHODS.find
known_methods = _METHODS.known


def amend(method: Method, **fields: Any) -> None:
    """Record more of a registered method, such as the digest by which resuming notices a change."""
    _METHODS.add(method.name, replace(method, **fields))
