"""The design with the highest rate under a sum power, for any direction and layout."""

from ..link_stages import best_digital_link, singular_vector_stages
from ..problem import MultiUserProblem, Problem
from ..results import Link
from ..stages import Limits
from ..user_stages import as_single_link, is_single_link
from .link.search import LinkSearch
from .multi_user.digital_stages import best_digital_stage
from .multi_user.search import MultiUserSearch
from .multi_user.view import uplink_view
from .objective import StoppingRule
from .utility import Utility

USUAL_STOP = StoppingRule()
DIGITAL_STOP = StoppingRule(1e-7, 1000)


def best_rate_design(
    problem: Problem,
    utility: Utility | None = None,
    stop: StoppingRule | None = None,
    *,
    restarts: int | None = None,
    waterfilling: bool = False,
) -> Link:
    """Maximise the rate, or the ``utility`` of the users' rates.

    The tolerance counts in one user's share of that. Many users' powers are always optimised, and
    so are a fully digital link's; ``waterfilling`` is for one hybrid link.
    """
    is_digital = problem.tx.n_rf is None and problem.rx.n_rf is None
    rule = stop or (DIGITAL_STOP if is_digital else USUAL_STOP)

    def of_link(link: Problem) -> Link:
        if is_digital:
            return best_digital_link(link)
        if link._held:
            return singular_vector_stages(link, link._held, waterfilling)
        limits = Limits(*link._layouts, link._sum_power)
        if not waterfilling:
            return LinkSearch(link, limits, rule, restarts).design()
        LinkSearch(link, limits, rule, restarts).solution()
        return LinkSearch(link, limits, rule, waterfilling=True).design()

    if not isinstance(problem, MultiUserProblem):
        return of_link(problem)
    if is_single_link(problem):
        return as_single_link(problem, of_link)
    view = uplink_view(problem, utility)
    if is_digital or problem._held:
        return best_digital_stage(view, view.held, rule).link()
    for_each_user = rule._replace(tolerance=rule.tolerance / problem.n_users)
    return MultiUserSearch(view, for_each_user, restarts).design()
