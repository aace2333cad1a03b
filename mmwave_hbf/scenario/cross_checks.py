"""Reading one sweep point, with the checks that span several sections."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from .._errors import InputError, unknown
from .._spellings import fold
from ..estimation.least_squares import too_few_frames
from ..metrics.registry import metrics_of_run
from ..precoding.registry import find_method
from .keys import Scenario
from .method_checks import Findings, end_findings, method_findings, with_uplink_advice
from .method_entry import read_methods
from .mobility_checks import adopt_time, mobility_findings, timing_findings
from .plugin_keys import read_channel, read_metrics, read_predictor, read_selection, read_training
from .preflight import assuming_uniform_arrays
from .sections.csi import Training
from .sections.mobility import PredictorEntry
from .sections.selection import SelectionEntry
from .text.mistakes import Mistake
from .text.sections import Reader, Validator

_MOST_CHECKED_ANTENNAS = 100_000


def scenario_validator(folder: Path) -> Validator:
    readers: dict[Any, Reader] = {
        ("channel",): read_channel,
        Training: read_training,
        SelectionEntry: read_selection,
        ("methods",): read_methods,
        ("metrics",): read_metrics,
        PredictorEntry: read_predictor,
    }
    return Validator(folder, readers)


def read_point(
    validator: Validator, data: dict[str, Any], require_memory: Callable[[Scenario], None]
) -> tuple[Scenario, list[Mistake]]:
    """Return the scenario, which is whole only if there are no mistakes."""
    validator.mistakes = []
    scenario = validator.section(Scenario, data, ())
    ends = [getattr(scenario, side, None) for side in ("tx", "rx")]
    if any(math.prod(getattr(end, "array", ())) > _MOST_CHECKED_ANTENNAS for end in ends):
        if validator.mistakes:
            return scenario, validator.mistakes
        require_memory(scenario)  # the checks below build masks and beams of that size
    checks: list[Callable[[], Findings]] = [
        partial(_adopt_carrier, scenario),
        partial(adopt_time, scenario),
        partial(mobility_findings, scenario),
        partial(_delay_lines, scenario),
        partial(_impairments, scenario),
        partial(_users, scenario),
        partial(_figure, scenario),
        partial(_sensing, scenario),
        partial(_uniform_arrays, scenario),
        partial(_enough_frames, scenario),
        partial(end_findings, scenario, "tx"),
        partial(end_findings, scenario, "rx"),
        lambda: scenario.channel.mismatches(scenario.setup),
        partial(_band_of_data, scenario),
        partial(_enough_realizations, scenario),
        partial(_spare_links, scenario),
        partial(_training_codebook, scenario),
        partial(_training_delays, scenario),
        partial(_estimate_file, scenario),
        *(
            partial(findings, scenario, i)
            for i in range(len(getattr(scenario, "methods", ())))
            for findings in (method_findings, timing_findings)
        ),
    ]
    for check in checks:
        validator.cross_check(check, ())
    if not validator.mistakes:
        validator.cross_check(partial(_own_csi, scenario), ())
    return scenario, validator.mistakes


def _own_csi(scenario: Scenario) -> Findings:
    """Check each method's own ``csi`` as the scenario's would be, and report at that key."""
    checks = (
        Scenario.conflicts,
        _impairments,
        _users,
        _uniform_arrays,
        _enough_frames,
        _training_codebook,
        _training_delays,
        _estimate_file,
        mobility_findings,
    )
    for index, entry in enumerate(scenario.methods):
        for check in checks if entry.csi else ():
            for key, message in check(scenario.for_method(entry)):
                if key.startswith("csi"):
                    yield f"methods.{index}.{key}", message
                elif key not in ("max_served", "scheduler"):  # these are about all methods
                    yield f"methods.{index}.csi", f"it conflicts with {key}: {message}"


def _adopt_carrier(scenario: Scenario) -> Findings:
    """Give a band with no stated carrier that of the data."""
    band = scenario.ofdm
    if band and not band.states_carrier and (carrier := scenario.channel.carrier_hz):
        scenario.__dict__["ofdm"] = band = band.model_copy(update={"carrier_hz": carrier})
        yield from ((f"ofdm.{key}", message) for key, message in band.conflicts())


def _band_of_data(scenario: Scenario) -> Findings:
    budget = scenario.link_budget
    has_band = scenario.ofdm is not None
    return scenario.channel.unstated_band(
        scenario.setup,
        delay_lines=has_band and any(map(scenario.delays, scenario.methods)),
        noise=has_band and budget is not None and budget.bandwidth_hz is None,
    )


def _users(scenario: Scenario) -> Findings:
    users = scenario.users
    gains = scenario.user_gains_db
    if users is None:
        if gains is not None:
            yield "user_gains_db", "it needs users; add their number"
    elif isinstance(gains, tuple) and len(gains) != users:
        yield (
            "user_gains_db",
            f"it lists {len(gains)} gains, but there are {users} users; give one for each, or "
            "a range to draw from, as in {start: -20, stop: 0}",
        )
    if counts := scenario.user_antennas:
        user = scenario.setup.as_downlink.rx
        if max(counts) > user.n_antennas or user.polarization == "dual":
            yield (
                "user_antennas",
                f"it needs an array of one polarisation and {max(counts)} antennas",
            )
        if scenario.csi and (scenario.csi.training or scenario.csi.denoise):
            yield "user_antennas", "pilots and denoising need the whole array; use csi.nmse_db"
    if scenario.max_served and not any(map(scenario.selects, scenario.methods)):
        yield "max_served", "it limits a selection; add select_users: true"
    training = scenario.training
    if users and scenario.topology == "uplink" and training:
        coherence = training.coherence_symbols
        if coherence and users * training.frames >= coherence:
            yield (
                "csi.training.frames",
                f"in an uplink each user sends its own, and {users} × {training.frames} frames "
                f"leave none of the {coherence} coherence_symbols for data",
            )


def _enough_frames(scenario: Scenario) -> Findings:
    if not (training := scenario.training) or not training.method.measures_every_entry:
        return
    try:
        tx, rx = scenario.pilot_hardware()
    except InputError:  # the other checks name its cause
        return
    if not (tx.connections.any(axis=1).all() and rx.connections.any(axis=1).all()):
        yield "csi.training.estimator", "least_squares cannot measure an unconnected antenna"
    elif shortage := too_few_frames(training.frames, rx.connections, tx.n_antennas):
        yield "csi.training.frames", shortage


def _training_delays(scenario: Scenario) -> Findings:
    training = scenario.training
    asks = training and not training.method.code and training.options.get("delays")
    if asks and not (
        scenario.tx.delays_per_chain and scenario.ofdm and scenario.chains(scenario.tx)
    ):
        yield "csi.training.delays", "it needs tx.rf_chains, tx.delays_per_chain and ofdm; add them"


def _training_codebook(scenario: Scenario) -> Findings:
    if not ((training := scenario.training) and training.codebook):
        return
    if training.method.solver:
        yield (
            "csi.training.codebook",
            f"{training.estimator} sends random phases; remove the codebook, or use beam_sweep",
        )
    try:
        scenario.training_codebooks()
    except InputError as error:
        side = "rx" if training.codebook.end("rx") else "tx"
        yield "csi.training.codebook", with_uplink_advice(error, scenario, side)


def _estimate_file(scenario: Scenario) -> Findings:
    if not (scenario.csi and scenario.csi.file):
        return
    file = scenario.csi.file.in_frame_of(scenario.channel)
    scenario.__dict__["csi"] = scenario.csi.model_copy(update={"file": file})
    for message in file.mismatches_with(scenario.channel, scenario.setup, scenario.n_realizations):
        yield "csi.file", message


def _delay_lines(scenario: Scenario) -> Findings:
    for key in ("delays_per_chain", "max_delay_s"):
        if getattr(scenario.rx, key):
            yield f"rx.{key}", "only the transmitter can have delay lines; remove it"


def _impairments(scenario: Scenario) -> Findings:
    if scenario.tx.adc_bits:
        yield "tx.adc_bits", "only the receiver's converters are modelled; move it to rx"
    hybrid = [entry for entry in scenario.methods if find_method(entry.method).hybrid]
    for side, end in (("tx", scenario.tx), ("rx", scenario.rx)):
        if not end.has_errors:
            continue
        key = f"{side}.{'phase_error_deg' if end.phase_error_deg else 'gain_error_db'}"
        if not scenario.chains(end) and not any(scenario.chains(end, entry) for entry in hybrid):
            yield key, f"it is an error of phase shifters, but {side} is fully digital; remove it"
        elif scenario.training:
            yield (
                key,
                "pilots through faulty shifters are not modelled; use csi.nmse_db or csi.file",
            )


def _uniform_arrays(scenario: Scenario) -> Findings:
    for side in ("tx", "rx"):
        if getattr(scenario, side).positions:
            for name in assuming_uniform_arrays(scenario):
                yield f"{side}.positions", f"{name} needs a uniform array; least_squares does not"


def _sensing(scenario: Scenario) -> Findings:
    if scenario.sensing:
        yield from scenario.sensing.mismatches(scenario.setup, scenario.channel)


def _figure(scenario: Scenario) -> Findings:
    if scenario.figure and (word := scenario.figure.against):
        names = [n for m in metrics_of_run([scenario]) for n in (m.name, m.kind) if n]
        if fold(word) not in names:
            yield "figure.against", unknown("metric", word, names)


def _enough_realizations(scenario: Scenario) -> Findings:
    available = scenario.channel.available()
    if groups := scenario.channel.groups(scenario.setup):
        # A population with users to spare can form new groups without end.
        available = None if groups.largest_population > (scenario.users or 1) else groups.count
    if available and scenario.n_realizations > available:
        yield (
            "realizations",
            f"it is {scenario.realizations}, but the channel has only {available}; "
            "lower it, or remove it to use them all",
        )


def _spare_links(scenario: Scenario) -> Findings:
    if scenario.interference and scenario.channel.available() == (scenario.users or 1):
        yield "interference", "its sources take other links of the channel, which has none to spare"
