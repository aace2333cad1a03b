import numpy as np
import pytest

from helpers import gaussian
from mmwave_hbf import InputError, admm

A, B = [[1, 2, 3], [3, 4, 5]], [1, 2]


def test_least_norm_known_answer():
    np.testing.assert_allclose(admm.least_norm(A, B), [1 / 6] * 3)


def test_projection_known_answer():
    np.testing.assert_allclose(admm.project_affine([-2, 11, 2], A, B), [-3.5, 7.5, -3.5])


def test_weighted_least_norm_matches_its_closed_form(rng):
    a, b, weights = gaussian(rng, 3, 7), gaussian(rng, 3), rng.uniform(0.1, 5, 7)
    spread = a.conj().T / weights[:, None]
    expected = spread @ np.linalg.solve(a @ spread, b)
    np.testing.assert_allclose(admm.least_norm(a, b, weights=weights), expected)


def test_an_empty_affine_set_is_refused():
    with pytest.raises(InputError, match="no solution"):
        admm.least_norm([[1, 1], [2, 2]], [1, 3])


def test_norms_known_answer():
    assert [admm.norm([-3, 4, 0], order) for order in (0, 1, 2, np.inf)] == [2, 7, 5, 4]


@pytest.mark.filterwarnings("error")
def test_soft_threshold_known_answers():
    np.testing.assert_array_equal(admm.soft_threshold([4, 0.5, -2, 5], 2), [2, 0, 0, 3])
    np.testing.assert_allclose(admm.soft_threshold(3 + 4j, 1), 2.4 + 3.2j)
    assert (
        admm.soft_threshold(0j, 1) == admm.soft_threshold(0, 1) == admm.soft_threshold(0j, 0) == 0
    )
    np.testing.assert_array_equal(admm.soft_threshold([4, -4], 1, weights=[1, 3]), [3, -1])
