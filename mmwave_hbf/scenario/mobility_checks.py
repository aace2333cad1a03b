"""What the ``mobility`` section asks of the other sections, and of each method."""

from collections.abc import Iterator

from .._errors import InputError
from .._input_warnings import InputWarning
from .keys import Scenario
from .method_checks import Findings
from .sections.mobility import Timing


def adopt_time(scenario: Scenario) -> Findings:
    """Let a file's axis of time hold the slots. Without mobility, it counts as realizations."""
    if scenario.mobility:
        try:
            scenario.__dict__["channel"] = scenario.channel.over_time(scenario.mobility.first_slot)
        except InputError as error:
            yield "mobility", str(error)


def mobility_findings(scenario: Scenario) -> Findings:
    if scenario.scheduler and not any(map(scenario.selects, scenario.methods)):
        yield "scheduler", "it chooses among users; add users, and select_users: true"
    if (mobility := scenario.mobility) is None:
        if scenario.scheduler not in (None, "max_rate"):
            yield "scheduler", "it takes turns over time; add mobility, whose speed may be 0"
        return
    source = scenario.channel
    if mobility.speed_kmh is None and not source.has_own_motion:
        yield "mobility", "the key 'speed_kmh' is missing; add it"
    if source.slots and scenario.n_slots > source.slots.stop:
        yield (
            "mobility.slots",
            f"it is {scenario.n_slots}, but the channel has only {source.slots.stop}; lower it",
        )
    if scenario.csi and scenario.csi.file:
        yield "csi.file", "it holds one estimate for each realization, but mobility needs more"
    has_pilots = scenario.is_of_one_method or any(view.training for view in scenario.views)
    if mobility.slot_symbols and not has_pilots:
        yield "mobility.slot_symbols", "it charges the frames of csi.training; add that section"
    elif mobility.slot_symbols and scenario.training and scenario.training.coherence_symbols:
        yield "mobility.slot_symbols", "coherence_symbols charges the frames too; remove one"


def timing_findings(scenario: Scenario, index: int) -> Findings:
    entry = scenario.methods[index]

    def path(*keys: str) -> str:
        own = [key for key in keys if key in entry.model_fields_set]
        return f"methods.{index}.{own[0]}" if own else f"mobility.{keys[0]}"

    if entry.scheduler and not scenario.selects(entry):
        yield path("scheduler"), "it chooses among users; add users, and select_users: true"
    is_ruled = not isinstance(scenario.limit(entry, "select_users"), bool)
    if is_ruled and scenario.limit(entry, "scheduler") not in (None, "max_rate"):
        yield f"methods.{index}", "a rule of select_users has no memory, and so no scheduler"
    if scenario.mobility is None:
        for key in (*Timing.model_fields, "scheduler"):
            if getattr(entry, key) not in (None, 0, 1, "max_rate"):
                yield path(key), "it acts over time; add the section mobility"
        return
    timing = scenario.timing(entry)
    own = scenario.for_method(entry)
    if timing.analog_period % timing.digital_period:
        yield (
            path("analog_period", "digital_period"),
            f"new analog stages need new digital ones, so analog_period, {timing.analog_period}, "
            f"must be a multiple of digital_period, {timing.digital_period}",
        )
    elif own.training and scenario.mobility.slot_symbols and not own.data_share(0, timing):
        yield (
            "mobility.slot_symbols",
            f"the training of {entry.label} leaves no symbols for data; send fewer frames, or "
            "raise digital_period, and use no predictor and little history",
        )


def mobility_warnings(scenario: Scenario) -> Iterator[InputWarning]:
    if (mobility := scenario.mobility) is None:
        return
    source = scenario.channel
    past = max(own.csi_delay + own.n_known - 1 for own in map(scenario.timing, scenario.methods))
    metres = mobility.top_speed_mps * mobility.slot_s * (scenario.n_slots - 1)
    if source.has_own_motion:
        if mobility.speed_kmh is not None or mobility.direction_deg is not None:
            message = "the file says how its channels change, so speed_kmh and direction_deg"
            yield InputWarning("unused", f"{message} have no effect")
    elif metres > source.most_travel_m:
        yield InputWarning(
            "travel",
            f"a user moves {metres:.3g} m in {scenario.n_slots} slots, but the rays' angles and "
            f"delays stay fixed, which holds for about {source.most_travel_m:g} m; use fewer slots "
            "and more realizations",
        )
    if source.slots and past > -source.slots.start:
        yield InputWarning(
            "no_past",
            f"the designs need {past} slots before slot 0, but the file has {-source.slots.start}. "
            "So the first slots know fewer and fresher channels than you asked for; set "
            f"mobility.first_slot to {past}",
        )
