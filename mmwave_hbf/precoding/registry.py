"""The design methods, by name: the built-in ones, registered functions and entry points."""

import inspect
import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, TypeVar

from .._errors import InputError, unknown
from .._spellings import fold
from .admm_ao.method import design_admm_ao
from .baselines.beam_steering import design_beam_steering
from .baselines.digital import design_digital, design_digital_waterfilling
from .baselines.mo_altmin import design_mo_altmin
from .baselines.omp import design_omp
from .baselines.pe_altmin import design_pe_altmin
from .baselines.sohrabi_yu import design_sohrabi_yu
from .rate_max.method import design_rate_max

ENTRY_POINT_GROUP = "mmwave_hbf.methods"
Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Method:
    name: str
    function: Callable[..., Any]
    _: KW_ONLY
    hybrid: bool = True
    uses_snr: bool = False
    phase_bits: bool = False
    masks: bool = False
    rounds: bool = False  # it designs continuous phases, and only then rounds them to the grid

    def depends_on_snr(self, options: dict[str, Any]) -> bool:
        return self.uses_snr or (self.name == "omp" and options.get("combiner") == "mmse")


BUILT_IN = {
    method.name: method
    for method in (
        Method("digital", design_digital, hybrid=False),
        Method("digital_waterfilling", design_digital_waterfilling, hybrid=False, uses_snr=True),
        Method("admm_ao", design_admm_ao, phase_bits=True, masks=True),
        Method("rate_max", design_rate_max, uses_snr=True, phase_bits=True, masks=True),
        Method("omp", design_omp, phase_bits=True, rounds=True),
        Method("pe_altmin", design_pe_altmin, phase_bits=True, rounds=True),
        Method("mo_altmin", design_mo_altmin, phase_bits=True, rounds=True),
        Method("sohrabi_yu", design_sohrabi_yu, uses_snr=True, phase_bits=True, masks=True),
        Method("beam_steering", design_beam_steering, phase_bits=True, rounds=True),
    )
}
_RESERVED_OPTIONS = {"method", "label", "phase_bits", "connectivity", "power", "design_snr_db"}
_registered: dict[str, Method] = {}


def register_method(
    name: str,
    function: Function,
    *,
    hybrid: bool = True,
    uses_snr: bool = False,
    phase_bits: bool = False,
    masks: bool = False,
) -> Function:
    """Make ``function`` a method that `design` and scenarios can name, and return it.

    Parameters
    ----------
    function : takes a `Problem` and returns a `Link`, or a `Beamformer` alone when the receiver
        is fully digital. Its keyword parameters become the method's options.
    hybrid : False for a fully digital method
    uses_snr : design anew at each SNR of a sweep
    phase_bits, masks : whether it honours these limits; if not, a request for them is refused
    """
    if not isinstance(name, str) or not re.fullmatch(r"\w+", fold(name)):
        raise InputError(f"a method's name holds letters, digits, _ and -, but it is {name!r}")
    if fold(name) in BUILT_IN:
        raise InputError(f"{name!r} is a built-in method; choose another name")
    if not callable(function):
        raise InputError(f"the method {name!r} needs a function, not {type(function).__name__}")
    for option in _RESERVED_OPTIONS & inspect.signature(function).parameters.keys():
        raise InputError(f"{name!r} has the option {option!r}, which every method has; rename it")
    _registered[fold(name)] = Method(
        fold(name), function, hybrid=hybrid, uses_snr=uses_snr, phase_bits=phase_bits, masks=masks
    )
    return function


def find_method(name: object) -> Method:
    key = fold(name)
    if key in BUILT_IN:
        return BUILT_IN[key]
    if key not in _registered and key in (installed := _installed()):
        try:
            function = installed[key].load()
        except Exception as error:
            raise InputError(f"the installed method {key!r} fails to load: {error!r}") from error
        if key not in _registered:  # importing it may have registered it, with its abilities
            register_method(key, function)
    if key not in _registered:
        raise InputError(unknown("method", name, [*BUILT_IN, *_registered, *_installed()]))
    return _registered[key]


@cache
def _installed() -> dict[str, EntryPoint]:
    return {fold(entry.name): entry for entry in entry_points(group=ENTRY_POINT_GROUP)}
