"""The best digital stages that we find behind given analog ones."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._linalg.basics import hermitian
from ..._types import ComplexArray, RealArray
from ..problem import DownlinkProblem
from ..rate_max.lbfgs import StoppingRule, maximize
from ..results import Beamformer, Link, delayed
from .cell import Cell
from .dual_uplink import DualUplink
from .greedy import greedy_powers
from .stages import (
    mmse_beams,
    mmse_combiners,
    precoder_from,
    split_users,
    strongest_directions,
    unit_columns,
    uplink_combiner,
)
from .uplink_kernel import maximize_compiled, suits_kernel
from .uplink_objective import UplinkObjective
from .wmmse import wmmse_start

USUAL_STOP = StoppingRule(1e-5, 300)
PARALLEL = 0.9  # the squared correlation of two streams


class Analogs(NamedTuple):
    """The analog stages of a cell. None stands for a fully digital end."""

    base: ComplexArray | None = None  # (antennas, Nrf)
    users: ComplexArray | None = None  # (U, antennas, Nrf)
    delays: RealArray | None = None  # the base station's, (delays, Nrf)

    def base_stage(self, cell: Cell) -> ComplexArray | None:
        """Return the base station's stage, which with delays is (K, antennas, Nrf)."""
        if self.base is None or self.delays is None:
            return self.base
        return delayed(self.base, self.delays, np.asarray(cell.problem.offsets_hz))

    def rounded(self, cell: Cell) -> "Analogs":
        """Return the nearest stages that the hardware can realise."""
        base = None if self.base is None else cell.base.nearest(self.base)
        users = None if self.users is None else cell.user.nearest(self.users)
        return Analogs(base, users, self.delays)

    def objective(self, cell: Cell) -> UplinkObjective:
        return cell.objective(self.base_stage(cell), self.users)


class Design(NamedTuple):
    """Analog stages, and the users' precoders (U, K, rows, Ns) in the uplink behind them."""

    cell: Cell
    analogs: Analogs
    uplink: UplinkObjective
    user_precoders: ComplexArray
    value: float
    iterations: int = 0
    converged: bool = True

    def base_station_beams(self) -> ComplexArray:
        """Return them in the basis of the base station's analog stage, (K, Nrf, U·Ns)."""
        return self.uplink.base_station_beams(self.user_precoders)

    def link(self) -> Link:
        problem = self.cell.problem
        analogs = self.analogs
        if isinstance(problem, DownlinkProblem):
            stage = analogs.base_stage(self.cell)
            precoder = precoder_from(stage, self.base_station_beams(), problem.power)
            if analogs.delays is not None:
                precoder = replace(
                    precoder,
                    analog=analogs.base,
                    delays=analogs.delays,
                    offsets_hz=problem.offsets_hz,
                )
            combiner = mmse_combiners(problem, precoder, analogs.users)
        else:
            users = [None] * problem.n_users if analogs.users is None else analogs.users
            pairs = zip(users, self.user_precoders, strict=True)
            digital = np.array([precoder_from(*pair, problem.power).digital for pair in pairs])
            precoder = Beamformer(analogs.users, digital)
            combiner = uplink_combiner(problem, precoder, analogs.base)
        return with_progress(Link(precoder, combiner), self.iterations, self.converged)


def with_progress(link: Link, iterations: int, converged: bool) -> Link:
    precoder = replace(link.precoder, iterations=iterations, converged=converged)
    return replace(link, precoder=precoder)


def initial_digital_stage(cell: Cell, analogs: Analogs) -> Design:
    """Return `along_strongest_directions`, unless users share those and gain by parting.

    Users on one beam are a saddle point, with no gradient that would tell them apart.
    """
    uplink = analogs.objective(cell)
    directions = strongest_directions(uplink.h, cell.problem.n_streams)
    usual = _start(cell, analogs, uplink, directions)
    if directions.shape[-2] == 1 or not _share_a_direction(uplink, directions):
        return usual
    parted = refine(_start(cell, analogs, uplink, _parted_directions(uplink, directions.shape[-1])))
    return parted if parted.value > 1.0001 * refine(usual).value else usual


def _parted_directions(uplink: UplinkObjective, n_streams: int) -> ComplexArray:
    """Give each user its strongest directions (U, K, rows, Ns) beside the earlier users' streams.

    Those are the leading left singular vectors of H_u·(I + G·Gᴴ)⁻¹, with G the earlier streams.
    """
    earlier = np.zeros((*uplink.h.shape[1::2], 0), complex)
    directions = []
    for own in uplink.h:
        free = own - own @ mmse_beams(earlier) @ hermitian(earlier)
        directions.append(strongest_directions(free[None], n_streams)[0])
        earlier = np.concatenate([earlier, hermitian(own) @ directions[-1]], axis=-1)
    return np.array(directions)


def _share_a_direction(uplink: UplinkObjective, directions: ComplexArray) -> bool:
    """Whether the streams of two users arrive nearly in parallel, as a mean over the band."""
    arriving = unit_columns(uplink.uplink_channel(directions))
    overlaps = (np.abs(hermitian(arriving) @ arriving) ** 2).mean(axis=0)
    owners = np.arange(len(overlaps)) // directions.shape[-1]
    return bool((overlaps[owners[:, None] != owners] > PARALLEL).any())


def along_strongest_directions(cell: Cell, analogs: Analogs) -> Design:
    """Send along each user's strongest directions; a downlink then takes a few steps of WMMSE."""
    uplink = analogs.objective(cell)
    return _start(cell, analogs, uplink, strongest_directions(uplink.h, cell.problem.n_streams))


def _start(
    cell: Cell, analogs: Analogs, uplink: UplinkObjective, user_precoders: ComplexArray
) -> Design:
    # WMMSE raises a weighted sum, and would switch weak users off before the fair utility is used.
    if isinstance(uplink, DualUplink) and not cell.utility.is_fair:
        user_precoders = wmmse_start(uplink, user_precoders)
    user_precoders = uplink.normalized(user_precoders)[0]
    return Design(cell, analogs, uplink, user_precoders, uplink.value(user_precoders))


def refine(design: Design, stop: StoppingRule = USUAL_STOP) -> Design:
    """Find WMMSE's limit by L-BFGS on the users' precoders.

    At a high SNR, WMMSE itself would take thousands of steps.
    """
    uplink = design.uplink
    if not uplink.has_free_precoders:
        return design
    start = uplink.packed(design.user_precoders)
    if suits_kernel(uplink):
        result = maximize_compiled(uplink, [], [], start, stop)
    else:
        result = maximize(partial(uplink, digital_base=True), [], [], start, stop)
    found = uplink.unpacked(result.extra, design.user_precoders.shape[-2])
    return design._replace(
        user_precoders=uplink.normalized(found)[0],
        value=result.value,
        iterations=result.iterations,
        converged=result.converged,
    )


def best_digital_stage(cell: Cell, analogs: Analogs, stop: StoppingRule = USUAL_STOP) -> Design:
    return or_greedy(refine(initial_digital_stage(cell, analogs), stop), stop)


def may_switch_streams_off(design: Design) -> bool:
    """In an uplink every user sends, and with fairness every user must be served."""
    return isinstance(design.uplink, DualUplink) and not design.cell.utility.is_fair


def greedy_start(design: Design) -> Design:
    """Return greedy zero forcing behind a design's analog stages, as a point of the dual uplink.

    The same powers give zero forcing the same rates there, and the MMSE equaliser adds to them.
    """
    uplink = design.uplink
    n_streams = design.cell.problem.n_streams
    directions = strongest_directions(uplink.h, n_streams)
    weights = uplink.utility.weights.repeat(n_streams)
    powers = greedy_powers(uplink.uplink_channel(directions), weights)
    powers[~powers.any(axis=1)] = 1  # an empty subcarrier still has to spend its power
    user_precoders = directions * split_users(np.sqrt(powers)[:, None, :], len(directions))
    return design._replace(user_precoders=user_precoders, value=uplink.value(user_precoders))


def or_greedy(design: Design, stop: StoppingRule = USUAL_STOP) -> Design:
    """Return ``design``, or the optimum near greedy zero forcing if that starts above it."""
    if not may_switch_streams_off(design):
        return design
    greedy = greedy_start(design)
    return refine(greedy, stop) if is_better(greedy, design) else design


def is_better(design: Design, other: Design) -> bool:
    """Return whether the value is higher by more than its rounding."""
    return design.value > other.value * (1 + 1e-9)


def best_of(*designs: Design) -> Design:
    return max(designs, key=lambda design: design.value)
