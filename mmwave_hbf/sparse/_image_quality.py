"""The quality of a restored image."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._checks import finite_array, positive
from .._errors import InputError, import_extra
from ._denoise import colour_axis


@dataclass(frozen=True, kw_only=True)
class ImageQuality:
    """What `image_quality` returns.

    Parameters
    ----------
    psnr_db : float
        The peak signal-to-noise ratio.
    ssim : float
        The structural similarity, which is 1 for equal images.
    l2_error : float
        ‖image − reference‖.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> clean = np.zeros((8, 8))
    >>> round(hbf.sparse.image_quality(clean, clean + 0.1).psnr_db, 1)
    20.0
    """

    psnr_db: float
    ssim: float
    l2_error: float


def image_quality(
    reference: ArrayLike,
    image: ArrayLike,
    *,
    data_range: float = 1.0,
    channel_axis: int | None = None,
) -> ImageQuality:
    """Compare an image with its clean reference. It needs the ``images`` extra.

    Parameters
    ----------
    reference, image : array_like
        Real images of one shape.
    data_range : float
        White minus black, which is 255 for 8-bit values.
    channel_axis : int, optional
        The colour axis. By default it is the last axis of a 3-D array, if that has at most 4
        entries.

    Returns
    -------
    ImageQuality
        The three measures.

    Examples
    --------
    >>> import numpy as np
    >>> import mmwave_hbf as hbf
    >>> clean = np.zeros((8, 8))
    >>> round(hbf.sparse.image_quality(clean, clean + 0.1).psnr_db, 1)
    20.0
    """
    metrics = import_extra("skimage.metrics", "images")
    clean = finite_array("reference", reference, real=True)
    restored = finite_array("image", image, real=True)
    if clean.shape != restored.shape:
        raise InputError(f"reference has shape {clean.shape}, but image has {restored.shape}")
    if np.ptp(clean) > 2 * positive("data_range", data_range):
        raise InputError(f"reference spans {np.ptp(clean):g}, but data_range is {data_range:g}")
    with np.errstate(divide="ignore"):  # equal images have an infinite PSNR
        psnr = metrics.peak_signal_noise_ratio(clean, restored, data_range=data_range)
    ssim = metrics.structural_similarity(
        clean, restored, data_range=data_range, channel_axis=colour_axis(clean, channel_axis)
    )
    error = np.sqrt(metrics.mean_squared_error(clean, restored) * clean.size)
    return ImageQuality(psnr_db=float(psnr), ssim=float(ssim), l2_error=float(error))
