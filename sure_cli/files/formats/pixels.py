"""Conversions between stored pixels and what a viewer shows: alpha, palettes and CMYK."""

import io
from typing import Any

import numpy as np

from sure_cli.files.core.picture import Picture
from sure_cli.runtime.arrays import Array


def split_extra(pixels: Array, count: int) -> tuple[Array, Array | None]:
    """The values, and the last `count` samples of each pixel. Grey values lose the axis of samples."""
    main = pixels[..., : pixels.shape[-1] - count]
    values = np.ascontiguousarray(main[..., 0] if main.shape[-1] == 1 else main)
    return values, pixels[..., -count:].copy() if count else None


def split_alpha(pixels: Array) -> tuple[Array, Array | None]:
    """The values and the alpha of grey or RGB pixels. They have alpha if they have two or four samples."""
    return split_extra(pixels, 1 - pixels.shape[-1] % 2)


def join_extra(values: Array, extra: Array | None) -> Array:
    """Append the samples that were passed through. They keep their numbers, unless the type of `values` is narrower."""
    if extra is None:
        return values
    if extra.dtype != values.dtype and values.dtype.kind != "f":
        scale = 1 if extra.dtype.kind == "f" else min(1, _opaque(values.dtype) / _opaque(extra.dtype))
        extra = np.rint(np.clip(extra * float(scale), 0, _opaque(values.dtype)))
    return np.concatenate([values.reshape(*extra.shape[:-1], -1), extra.astype(values.dtype)], axis=-1)


def _opaque(dtype: np.dtype[Any]) -> float:
    """The full scale of a type, which as alpha means opaque."""
    return 1.0 if dtype.kind == "f" else float(np.iinfo(dtype).max)


def for_display(values: Array, extra: Array | None, picture: Picture) -> tuple[Array, Array | None]:
    """Values and alpha as PNG and JPEG need them: the lookup table applied, and at most one straight alpha."""
    if picture.lookup is not None and values.dtype == np.uint8:
        values = split_extra(simplest_palette(picture.lookup)[values], 0)[0]
    if extra is None or picture.extra[0] == 0:
        return values, None
    alpha = extra[..., :1]
    if picture.extra[0] == 1:
        cover = (alpha if values.ndim == alpha.ndim else alpha[..., 0]) / _opaque(alpha.dtype)
        straight = np.divide(values, cover, out=np.zeros(values.shape), where=cover > 0)
        values = np.rint(np.minimum(straight, _opaque(values.dtype))).astype(values.dtype)
    return values, alpha


def is_grey(colours: Array) -> bool:
    """Whether red, green and blue agree everywhere."""
    return bool((colours[..., 1:3] == colours[..., :1]).all())


def simplest_palette(colours: Array) -> Array:
    """One column for a palette of greys: three equal channels would pass for three independent measurements."""
    return colours[:, :1] if is_grey(colours) else colours


def cmyk_to_rgb(inks: Array, icc: bytes | None) -> Array:
    """sRGB through the file's profile. Without a usable one, R = (1 − C)(1 − K), and likewise G and B."""
    if icc and inks.dtype == np.uint8:
        from PIL import Image, ImageCms

        try:
            flat = Image.frombytes("CMYK", (inks.size // 4, 1), inks.tobytes())
            shown = ImageCms.profileToProfile(flat, io.BytesIO(icc), ImageCms.createProfile("sRGB"), outputMode="RGB")
            return np.asarray(shown).reshape(*inks.shape[:-1], 3)
        except ImageCms.PyCMSError:
            pass
    full = np.float32(_opaque(inks.dtype))
    light = (full - inks[..., :3]) * (1 - inks[..., 3:] / full)
    return (light if inks.dtype.kind == "f" else np.rint(light)).astype(inks.dtype)
