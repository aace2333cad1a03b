"""Designs for many users of one base station, in either direction, one method to a file.

Read `uplink_objective` first: our methods maximise its rates, in the downlink through the dual
uplink. `cell` shows both directions to them alike, and `stages` holds what all methods share.
"""

from .admm_ao import design_admm_ao as design_admm_ao
from .channel_phases import design_channel_phases as design_channel_phases
from .delay_phase import design_delay_phase as design_delay_phase
from .digital import design_digital_uplink as design_digital_uplink
from .digital import design_wmmse as design_wmmse
from .digital import design_zero_forcing as design_zero_forcing
from .hybrid_bd import design_hybrid_bd as design_hybrid_bd
from .omp import design_omp as design_omp
from .phased_zf import design_phased_zf as design_phased_zf
from .rate_max import design_rate_max as design_rate_max
from .two_stage import design_two_stage as design_two_stage
