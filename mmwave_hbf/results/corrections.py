"""The results that releases before 1.2.0 got wrong, and that resuming must compute again."""

from ..precoding.registry import find_method
from ..scenario.plan import Plan


def corrections(plan: Plan) -> dict[str, list[str]]:
    """Return, by label, what has been corrected in each method's numbers at any point."""
    sources = dict.fromkeys(point.channel for point in plan.points)
    shared = [fault for source in sources for fault in source.corrections()]
    for point in plan.points:
        solver = point.training.method.solver if point.training else None
        if solver and solver.tests_for_signal:
            shared.append("estimates from weak pilots")
        elif point.csi and point.csi.denoise:
            shared.append("denoised estimates")
    found = {}
    for index, label in enumerate(plan.labels):
        corrected = find_method(plan.points[0].methods[index].method).corrected
        own = list(shared)
        if "users" in corrected and plan.most_users > 1:
            own.append("designs for correlated users")
        if "delays" in corrected and any(p.delays(p.methods[index]) for p in plan.points):
            own.append("delay lines near end-fire or on clusters")
        if own:
            found[label] = sorted(set(own))
    return found
