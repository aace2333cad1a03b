"""Sparse recovery and denoising, real or complex, on the ADMM loop.

Read `_lasso` first.
"""

from ._basis_pursuit import basis_pursuit
from ._denoise import denoise
from ._image_quality import ImageQuality, image_quality
from ._lasso import distributed_lasso, lasso, lasso_path
from ._least_absolute_deviations import least_absolute_deviations
from ._matching_pursuit import Pursuit, simultaneous_omp

__all__ = [
    "ImageQuality",
    "Pursuit",
    "basis_pursuit",
    "denoise",
    "distributed_lasso",
    "image_quality",
    "lasso",
    "lasso_path",
    "least_absolute_deviations",
    "simultaneous_omp",
]
