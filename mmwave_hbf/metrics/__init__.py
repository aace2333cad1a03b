"""What a run measures. Each metric is one file, and one line in `registry`.

Read `metric` first, then `bit_error_rate` as an example.
"""

from ..rates import spectral_efficiency, user_rates

__all__ = ["spectral_efficiency", "user_rates"]  # their released import path
