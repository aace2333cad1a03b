"""What a caller asks of one end, and the rules that it must keep to become a `Hardware`."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._checks import one_of, to_numpy, whole_number
from .._errors import InputError
from .._linalg.basics import read_only
from .._spellings import none_if_infinite
from .end import NAMED_LAYOUTS, Hardware
from .fixed import equal_subarrays

_ARGUMENTS = {"rf_chains": "n_rf", "streams": "n_streams"}
_PLACES = {"tx": " at the transmitter", "rx": " at the receiver", "": ""}


def connectivities() -> tuple[str, ...]:
    return ("full", "partial", *NAMED_LAYOUTS)


def wiring_of_both_ends(connectivity: Any) -> tuple[Any, Any]:
    """A word applies to both ends, and a mask to the transmitter."""
    return connectivity, connectivity if isinstance(connectivity, str) else "full"


class Refusal(NamedTuple):
    """A broken rule. A scenario reports it at its key, and Python names its argument."""

    key: str  # as a scenario spells it
    reason: str
    side: str = ""
    value: Any = None  # if given, the reason follows "it is VALUE, but"
    is_tolerated: bool = False  # released programs may break this rule, so Python only warns

    @property
    def at_its_key(self) -> str:
        return self.reason if self.value is None else f"it is {self.value}, but {self.reason}"

    @property
    def in_python(self) -> str:
        if self.value is None:
            return self.reason
        argument = _ARGUMENTS.get(self.key, self.key)
        return f"{argument} is {self.value}{_PLACES[self.side]}, but {self.reason}"


def raise_first(refusals: Iterable[Refusal]) -> None:
    for refusal in refusals:
        raise InputError(refusal.in_python)


@dataclass(frozen=True, kw_only=True, eq=False)
class EndSpec:
    """Each value is valid on its own, but they need not yet suit each other."""

    n_antennas: int
    n_streams: int = 1  # of each user
    side: str = ""  # "tx" or "rx", where there are two ends
    n_served: int = 0  # at a base station, the users whose streams it must carry at once
    n_carried: int = 0  # those streams, where the users' numbers differ
    n_rf: int | None = None
    connectivity: Any = "full"  # a word, or a mask
    phase_bits: int | None = None
    shifters_per_path: int = 1
    delays_per_chain: int | None = None
    max_delay_s: float | None = None
    adc_bits: int | None = None

    @property
    def word(self) -> str | None:
        """The connectivity, unless it is a mask."""
        return self.connectivity if isinstance(self.connectivity, str) else None

    @cached_property
    def hardware(self) -> Hardware:
        """The end itself, once no rule is broken."""
        end = Hardware(n_antennas=self.n_antennas, adc_bits=self.adc_bits)
        if self.n_rf is None:
            return end
        mask = None
        if self.word == "partial":
            mask = equal_subarrays(self.n_antennas, self.n_rf)
        elif self.word is None:
            mask = np.array(self.connectivity, bool, order="C")
        return replace(
            end,
            n_rf=self.n_rf,
            mask=None if mask is None or mask.all() else read_only(mask),
            phase_bits=self.phase_bits,
            switching=self.word if self.word in NAMED_LAYOUTS else None,
            shifters_per_path=self.shifters_per_path,
            delays_per_chain=self.delays_per_chain or None,
            max_delay_s=self.max_delay_s if self.delays_per_chain else None,
        )


def end_from_arguments(
    n_rf: Any,
    *,
    connectivity: Any = "full",
    phase_bits: Any = None,
    shifters_per_path: Any = 1,
    **known: Any,
) -> EndSpec:
    """Check each of a Python caller's values on its own."""
    if (phase_bits := none_if_infinite(phase_bits)) is not None:
        phase_bits = whole_number("phase_bits", phase_bits, most=8)
    if isinstance(connectivity, str):
        one_of("connectivity", connectivity, connectivities())
    else:
        connectivity = to_numpy("the connectivity mask", connectivity)
    return EndSpec(
        n_rf=None if n_rf is None else whole_number("n_rf", n_rf),
        connectivity=connectivity,
        phase_bits=phase_bits,
        shifters_per_path=whole_number("shifters_per_path", shifters_per_path, most=2),
        **known,
    )


def checked_hardware(end: EndSpec) -> Hardware:
    raise_first(end_refusals(end))
    return end.hardware


def end_refusals(end: EndSpec) -> Iterator[Refusal]:
    """Yield what the first broken rule finds. The later rules rely on the earlier ones."""
    for rule in (_room_for_users, _room_for_streams, _mask, _combination):
        if found := list(rule(end)):
            yield from (refusal._replace(side=end.side) for refusal in found)
            return


def _room_for_users(end: EndSpec) -> Iterator[Refusal]:
    needed = end.n_carried or end.n_served * end.n_streams
    streams = f"{needed} streams in all" if end.n_carried else f"{end.n_streams} streams each"
    for key, parts, count in (
        ("rf_chains", "RF chains", end.n_rf),
        ("users", "antennas", end.n_antennas),
    ):
        if count is not None and count < needed:
            remedy = (
                "; select_users serves as many as fit"
                if count >= end.n_streams and not end.n_carried
                else ""
            )
            yield Refusal(
                key,
                f"{end.n_served} users with {streams} need at least {needed} "
                f"{parts} at the base station, but it has {count}{remedy}",
            )
            return


def _room_for_streams(end: EndSpec) -> Iterator[Refusal]:
    streams = end.n_streams
    if streams > end.n_antennas:
        antennas = f"{end.n_antennas} antennas{_PLACES[end.side]}"
        yield Refusal("streams", f"{streams} streams exceed the {antennas}")
    if end.n_rf is not None and end.n_rf < streams:
        yield Refusal("rf_chains", f"{streams} streams need at least {streams}", value=end.n_rf)
    if end.n_rf is not None and end.n_rf > end.n_antennas:
        yield Refusal("rf_chains", f"there are only {end.n_antennas} antennas", value=end.n_rf)


def _mask(end: EndSpec) -> Iterator[Refusal]:
    if end.word is not None:
        return
    mask = np.asarray(end.connectivity)
    shape = (end.n_antennas, end.n_rf)
    if end.n_rf is None:
        fault = "needs RF chains, but that end is fully digital"
    elif mask.shape != shape:
        fault = (
            f"has shape {mask.shape}, but {end.n_antennas} antennas and {end.n_rf} RF chains "
            f"need {shape}"
        )
    elif not np.isin(mask, (0, 1)).all():
        fault = "must hold only 0 and 1"
    elif not mask.any(axis=0).all():
        fault = f"gives RF chain {mask.any(axis=0).argmin()} no antenna"
    else:
        return
    yield Refusal("connectivity", f"the connectivity mask{_PLACES[end.side]} {fault}")


def _combination(end: EndSpec) -> Iterator[Refusal]:
    """Each layout stands on fixed connections, and no two of them combine."""
    if end.n_rf is None:
        return
    is_named = end.word in NAMED_LAYOUTS
    if is_named and end.shifters_per_path > 1:
        yield Refusal(
            "connectivity",
            f"shifters_per_path 2 needs fixed connections, but the connectivity is {end.word}",
        )
    elif end.delays_per_chain and (is_named or end.shifters_per_path > 1):
        yield Refusal(
            "delays_per_chain",
            "delays_per_chain needs fixed connections with one phase shifter on each, and so goes "
            f"with neither connectivity {' or '.join(NAMED_LAYOUTS)}, nor shifters_per_path 2",
        )
    elif (count := end.delays_per_chain) and count > (
        fewest := int(end.hardware.connections.sum(axis=0).min())
    ):
        yield Refusal(
            "delays_per_chain",
            f"{count} delays for each chain exceed the {fewest} antennas that it feeds",
        )
