"""Reporting the rules that a scenario's ends and methods break, each at its own key."""

from collections.abc import Iterator

from .._errors import InputError
from ..hardware.end_spec import Refusal, end_refusals
from ..precoding.registry import find_method
from ..precoding.rules import refusals
from .keys import Scenario
from .method_entry import MethodEntry

Findings = Iterator[tuple[str, str]]  # (key, message)


def end_findings(scenario: Scenario, side: str) -> Findings:
    """Check the scenario's own end, which sends the pilots, and which methods may share."""
    if getattr(scenario, side).rf_chains and scenario.rf_chains:
        yield f"{side}.rf_chains", "rf_chains already sets both ends; remove one of the two"
    for refusal in end_refusals(scenario.plain_end(side)):
        yield _shared_key(scenario, refusal), refusal.at_its_key


def method_findings(scenario: Scenario, index: int) -> Findings:
    entry = scenario.methods[index]
    path = f"methods.{index}"
    if needs := find_method(entry.method).needs:
        option, section = needs
        if entry.options.get(option) is not None:
            yield (
                f"{path}.{option}",
                f"in a scenario, the section {section} gives it; move it there",
            )
        elif getattr(scenario, section) is None:
            yield path, f"the method {entry.method!r} needs the section {section}; add it"
        elif option == "targets_deg" and getattr(scenario, section).targets_deg is None:
            yield section, f"the method {entry.method!r} needs {option}; add them"
    for refusal in refusals(scenario.spec(entry)):
        message = refusal.at_its_key + ("; remove it" if refusal.is_tolerated else "")
        if refusal.key == "method":
            yield path, message
        elif refusal.key in entry.model_fields_set:
            yield f"{path}.{refusal.key}", message
        else:
            yield _shared_key(scenario, refusal), message
    yield from ((f"{path}.codebook", message) for message in _codebook_faults(scenario, entry))


def _shared_key(scenario: Scenario, refusal: Refusal) -> str:
    """Return the key that holds the refused value for all methods, or the section that lacks it."""
    if refusal.key == "delays_per_chain":
        return "tx.delays_per_chain"
    if refusal.key != "rf_chains" or scenario.rf_chains:
        return refusal.key
    has_key = getattr(scenario, refusal.side).rf_chains
    return f"{refusal.side}.rf_chains" if has_key else refusal.side


def _codebook_faults(scenario: Scenario, entry: MethodEntry) -> Iterator[str]:
    for side, end in (("tx", scenario.tx), ("rx", scenario.rx)):
        if entry.codebook and (book := entry.codebook.end(side)) and book.path:
            try:
                book.beams(end.geometry, side, "standard").atoms()
            except InputError as error:
                yield with_uplink_advice(error, scenario, side)


def with_uplink_advice(error: InputError, scenario: Scenario, side: str) -> str:
    """A codebook that names no end is the transmitter's, which an uplink rarely means."""
    if side == "rx" or scenario.direction != "uplink":
        return str(error)
    return (
        f"{error}. In an uplink, tx is each user; for the base station, write codebook: {{rx: ...}}"
    )
