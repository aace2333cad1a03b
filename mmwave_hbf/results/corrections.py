"""The results that earlier releases got wrong, and that resuming must compute again.

A run stores the corrections that its numbers have. Resuming compares these very words, so they
never change.
"""

from collections.abc import Iterator

from ..precoding.registry import find_method
from ..scenario.keys import Scenario
from ..scenario.method_entry import MethodEntry
from ..scenario.plan import Plan


def corrections(plan: Plan) -> dict[str, list[str]]:
    """Return, by label, what has been corrected in each method's numbers at any point."""
    sources = dict.fromkeys(point.channel for point in plan.points)
    shared = {fault for source in sources for fault in source.corrections()}
    found = {
        label: shared.union(*(_of_method(point, point.methods[index]) for point in plan.points))
        for index, label in enumerate(plan.labels)
    }
    return {label: sorted(faults) for label, faults in found.items() if faults}


def _of_estimates(point: Scenario) -> Iterator[str]:
    solver = point.training.method.solver if point.training else None
    if solver and solver.tests_for_signal:
        yield "estimates from weak pilots"
    elif point.csi and point.csi.denoise:
        yield "denoised estimates"
    if point.training and point.rx.adc_bits:
        yield "pilots through converters"


def _of_method(point: Scenario, entry: MethodEntry) -> Iterator[str]:
    method = find_method(entry.method)
    yield from _of_estimates(point.for_method(entry))
    if "users" in method.corrected and (point.users or 1) > 1:
        yield "designs for correlated users"
    if "delays" in method.corrected and point.delays(entry):
        yield "delay lines near end-fire or on clusters"
    has_choice = (point.users or 1) > 1 and point.setup.as_downlink.rx.n_antennas > 1
    if has_choice and {"shared beams", f"shared {point.topology} beams"} & set(method.corrected):
        yield "users who start on one beam"
    if "stopping" in method.corrected:
        yield "sensing designs at a high or a low SNR"
    if point.adc_bits(entry):
        yield "combiners behind converters"
        if "converters" in method.corrected and not entry.options.get("ignore_converters"):
            yield "designs that ignored the converters"
    if not method.full_power:
        yield "metrics of less than the full power"
