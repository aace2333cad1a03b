"""The released import path of `omp`."""

from .baselines.omp import omp

__all__ = ["omp"]
