import numpy as np
import pytest

from helpers import gaussian
from mmwave_hbf._lanes import padded, zero_rows
from mmwave_hbf._linalg.rank_two import determinant_ratio, solve_row, update_inverse


@pytest.mark.parametrize(("size", "j"), [(1, 0), (6, 2), (11, 3), (11, 9)])
def test_a_step_gives_the_determinant_and_inverse_of_the_moved_matrix(rng, size, j):
    streams, analog, step = gaussian(rng, 20, 3), gaussian(rng, 20, size), 0.7 - 1.1j
    m = np.eye(20) + streams @ streams.conj().T
    before = analog.conj().T @ m @ analog
    inverse, z = padded(np.linalg.inv(before)), zero_rows(1, size)
    schur = m[5, 5].real - solve_row(padded(m[5:6] @ analog), inverse, z)
    ratio = determinant_ratio(inverse, z, schur, j, step)
    update_inverse(inverse, z, schur, ratio, j, step)
    analog[5, j] += step
    after = analog.conj().T @ m @ analog
    assert ratio == pytest.approx(np.linalg.det(after) / np.linalg.det(before))
    np.testing.assert_allclose(inverse, padded(np.linalg.inv(after)), atol=1e-12)
