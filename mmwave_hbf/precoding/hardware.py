"""The released import path of `Hardware`."""

from ..hardware.end import Hardware

__all__ = ["Hardware"]
