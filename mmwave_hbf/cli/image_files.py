"""Image files as floats in [0, 1], keeping their bit depth and transparency."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError, import_extra
from .._files import write_atomically
from .._types import Array, RealArray
from ..sparse import ImageQuality, denoise, image_quality

_TIFF = (".tif", ".tiff")


@dataclass(frozen=True)
class Picture:
    colour: RealArray  # (rows, columns, 1 or 3)
    alpha: Array  # (rows, columns, 0 or 1), as stored; its dtype is the file's depth


def denoise_file(
    source: Path, destination: Path, lam: float, prior: Any, reference: Path | None
) -> ImageQuality | None:
    """Denoise one file into another, and score the result if there is a clean reference."""
    picture = read_picture(source)
    clean = read_picture(reference).colour if reference else None
    if clean is not None and clean.shape != picture.colour.shape:
        raise InputError(
            f"{reference} has shape {clean.shape}, but {source} {picture.colour.shape}"
        )
    # Closer than this, further iterations change the image invisibly.
    restored = denoise(picture.colour, lam, prior=prior, channel_axis=2, tolerance=3e-4).x
    write_picture(destination, Picture(restored, picture.alpha))
    return None if clean is None else image_quality(clean, restored, channel_axis=2)


def read_picture(path: Path) -> Picture:
    try:
        pixels = np.atleast_3d(_read_pixels(path))
    except InputError:
        raise
    except Exception as error:  # each decoder has errors of its own
        raise InputError(f"{path}: cannot read it as an image: {error}") from error
    if pixels.dtype.kind != "u" or pixels.itemsize > 2 or pixels.ndim > 3 or pixels.shape[2] > 4:
        raise InputError(
            f"{path} holds {pixels.dtype} of shape {pixels.shape}; "
            "give one grey or colour image of 8 or 16 bits"
        )
    pixels = pixels.astype(f"u{pixels.itemsize}")
    n_colours = 1 if pixels.shape[2] < 3 else 3
    return Picture(pixels[..., :n_colours] / np.iinfo(pixels.dtype).max, pixels[..., n_colours:])


def write_picture(path: Path, picture: Picture) -> None:
    dtype = picture.alpha.dtype
    suffix = path.suffix.lower()
    levels = np.rint(np.clip(picture.colour, 0, 1) * np.iinfo(dtype).max).astype(dtype)
    pixels = np.concatenate([levels, picture.alpha], axis=2)
    rows, columns, planes = pixels.shape
    grey = planes < 3
    has_alpha = planes % 2 == 0
    plain = pixels[..., 0] if planes == 1 else pixels
    content = io.BytesIO()
    if suffix == ".png":
        writer = import_extra("png", "images").Writer(
            columns, rows, greyscale=grey, alpha=has_alpha, bitdepth=8 * dtype.itemsize
        )
        writer.write(content, pixels.reshape(rows, -1).tolist())
    elif suffix in _TIFF:
        import_extra("tifffile", "images").imwrite(
            content,
            plain,
            photometric="minisblack" if grey else "rgb",
            extrasamples=["unassalpha"] if has_alpha else [],
        )
    elif dtype.itemsize == 2:
        raise InputError(f"{path}: a 16-bit image needs the suffix .png or .tif")
    else:
        pillow = import_extra("PIL.Image", "images")
        try:
            pillow.fromarray(plain).save(
                content, pillow.registered_extensions()[suffix], quality=95
            )
        except (KeyError, OSError) as error:
            raise InputError(f"{path}: cannot write this image as {error}; try .png") from error
    write_atomically(path, content.getbuffer())


def _read_pixels(path: Path) -> Array:
    # Pillow cuts 16-bit colour to 8 bits without a word, so deep images take other readers.
    with import_extra("PIL.Image", "images").open(path) as image:
        if getattr(image, "n_frames", 1) > 1 and image.format != "MPO":
            raise InputError(f"{path} holds {image.n_frames} frames; give one image")
        if image.format == "TIFF" and np.max(image.tag_v2.get(258, 1)) > 8:  # bits per sample
            with import_extra("tifffile", "images").TiffFile(path) as tiff:
                page = tiff.pages[0]
                return np.moveaxis(page.asarray(), 0, -1) if page.axes[0] == "S" else page.asarray()
        if image.format == "PNG":
            reader = import_extra("png", "images").Reader(bytes=path.read_bytes())
            columns, rows, lines, info = reader.read()
            if info["bitdepth"] == 16:
                return np.array(list(lines), np.uint16).reshape(rows, columns, -1)
        upright = import_extra("PIL.ImageOps", "images").exif_transpose(image)
        if upright.mode.startswith(("I", "F")):
            return np.asarray(upright, np.uint16 if image.format == "PPM" else None)
        mode = "L" if upright.mode in ("1", "L", "LA") else "RGB"
        return np.asarray(upright.convert(f"{mode}A" if upright.has_transparency_data else mode))
