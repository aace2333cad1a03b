import numpy as np
import pytest

from helpers import gaussian
from mmwave_hbf._linalg.taps import as_taps
from mmwave_hbf.precoding.rate_max.objective import DigitalRate, RateObjective


@pytest.mark.parametrize("n_ends", [1, 2])
@pytest.mark.parametrize("limits", [("total", False), ("total", True), ("per_subcarrier", True)])
def test_the_rates_gradient_matches_finite_differences(rng, n_ends, limits):
    objective = RateObjective(as_taps(gaussian(rng, 9, 5, 7)), DigitalRate(2, 0.05, *limits))
    analogs = [np.exp(2j * np.pi * rng.random(shape)) for shape in [(7, 3), (5, 4)][:n_ends]]
    moves = [gaussian(rng, *analog.shape) for analog in analogs]
    ahead, behind = (
        objective([a + step * move for a, move in zip(analogs, moves, strict=True)])[0]
        for step in (1e-6, -1e-6)
    )
    slope = 2 * sum(map(np.vdot, objective(analogs)[1], moves)).real
    assert slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-6)
