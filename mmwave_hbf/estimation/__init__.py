"""What a receiver can know of a channel: from pilots, or from a noisy estimate.

Read `training` first, then `registry`, which lists the estimators. `denoiser` stands alone.
"""

__all__: list[str] = []  # the public names are those of mmwave_hbf itself
