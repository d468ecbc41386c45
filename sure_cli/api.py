"""The three doors to the pipeline. Keywords are named as the command line's flags are."""

from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from sure_cli.pipeline.restore import restore
from sure_cli.result import Restoration
from sure_cli.settings import GivenPsf, Settings


class Options(TypedDict, total=False):
    noise: str
    sigma: float | str | ArrayLike | None
    gain: float | None
    offset: float | None
    looks: float | None
    covariance: ArrayLike | None
    noise_sample: ArrayLike | None
    defects: str | None
    mask: ArrayLike | None
    nodata: float | str | None
    saturation: float | str | None
    fill: bool
    method: str | None
    effort: str | None
    select: str | None
    lambda_: float | None
    nonnegative: bool
    seed: int
    axes: str | None
    truth: ArrayLike | None
    data_range: float | None


class BlurOptions(Options, total=False):
    origin: str | int | tuple[int, ...] | None
    normalize: bool
    boundary: str | None
    order: int | None


class PictureOptions(BlurOptions, total=False):
    refine_psf: bool | None
    frames: str | None


class WaveletOptions(Options, total=False):
    frames: str | None
    wavelet: str | None
    levels: int | None
    threshold: str | None


def deblur(image: ArrayLike, psf: str | ArrayLike = "auto", **options: Unpack[PictureOptions]) -> Restoration:
    """Deblur an image or a stack. ``psf`` is an array, or a spec such as ``"gaussian:2"``, or is found.

    Keywords: ``origin``, ``normalize``, ``boundary``, ``refine_psf``;
    ``noise``, ``sigma``, ``gain``, ``offset``, ``looks``,
    ``noise_sample``; ``defects``, ``mask``, ``nodata``, ``saturation``, ``fill``; ``method``, ``order``, ``select``,
    ``lambda_``, ``nonnegative``, ``seed``; ``axes``, ``truth``, ``data_range``.
    Raises :class:`SureError` for a wrong call or an unusable input.
    """
    psfs = _by_channel(psf)
    return _restore("deblur", image, PictureOptions, dict(options), blur=psfs[-1].blur if psfs else psf, psfs=psfs)


def deconv(
    signal: ArrayLike,
    kernel: str | ArrayLike | None = None,
    *,
    matrix: ArrayLike | None = None,
    **options: Unpack[BlurOptions],
) -> Restoration:
    """Deconvolve a signal, or each column of a 2-D array, from a ``kernel`` or from any n × m ``matrix``.

    Takes the keywords of :func:`deblur` but for ``refine_psf``, and ``covariance``.
    """
    return _restore("deconv", signal, BlurOptions, dict(options), blur=kernel, matrix=matrix)


def denoise(data: ArrayLike, **options: Unpack[WaveletOptions]) -> Restoration:
    """Denoise a signal, an image or a stack. For columns of signals, give ``axes="XC"``.

    Keywords: ``noise``, ``sigma``, ``gain``, ``offset``, ``looks``, ``covariance``, ``noise_sample``; ``defects``,
    ``mask``, ``nodata``, ``saturation``, ``fill``; ``method``, ``select``, ``lambda_``, ``nonnegative``, ``wavelet``,
    ``levels``, ``threshold``, ``seed``; ``axes``, ``truth``, ``data_range``.
    Raises :class:`SureError` for a wrong call or an unusable input.
    """
    return _restore("denoise", data, WaveletOptions, dict(options))


def _by_channel(psf: Any) -> tuple[GivenPsf, ...]:
    """The PSFs of a list that cannot be one array, since it has a spec in it or they differ in shape."""
    if not isinstance(psf, list | tuple) or not all(isinstance(each, str) or np.ndim(each) > 1 for each in psf):
        return ()
    is_array = not any(isinstance(each, str) for each in psf) and len(set(map(np.shape, psf))) < 2
    return () if is_array else tuple(map(GivenPsf, psf))


def _restore(task: str, data: Any, allowed: type, options: dict[str, Any], **blur: Any) -> Restoration:
    for name in options.keys() - allowed.__annotations__.keys():
        raise TypeError(f"{task}() got an unexpected keyword argument {name!r}")
    axes, truth = options.pop("axes", None), options.pop("truth", None)
    return restore(data, Settings(task, **blur, **options), axes=axes, truth=truth)
