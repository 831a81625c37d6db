"""PNG files as arrays over the lattice: x runs to the right and y upwards, as in our own plots."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .checks import Floats
from .files import as_path

COLOURED = 2**24  # added to the value of a colour, to tell it from a grey level
_GREY = 0x010101
_SOLID = 0.25  # a shade is an area of its own if this share of its pixels has no neighbour of another


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def colour_label(rgb: Any) -> Any:
    """The label of the colour 0xrrggbb: its level if it is a grey."""
    return np.where(rgb == _GREY * (rgb & 255), rgb & 255, rgb + COLOURED)[()]


def read_labels(path: Any) -> NDArray[Any]:
    """Each pixel's grey level or colour."""
    pixels, _ = _read(path)
    return pixels if pixels.ndim == 2 else colour_label(pixels @ [2**16, 2**8, 1])


def blurred_pixels(labels: NDArray[np.int64], named: list[int]) -> dict[int, int]:
    """For each named label, the pixels that blurring has given another shade, though they are still nearest to it.

    Blur leaves shades that cover no area of their own, and whose colours lie between those of their neighbours.
    """
    from scipy.ndimage import maximum_filter, minimum_filter
    from scipy.spatial import KDTree

    shades, shade_at = np.unique(labels, return_inverse=True)
    colours = _colours(shades)
    is_between = np.zeros(labels.shape, bool)
    for channel in colours.T:
        values = channel[shade_at]
        is_between |= (minimum_filter(values, 3) < values) & (values < maximum_filter(values, 3))
    is_flat = minimum_filter(shade_at, 3) == maximum_filter(shade_at, 3)

    def count(chosen: NDArray[np.bool_]) -> NDArray[np.int64]:
        return np.bincount(shade_at[chosen], minlength=len(shades))

    pixels = np.bincount(shade_at.ravel())
    is_blend = (count(is_between) > 0) & (count(is_flat) < _SOLID * pixels) & ~np.isin(shades, named)
    if not is_blend.any() or not named:
        return dict.fromkeys(named, 0)
    nearest = shades[~is_blend][KDTree(colours[~is_blend]).query(colours[is_blend])[1]]
    return {label: int(pixels[is_blend][nearest == label].sum()) for label in named}


def _colours(labels: NDArray[np.int64]) -> NDArray[np.int64]:
    """Red, green and blue, in a row for each label."""
    channels = (labels[:, None] >> [16, 8, 0]) & 255
    return np.where(labels[:, None] >= COLOURED, channels, labels[:, None])


def read_brightness(path: Any) -> Floats:
    """From 0 for black to 1 for white. A colour counts by its strongest channel, as in a fluorescence image."""
    pixels, white = _read(path)
    return (pixels if pixels.ndim == 2 else pixels.max(axis=2)) / white


def _read(path: Any) -> tuple[NDArray[np.int64], int]:
    """The pixels and the value of white. What is transparent counts as black."""
    from PIL import Image

    file = as_path("the picture", path)
    with file.open("rb") as stream:
        try:
            with Image.open(stream, formats=["PNG"]) as image:
                if image.mode.startswith("I"):
                    pixels, white = np.asarray(image, np.int64), 2**16 - 1
                else:
                    rgba = np.asarray(image.convert("RGBA"), np.int64)
                    pixels, white = rgba[..., :3] * rgba[..., 3:] // 255, 255
        except (OSError, SyntaxError, Image.DecompressionBombError) as error:
            raise ValueError(f"{str(file)!r} is not a PNG that can be read; save the picture as one") from error
    return pixels[::-1].swapaxes(0, 1), white
