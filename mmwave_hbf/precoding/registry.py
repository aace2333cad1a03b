"""The design methods, by name: the built-in ones, registered functions and entry points."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal, get_args

import numpy as np

from .._checks import one_of
from .._errors import InputError
from .._settings import Settings
from .._types import Topology
from ..plugins.options import options_model
from ..plugins.registry import Function, Registry
from . import multi_user as for_users
from .admm_ao.method import design_admm_ao
from .baselines.beam_steering import design_beam_steering
from .baselines.delay_phase import design_delay_phase
from .baselines.digital import design_digital, design_digital_waterfilling
from .baselines.mo_altmin import design_mo_altmin
from .baselines.omp import design_omp
from .baselines.park_grouping import design_park_grouping
from .baselines.pe_altmin import design_pe_altmin
from .baselines.sohrabi_yu import design_sohrabi_yu
from .hardware import Switching
from .rate_max.method import design_rate_max

HybridEnds = bool | Literal["tx", "rx"]


@dataclass(frozen=True)
class Method:
    name: str
    function: Callable[..., Any] | None = None  # for one link
    downlink: Callable[..., Any] | None = None  # this and the next are for many users
    uplink: Callable[..., Any] | None = None
    _: KW_ONLY
    hybrid: HybridEnds = True
    uses_snr: bool = False
    downlink_uses_snr: bool = True
    uplink_uses_snr: bool = True
    phase_bits: bool = False
    masks: bool = False
    delays: bool = False
    switching: tuple[str, ...] = ()  # the connectivities in which it chooses the connections
    double_shifters: bool = False
    full_power: bool = True  # else the power is only a limit
    rounds: bool = False  # it designs continuous phases, and only then rounds them to the grid
    warm_starts: bool = False  # each SNR starts from the design for the one before
    chooses_beams: bool = False  # from a dictionary
    options_using_snr: tuple[tuple[str, Any], ...] = ()  # (option, value) that make it use the SNR
    # The run-time checks would take a third of its time on one link, so the tests make them.
    skips_checks: bool = False
    copies_channel: bool = True  # this and the next three are for the estimate of memory
    covariances: int = 0  # the matrices of antennas × antennas that it always holds
    anneals: bool = False  # with one or two bits, which takes many more of those
    search_copies: int = 0  # of the whole precoder
    downlink_caveat: str = ""  # what a reader of its curve for many users must know
    corrected: tuple[str, ...] = ()  # the uses in which earlier releases gave other numbers
    needs: tuple[str, str] | None = None  # an option, and the scenario's section that fills it in
    example_options: tuple[tuple[str, Any], ...] = ()  # with which it runs on four antennas
    registered_by: str = "register_method"  # for a user's method, the call that errors name
    code: str = ""  # the digest of the plug-in that registered it

    @property
    def functions(self) -> dict[Topology, Callable[..., Any] | None]:
        return {"link": self.function, "downlink": self.downlink, "uplink": self.uplink}

    @property
    def options(self) -> type[Settings]:
        """The settings class of the options of all its functions."""
        return options_model(*filter(None, self.functions.values()))

    def is_hybrid_at(self, side: str) -> bool:
        """Whether "tx" or "rx" has the analog stage that the caller gives it."""
        return self.hybrid == side if isinstance(self.hybrid, str) else bool(self.hybrid)

    def serving(
        self, topology: Topology, suits: Callable[[Method], bool] = lambda _: True
    ) -> Callable[..., Any]:
        """Return the function for a topology. A refusal suggests only methods that ``suits``."""
        if function := self.functions[topology]:
            return function
        if topology == "link":
            kind = "a downlink" if self.downlink else "an uplink"
            raise InputError(f"the method {self.name!r} is for {kind}: it needs users")
        others = _METHODS.known().values()
        able = ", ".join(m.name for m in others if m.functions[topology] and suits(m))
        if topology == "downlink" and self.uplink is None:
            message = f"the method {self.name!r} serves one link; for many users there are {able}"
        else:
            message = (
                f"the method {self.name!r} has no design for the {topology}; use one of {able}"
            )
        if not is_built_in(self):
            message += (
                f". To serve many users with yours, register a function with {topology}=True, as "
                "the template of `mmwave-hbf init --method` does"
            )
        raise InputError(message)

    def own_options(self, options: dict[str, Any], topology: Topology) -> dict[str, Any]:
        """Return the options of the function that serves, if those of the others are untouched."""
        own = options_model(self.serving(topology)).model_fields
        every = self.options.model_fields
        for name in sorted(options.keys() - own.keys()):
            if not np.array_equal(options[name], every[name].default):
                raise InputError(
                    f"the option {name} of {self.name!r} is only for {self._takes(name, topology)}"
                )
        return {name: value for name, value in options.items() if name in own}

    def _takes(self, option: str, instead_of: Topology) -> str:
        if instead_of == "link":
            return "users"
        if self.function and option in options_model(self.function).model_fields:
            return "a single link"
        return "the uplink" if instead_of == "downlink" else "the downlink"

    def depends_on_snr(self, options: dict[str, Any], topology: Topology) -> bool:
        if topology != "link":
            return self.downlink_uses_snr if topology == "downlink" else self.uplink_uses_snr
        return self.uses_snr or any(options.get(k) == value for k, value in self.options_using_snr)


_ALL_LIMITS: dict[str, Any] = {"phase_bits": True, "masks": True}
_FLEXIBLE: dict[str, Any] = {"switching": get_args(Switching), "double_shifters": True}
_ROUNDED: dict[str, Any] = {"phase_bits": True, "rounds": True}
_FROM_BEAMS: dict[str, Any] = _ROUNDED | {"chooses_beams": True}
_LITTLE_MEMORY: dict[str, Any] = {"copies_channel": False}
_OF_FIRST_RELEASE = (
    Method(
        "digital",
        design_digital,
        for_users.design_zero_forcing,
        for_users.design_digital_uplink,
        hybrid=False,
        skips_checks=True,
        corrected=("shared uplink beams",),
        downlink_caveat="is zero forcing with equal powers, which a hybrid design can pass; "
        "the fully digital reference is digital_wmmse",
        **_LITTLE_MEMORY,
    ),
    Method(
        "digital_waterfilling",
        design_digital_waterfilling,
        hybrid=False,
        uses_snr=True,
        **_LITTLE_MEMORY,
    ),
    Method(
        "admm_ao",
        design_admm_ao,
        for_users.design_admm_ao,
        for_users.design_admm_ao,
        skips_checks=True,
        corrected=("users", "shared beams"),
        **_ALL_LIMITS,
        **_FLEXIBLE,
        **_LITTLE_MEMORY,
    ),
    Method(
        "rate_max",
        design_rate_max,
        for_users.design_rate_max,
        for_users.design_rate_max,
        uses_snr=True,
        warm_starts=True,
        anneals=True,
        delays=True,
        corrected=("users", "delays", "shared beams"),
        **_ALL_LIMITS,
        **_FLEXIBLE,
    ),
    Method(
        "omp",
        design_omp,
        for_users.design_omp,
        for_users.design_omp,
        options_using_snr=(("combiner", "mmse"),),
        skips_checks=True,
        copies_channel=False,
        corrected=("users", "shared beams"),
        **_FROM_BEAMS,
    ),
    Method("pe_altmin", design_pe_altmin, **_ROUNDED, **_LITTLE_MEMORY),
    Method("mo_altmin", design_mo_altmin, **_ROUNDED, **_LITTLE_MEMORY),
    Method("sohrabi_yu", design_sohrabi_yu, uses_snr=True, covariances=7, **_ALL_LIMITS),
    Method("beam_steering", design_beam_steering, covariances=2, **_FROM_BEAMS),
)
_ADDED_LATER = (
    Method(
        "delay_phase",
        design_delay_phase,
        for_users.design_delay_phase,
        delays=True,
        corrected=("delays", "shared beams"),
        **_FROM_BEAMS,
    ),
    Method(
        "digital_wmmse",
        None,
        for_users.design_wmmse,
        for_users.design_wmmse,
        hybrid=False,
        corrected=("users", "shared beams"),
    ),
    Method("phased_zf", None, for_users.design_phased_zf, downlink_uses_snr=False, **_ROUNDED),
    Method("hybrid_bd", None, for_users.design_hybrid_bd, **_ROUNDED),
    Method("two_stage", None, for_users.design_two_stage, downlink_uses_snr=False, **_FROM_BEAMS),
    Method(
        "channel_phases",
        uplink=for_users.design_channel_phases,
        uplink_uses_snr=False,
        masks=True,
        **_ROUNDED,
    ),
    Method(
        "park_grouping",
        design_park_grouping,
        options_using_snr=(("waterfilling", True),),
        masks=True,
        switching=("dynamic",),
        covariances=5,
        **_ROUNDED,
    ),
)
BUILT_IN = {method.name: method for method in (*_OF_FIRST_RELEASE, *_ADDED_LATER)}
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
    earlier = _METHODS.registered(key) or Method(key, chooses_beams=True)
    limits = replace(earlier, hybrid=hybrid, phase_bits=phase_bits, masks=masks, delays=delays)
    # Its designs are checked against whatever hardware there is.
    switching = get_args(Switching) if masks else ()
    limits = replace(
        limits, switching=switching, double_shifters=bool(hybrid), full_power=full_power
    )
    if downlink:
        limits = replace(limits, downlink=function, downlink_uses_snr=uses_snr)
    if uplink:
        limits = replace(limits, uplink=function, uplink_uses_snr=uses_snr)
    if not (downlink or uplink):
        limits = replace(limits, function=function, uses_snr=uses_snr)
    _METHODS.add(key, limits)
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


def is_built_in(method: Method) -> bool:
    return BUILT_IN.get(method.name) == method


def amend(method: Method, **fields: Any) -> None:
    """Record more of a registered method, such as the digest by which resuming notices a change."""
    _METHODS.add(method.name, replace(method, **fields))
