"""What a run measures. Each metric is one file, and one line in a table.

Read `metric` first. `registry` has those that other keys imply, and `functions` those that a
scenario lists.
"""

from ..rates import spectral_efficiency, user_rates

__all__ = ["spectral_efficiency", "user_rates"]  # their released import path
