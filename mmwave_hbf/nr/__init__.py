"""The parts of a 5G NR link: its Type I codebook, and its choice of modulation and coding.

Read `codebook` first.
"""

from .codebook import type1_codebook

__all__ = ["type1_codebook"]
