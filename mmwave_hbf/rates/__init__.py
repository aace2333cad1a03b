"""The rate of a precoder and a combiner on a channel, for one user or many.

Read `formulas` first. `functions` has the public ones, and `converters` the quantisation noise.
"""

from .functions import spectral_efficiency, stream_sinr, uplink_rates, user_rates

__all__ = ["spectral_efficiency", "stream_sinr", "uplink_rates", "user_rates"]
