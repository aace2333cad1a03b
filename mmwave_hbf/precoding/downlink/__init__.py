"""Designs for many users of one base station, one method to a file.

Read `dual_uplink` first: our methods maximise its rates. `stages` holds what all methods share.
"""

from .admm_ao import design_admm_ao as design_admm_ao
from .digital import design_wmmse as design_wmmse
from .digital import design_zero_forcing as design_zero_forcing
from .hybrid_bd import design_hybrid_bd as design_hybrid_bd
from .omp import design_omp as design_omp
from .phased_zf import design_phased_zf as design_phased_zf
from .rate_max import design_rate_max as design_rate_max
from .two_stage import design_two_stage as design_two_stage
