"""The denoise command."""

from pathlib import Path
from typing import Annotated

import typer

from .._files import refuse_to_replace
from .conventions import Overwrite


def denoise(
    image: Annotated[Path, typer.Argument(help="8 or 16 bits, grey or colour.")],
    out: Annotated[Path | None, typer.Option(help="By default IMAGE-denoised.")] = None,
    lam: Annotated[float, typer.Option(help="About the noise's σ, with white at 1.")] = 0.1,
    prior: Annotated[str, typer.Option(help="tv (total variation) or l1.")] = "tv",
    reference: Annotated[Path | None, typer.Option(help="A clean image to score against.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Denoise an image file."""
    from .image_files import denoise_file

    out = out or image.with_name(f"{image.stem}-denoised{image.suffix}")
    refuse_to_replace(out, overwrite)
    if quality := denoise_file(image, out, lam, prior, reference):
        print(f"PSNR {quality.psnr_db:.2f} dB, SSIM {quality.ssim:.3f}, L2 {quality.l2_error:.4g}")
    print(f"Wrote {out}")
