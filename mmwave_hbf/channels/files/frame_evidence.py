"""What a file's numbers suggest about a frame of reference that its owner left unstated."""

from collections.abc import Iterable

import numpy as np

from ..._types import ComplexArray, RealArray

SAMPLE = 32  # realizations
_SHORTEST_FLIGHT_S = 1e-9  # under it, the delays are counted from the first path
_SHORTEST_APERTURE_S = 2e-12  # a fifth of a wavelength at 100 GHz


def lacks_carrier_phase(links: Iterable[tuple[ComplexArray, RealArray]]) -> bool:
    """Return whether gains (paths, Nr, Nt) look as if exp(−j2π·carrier·delay) were left out.

    That factor makes the phases uniform. Without it a direct path is real, a reflection is nearly
    real, and antennas with different delays share one phase.
    """
    direct_is_real = []
    nearly_real = list[bool]()
    in_phase = list[bool]()
    for gains, delays in links:
        delays = np.broadcast_to(delays, gains.shape).reshape(len(gains), -1)
        gains = gains.reshape(len(gains), -1)
        # The first and the last pair of antennas lie opposite, so their array phases cancel.
        centred = gains[:, 0] * gains[:, -1]
        used = np.flatnonzero(centred)
        if not len(used):
            continue
        used = used[np.argsort(delays[used, 0])]
        off_axis = np.abs(np.angle(centred[used] ** 2)) / 2
        has_travelled = delays[used, 0] > _SHORTEST_FLIGHT_S
        direct_is_real.append(has_travelled[0] and off_axis[0] < 1e-3)
        nearly_real.extend(off_axis[has_travelled] < 0.25)
        squares = gains[used] ** 2  # a second polarisation may have the opposite sign
        coherence = np.abs(squares.sum(axis=1)) / np.abs(squares).sum(axis=1)
        in_phase.extend(coherence[np.ptp(delays[used], axis=1) > _SHORTEST_APERTURE_S] > 0.999)
    return bool(
        4 * sum(direct_is_real) > len(direct_is_real)
        or 2 * sum(in_phase) > len(in_phase)
        or (len(nearly_real) >= 12 and np.mean(nearly_real) > 0.6)
    )


def is_in_fft_order(channels: Iterable[ComplexArray]) -> bool:
    """Return whether responses (K, Nr, Nt) break in the middle, while their two ends join up."""
    votes = []
    for h in channels:
        if len(h) < 8 or not (h[1].any() and h[-1].any()):
            continue
        middle = (len(h) + 1) // 2
        if not h[middle - 1 : middle + 1].any():  # the guard band
            votes.append(True)
            continue
        across_ends = _distance(h[-1], h[0] if h[0].any() else h[1])
        across_middle = _distance(h[middle - 1], h[middle])
        usual = max(_distance(h[1], h[2]), _distance(h[-2], h[-1]))
        votes.append(across_middle > 3 * max(across_ends, usual) + 0.05)
    return 2 * sum(votes) > len(votes)


def _distance(first: ComplexArray, second: ComplexArray) -> float:
    """Return 1 − |⟨a, b⟩|/(‖a‖·‖b‖), which a common delay does not change."""
    lengths = np.linalg.norm(first) * np.linalg.norm(second)
    return float(1 - abs(np.vdot(first, second)) / lengths) if lengths else 0.0
