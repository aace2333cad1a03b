"""The released import path of `load_channels`."""

from .files.reader import load_channels

__all__ = ["load_channels"]
