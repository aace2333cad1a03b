"""The method `admm_ao`, and the function of that name.

Read `method` first. The factorisation itself is in `precoding.factorization`.
"""

from .fit import admm_ao as admm_ao
