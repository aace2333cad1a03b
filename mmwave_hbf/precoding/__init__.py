"""From a channel and the limits on its design to beamformers.

Read `problem` first, then `configured_method`, which runs any method under the same checks. The
methods are `admm_ao`, `rate_max` and the `baselines`, and they stand on `optimize`.
"""

__all__: list[str] = []  # the public names are those of mmwave_hbf itself
