"""Switches and double shifters for many users."""

from ..admm_ao.fit import Tuning
from ..rate_max import connections
from ..rate_max.lbfgs import StoppingRule
from .admm_ao import factored_designs
from .cell import Cell
from .digital_stages import Analogs, Design, best_digital_stage, best_of, or_greedy
from .joint_search import optimize_jointly
from .quantized import annealed, arriving_streams


def beyond_plain_hardware(cell: Cell, plain: Design, stop: StoppingRule) -> tuple[Design, Design]:
    """Return the best design from the plain one and from ADMM-AO's for this hardware, and that one.

    The base station's connections are chosen for the rate. The users keep those of their start.
    """
    base, users, _ = plain.analogs
    doubled = Analogs(
        None if base is None else cell.base.shifters_per_path * base,
        None if users is None else cell.user.shifters_per_path * users,
    )
    fitted = factored_designs(cell, Tuning())[-1].design
    starts = plain._replace(cell=cell, analogs=doubled), fitted
    # The better start need not be the better one once the base station has chosen anew.
    reconnected = best_of(*map(_reconnected, starts))
    if cell.phase_bits:
        best = best_of(reconnected, *starts)
        return annealed(best)._replace(
            iterations=plain.iterations, converged=plain.converged
        ), fitted
    return best_of(or_greedy(optimize_jointly(reconnected, stop)), starts[0]), fitted


def _reconnected(design: Design) -> Design:
    cell = design.cell
    if design.analogs.base is None or not connections.has_discrete_choices(cell.base):
        return design
    streams = arriving_streams(design, connections.MOST_SUBCARRIERS)
    (base,) = connections.reconnected([design.analogs.base], [cell.base], lambda *_: streams)
    return best_digital_stage(cell, design.analogs._replace(base=base))
