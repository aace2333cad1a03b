"""Checking one of a scenario's methods against its hardware and its users."""

from collections.abc import Iterator

from .._errors import InputError
from ..precoding.arguments import end_name, refuse_unsupported, side_without_chains
from ..precoding.hardware_arguments import checked_hardware
from ..precoding.multi_user.utility import refuse_wrong_options
from ..precoding.registry import find_method, is_built_in
from .keys import Scenario
from .method_entry import MethodEntry

Findings = Iterator[tuple[str, str]]  # (key, message)


def method_findings(scenario: Scenario, index: int) -> Findings:
    entry = scenario.methods[index]
    key = f"methods.{index}"
    method = find_method(entry.method)
    wirings = scenario.wirings(entry)
    topology = scenario.topology
    uses_snr = scenario.selects(entry) or method.depends_on_snr(entry.options, topology)
    if entry.design_snr_db is not None and not uses_snr:
        yield f"{key}.design_snr_db", f"{method.name} does not depend on the SNR; remove it"
    try:
        options = method.own_options(entry.options, topology) if method.functions[topology] else {}
        if is_built_in(method):
            refuse_wrong_options(options, scenario.users or 1, scenario.selects(entry))
    except InputError as error:
        yield key, str(error)
    if method.needs:
        option, section = method.needs
        if entry.options.get(option) is not None:
            yield f"{key}.{option}", f"in a scenario, the section {section} gives it; move it there"
        elif getattr(scenario, section) is None:
            yield key, f"the method {method.name!r} needs the section {section}; add it"
    if entry.select_users and not scenario.users:
        yield f"{key}.select_users", "it needs users; add their number"
    elif entry.max_served and not scenario.selects(entry):
        yield f"{key}.max_served", "it limits a selection; add select_users: true"
    try:
        refuse_unsupported(
            method,
            phase_bits=scenario.limit(entry, "phase_bits"),
            wirings=wirings,
            shifters_per_path=scenario.limit(entry, "shifters_per_path"),
            delays=bool(scenario.delays(entry)),
            topology=topology,
        )
    except InputError as error:
        advice = "; remove the method or the limit" if method.functions[topology] else ""
        yield key, f"{error}{advice}"
    if scenario.delays(entry) and method.delays and topology != "uplink":
        try:
            scenario.configured(entry)
        except InputError as error:
            yield "tx.delays_per_chain", str(error)
    yield from ((f"{key}.{name}", why) for name, why in _own_hardware(scenario, entry))
    counts = (scenario.chains(end, entry) for end in (scenario.tx, scenario.rx))
    if side := side_without_chains(method, topology, *counts):
        yield side, f"hybrid methods need rf_chains at {end_name(side, topology)}; add it"
    for side, wiring in zip(("tx", "rx"), wirings, strict=True):
        end = getattr(scenario, side)
        chains = scenario.chains(end, entry)
        if not isinstance(wiring, str) or (chains or 0) <= end.n_antennas:
            shifters = scenario.limit(entry, "shifters_per_path")
            try:
                checked_hardware(
                    end.n_antennas,
                    1,
                    chains,
                    connectivity=wiring,
                    shifters_per_path=shifters,
                    where=f" at {side}",
                )
            except InputError as error:
                own = "connectivity" in entry.model_fields_set
                yield (
                    f"{key}.connectivity" if own else "connectivity",
                    with_uplink_advice(error, scenario, side, "connectivity"),
                )


def _own_hardware(scenario: Scenario, entry: MethodEntry) -> Findings:
    method = find_method(entry.method)
    if entry.rf_chains and not method.hybrid:
        other = "" if is_built_in(method) else ', or register it with hybrid="tx" or "rx"'
        yield "rf_chains", f"{method.name} is fully digital; remove it{other}"
    if entry.codebook and not method.chooses_beams:
        yield "codebook", f"{method.name} does not choose its beams from a codebook; remove it"
    for side, end in (("tx", scenario.tx), ("rx", scenario.rx)):
        least = scenario.streams * (
            scenario.n_served(entry) if side == scenario.setup.base_side else 1
        )
        chains = scenario.chains(end, entry)
        if entry.rf_chains and chains and not least <= chains <= end.n_antennas:
            yield "rf_chains", f"it is {chains}, but {side} needs {least} to {end.n_antennas}"
        if entry.codebook and (book := entry.codebook.end(side)) and book.path:
            try:
                book.beams(end.geometry, side, "standard").atoms()
            except InputError as error:
                yield "codebook", with_uplink_advice(error, scenario, side, "codebook")


def with_uplink_advice(error: InputError, scenario: Scenario, side: str, key: str) -> str:
    """A mask or a codebook that names no end is the transmitter's, which an uplink rarely means."""
    if side == "rx" or scenario.direction != "uplink":
        return str(error)
    return f"{error}. In an uplink, tx is each user; for the base station, write {key}: {{rx: ...}}"
