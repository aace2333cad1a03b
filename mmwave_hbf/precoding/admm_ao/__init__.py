"""ADMM-AO: the factorisation of F_opt into an analog and a digital stage.

Read `fit` first; its iteration is compiled in `kernel`.
"""

from .fit import admm_ao as admm_ao
