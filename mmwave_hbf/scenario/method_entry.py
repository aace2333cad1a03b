"""One item of a scenario's ``methods`` list."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_serializer

from .._errors import InputError, unknown
from .._settings import Count, Decibels, Index, Text, accepts, choice
from .._spellings import fold, none_if_infinite, parse_number
from .._types import Power
from ..hardware.end_spec import connectivities
from ..precoding.power.registry import POWER_CONSTRAINTS
from ..precoding.registry import find_method
from .overrides import lookup
from .sections.codebook import Codebook
from .sections.csi import Csi
from .sections.end import AdcBits
from .sections.mobility import Scheduler, Timing
from .sections.selection import SelectionEntry
from .text.mistakes import BROKEN, KeyPath
from .text.sections import Validator


def _wiring(value: Any) -> Any:
    if isinstance(value, str):
        if fold(value) not in connectivities():
            raise ValueError(unknown("connectivity", value, connectivities()))
        return fold(value)
    try:
        return [[parse_number(e) if isinstance(e, str) else float(e) for e in row] for row in value]
    except TypeError:
        raise ValueError(
            f"write {', '.join(connectivities())}, or a mask: one [0, 1, …] for each antenna"
        ) from None


def _connectivity(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return _wiring(value)
    ends = {fold(end): _wiring(wiring) for end, wiring in value.items()}
    for end in ends.keys() - {"tx", "rx"}:
        raise ValueError(unknown("end", end, ("tx", "rx")))
    return {"tx": "full", "rx": "full"} | ends


def _by_end(value: Any) -> Any:
    return (
        {fold(end): count for end, count in value.items()} if isinstance(value, Mapping) else value
    )


Chains = Annotated[
    Count | dict[Literal["tx", "rx"], Count | None],
    BeforeValidator(_by_end),
    accepts({"type": ["integer", "object"]}),
]
PhaseBits = Annotated[
    Annotated[Count, Field(le=8)] | None,
    BeforeValidator(none_if_infinite),
    accepts({"type": "integer", "minimum": 1, "maximum": 8}, {"enum": ["inf", None]}),
]
Shifters = Annotated[Count, Field(le=2)]
PowerLimit = Annotated[Power, choice(POWER_CONSTRAINTS), accepts({"enum": list(POWER_CONSTRAINTS)})]
Connectivity = Annotated[
    Any,
    AfterValidator(_connectivity),
    accepts({"enum": list(connectivities())}, {"type": ["array", "object"]}),
]


class MethodKeys(Timing):
    """The keys that every method takes."""

    method: Text
    label: Text | None = None
    """The name in tables and figures; by default the method's."""
    phase_bits: PhaseBits = None
    connectivity: Connectivity = "full"
    shifters_per_path: Shifters = 1
    adc_bits: AdcBits = None
    """In place of the receiver's."""
    power: PowerLimit = "per_subcarrier"
    delays_per_chain: Index | None = None
    """In place of the transmitter's; 0 leaves this method with phase shifters alone."""
    rf_chains: Chains | None = None
    """In place of the scenario's: one number for its hybrid ends, or {tx, rx}."""
    codebook: Codebook | None = None
    """grid, the transmitter's file, or {tx, rx}: the beams to choose from."""
    csi: Csi | None = None
    """In place of the scenario's; null gives this method the true channel."""
    select_users: bool | SelectionEntry = False
    max_served: Count | None = None
    scheduler: Scheduler = None
    subband: Count = 1
    design_snr_db: Decibels | None = None
    """Design once, for this SNR, and not anew at each."""


class MethodEntry(MethodKeys):
    options: dict[str, Any] = Field(default_factory=dict)

    @model_serializer
    def written(self) -> dict[str, Any]:
        """Return the entry as a scenario spells it; a key left to the scenario stays out."""
        stated = (key for key in MethodKeys.model_fields if key in self.model_fields_set)
        keys = {key: getattr(self, key) for key in stated}
        return {"method": self.method} | keys | self.options | keys


def read_methods(validator: Validator, data: Any, path: KeyPath) -> Any:
    items = data if isinstance(data, list | tuple) else [data]
    if not items:
        return validator.report(path, "list at least one method")
    entries = [_read_entry(validator, item, (*path, index)) for index, item in enumerate(items)]
    seen: dict[str, int] = {}
    for index, entry in enumerate(entries):
        label = getattr(entry, "label", None)
        if label and seen.setdefault(label.casefold(), index) != index:
            validator.report(
                (*path, index),
                f"the label {label!r} clashes with item {seen[label.casefold()] + 1}; "
                "give one of them its own, as in {method: admm_ao, label: 2-bit}",
            )
    return tuple(entries)


def _read_entry(validator: Validator, item: Any, path: KeyPath) -> Any:
    if item is BROKEN:
        return BROKEN
    given = item if isinstance(item, Mapping) else {"method": item}
    shared = {key: value for key, value in given.items() if fold(key) in MethodKeys.model_fields}
    with suppress(InputError):  # a user's method may be older than a key, and have its name
        method = find_method(lookup(given, "method"))
        taken = set(method.options.model_fields)
        # admm_ao's own history is true or false, and that of mobility is a number.
        if method.is_built_in and str(lookup(given, "history")).isdigit():
            taken -= {"history"}
        shared = {key: value for key, value in shared.items() if fold(key) not in taken}
    keys = validator.section(MethodKeys, shared, path)
    if not hasattr(keys, "method"):
        return BROKEN
    try:
        method = find_method(keys.method)
    except InputError as error:
        return validator.report(path, str(error))
    model = method.options
    own = {key: value for key, value in given.items() if key not in shared}
    options = validator.section(model, own, path, also=MethodKeys.model_fields)
    if keys.__dict__.keys() != MethodKeys.model_fields.keys():
        return BROKEN
    values = {key: getattr(keys, key) for key in keys.model_fields_set}
    values |= {"method": method.name, "label": keys.label or method.name}
    return MethodEntry.model_construct(**values, options=dict(options.__dict__))
