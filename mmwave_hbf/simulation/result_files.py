"""The released import path of `load_results`."""

from ..results.files import load_results

__all__ = ["load_results"]
