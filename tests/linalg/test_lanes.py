"""The vector instructions against their NumPy bodies, and the row operations against NumPy."""

import numba
import numpy as np
import pytest

from helpers import gaussian
from mmwave_hbf import _jit, _lanes
from mmwave_hbf._lanes import conjugate, load, on_side_of, padded, phase, scaled, spread, store
from mmwave_hbf._linalg.rows import autocorrelate, correlate, solve


def every_instruction(given, out):
    x, y = load(given, 0, 8), load(given, 1, 0)
    store(out, 0, 0, x * y + 2 - (1 + 3j) * conjugate(y))
    store(out, 0, 8, scaled(y, x))
    store(out, 1, 0, phase(x))
    store(out, 1, 8, on_side_of(x, y))
    sums = spread(1j)
    sums += x
    sums *= y
    sums -= 0.5
    return _lanes.total(sums)


def test_the_instructions_do_what_their_numpy_bodies_do(rng):
    given = gaussian(rng, 2, 16)
    given[0, 9] = 0
    found, expected = np.zeros((2, 2, 16), complex)
    total = numba.njit(every_instruction)(given, found)
    np.testing.assert_allclose(total, every_instruction(given, expected), rtol=1e-13)
    np.testing.assert_allclose(found, expected, atol=1e-14)
    assert found[1, 1] == 1


def test_a_matrix_that_is_not_stored_by_rows_is_refused(rng):
    with pytest.raises(numba.TypingError):
        numba.njit(every_instruction)(gaussian(rng, 16, 2).T, np.zeros((2, 16), complex))


def test_a_change_of_the_instructions_compiles_the_kernels_again(monkeypatch):
    before = _jit._digest(correlate)
    monkeypatch.setattr(_lanes._add, "__code__", _lanes._subtract.__code__)
    assert _jit._digest(correlate) != before


@numba.njit
def regress(u, v, gram, product):
    autocorrelate(u, gram)
    correlate(u, v, product)
    solve(gram, 0.5, product)


@pytest.mark.parametrize(("n", "m", "length"), [(1, 1, 1), (3, 8, 7), (8, 9, 16), (17, 2, 33)])
def test_rows_of_any_length_give_numpys_solution(rng, n, m, length):
    u, v = gaussian(rng, n, length), gaussian(rng, m, length)
    found = _lanes.zero_rows(n, m)
    regress(padded(u), padded(v), _lanes.zero_rows(n, n), found)
    expected = np.linalg.solve(u.conj() @ u.T + 0.5 * np.eye(n), u.conj() @ v.T)
    np.testing.assert_allclose(found, padded(expected), atol=1e-12)
