"""Joint sensing and communication: a transmitter that serves its users and lights up targets.

Read `covariance` first. Importing this package adds its methods and metrics to the registries.
"""

from . import registration as registration
from .covariance import covariance_error, pattern_error
from .targets import angle_crb, target_covariance, target_gains

__all__ = ["angle_crb", "covariance_error", "pattern_error", "target_covariance", "target_gains"]
