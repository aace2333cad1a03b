"""Convex solvers: our time over theirs, to an equal objective"""

import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from skimage import data, restoration, transform
from sklearn.linear_model import Lasso

from mmwave_hbf import sparse
from timing import row, seconds

TOLERANCES = 10.0 ** -np.arange(1, 13, 0.5)


def time_to(
    goal: float,
    objective: Callable[[Any], float],
    solve: Callable[[Any], Any],
    efforts: Iterable[Any],
) -> float:
    """Return the time of the least effort that reaches ``goal``, or infinity."""
    for effort in efforts:
        if objective(solve(effort)) <= goal:
            return seconds(partial(solve, effort), repeats=2)[0]
    return np.inf


def report() -> None:
    rng = np.random.default_rng(0)
    a = rng.standard_normal((1000, 1000))
    b = a @ rng.standard_normal(1000) + 0.5 * rng.standard_normal(1000)
    _lasso("LASSO 1000 × 1000, λ = 0.1", a, b, 0.1, 0.1)
    a = rng.standard_normal((200, 5000))
    b = a[:, :10] @ rng.standard_normal(10) + 0.1 * rng.standard_normal(200)
    _lasso("LASSO 200 × 5000, 10 non-zeros", a, b, 0.1 * np.abs(a.T @ b).max(), 1.5)
    _total_variation(rng)


def _lasso(name: str, a: Any, b: Any, lam: float, limit: float | None) -> None:
    def objective(x: Any) -> float:
        return 0.5 * np.sum((a @ x - b) ** 2) + lam * np.abs(x).sum()

    def coordinate_descent(epochs: int) -> Any:
        square = a.shape[0] >= a.shape[1]  # where its Gram matrix makes it faster
        model = Lasso(lam / len(b), fit_intercept=False, tol=0, max_iter=epochs, precompute=square)
        with warnings.catch_warnings(action="ignore"):
            return model.fit(a, b).coef_

    goal = (1 + 1e-6) * sparse.lasso(a, b, lam, tolerance=1e-11).objective
    ours = time_to(goal, objective, lambda t: sparse.lasso(a, b, lam, tolerance=t).x, TOLERANCES)
    # Their time is that of the most epochs that still fall short, which favours them.
    short, enough = 1, 2
    while objective(coordinate_descent(enough)) > goal:
        short, enough = enough, 2 * enough
    for _ in range(3):
        middle = (short + enough) // 2
        if objective(coordinate_descent(middle)) > goal:
            short = middle
        else:
            enough = middle
    (theirs,) = seconds(partial(coordinate_descent, short), repeats=1 if short > 1000 else 3)
    row(f"{name} / scikit-learn", ours / theirs, limit, f"{ours:.3g} s against over {theirs:.3g} s")


def _total_variation(rng: np.random.Generator, lam: float = 0.3) -> None:
    clean = transform.resize(data.camera() / 255, (128, 128), anti_aliasing=True)
    noisy = clean + 0.3 * rng.standard_normal(clean.shape)

    def objective(x: Any) -> float:
        down, across = np.diff(x, axis=0, append=x[-1:]), np.diff(x, axis=1, append=x[:, -1:])
        return 0.5 * np.sum((x - noisy) ** 2) + lam * np.hypot(down, across).sum()

    def admm(steps: int) -> Any:
        return sparse.denoise(noisy, lam, prior="tv", tolerance=0, max_iterations=steps).x

    psnr = sparse.image_quality(clean, sparse.denoise(noisy, lam, prior="tv").x).psnr_db
    row("TV on the camera image, σ = 0.3: PSNR in dB", psnr, detail="at least 23 wanted")
    for name, options in (("its defaults", {}), ("2000 steps", {"eps": 0, "max_num_iter": 2000})):
        chambolle = partial(restoration.denoise_tv_chambolle, noisy, lam, **options)
        (theirs,) = seconds(chambolle)
        ours = time_to(objective(chambolle()), objective, admm, range(1, 1000))
        row(f"TV / Chambolle at {name}", ours / theirs, 1, f"{ours:.3g} s against {theirs:.3g} s")
