"""The noise from the differences of neighbouring frames, in which the scene cancels, however fine its texture."""

import math
from dataclasses import replace

import numpy as np

from sure_cli.calibration.noise import brightness
from sure_cli.calibration.noise.recorded import autocorrelation
from sure_cli.calibration.series.likeness import likeness, matched
from sure_cli.model.noise_model import NoiseModel, Profile, local_mean
from sure_cli.runtime.arrays import Array

_QUANTILES = np.r_[np.linspace(0, 0.9, 10), 0.95, 0.98, 0.995, 1]
_FEWEST = 400  # samples in a bin
_LAW_ERROR = 0.04
_AGREES = 0.1  # in the logarithm of the variance
_SHARED, _MORE = 0.25, 1.6  # ratios to the variance that one frame shows, between which the differences are believed
_WIDEST = 14.0  # the area of the correlation of a noise that one frame does not show
_FURTHEST_LAG = 8

Pair = tuple[Array, Array, Array]
"""Two aligned frames, and the brightness that their noise follows."""


def from_differences(pairs: list[Pair], single: NoiseModel) -> NoiseModel | None:
    """``single`` is the model that one frame gave. It stands where the differences agree with it, or are the scene's.

    None if the frames share their noise, as copies and running means do, so that merging them gains nothing.
    """
    from scipy import ndimage

    lights = np.array([light for _, _, light in pairs])
    differences = np.array([_difference(first, second) for first, second, _ in pairs])
    present = ~np.isnan(differences) & ~np.isnan(lights)
    differences, lights = np.nan_to_num(differences * present), np.nan_to_num(lights)
    squares = ndimage.uniform_filter(differences**2, 7, axes=(-2, -1))
    present &= squares > 1e-9 * squares.max()
    expected = float(single.variance(lights[present]).mean()) if present.any() else math.inf
    if present.sum() < 4 * _FEWEST:
        return single if np.mean(differences**2) > _SHARED * expected else None
    calm, model = present & (squares < 3 * np.interp(lights, *_medians(lights[present], squares[present]))), single
    for _ in range(3):
        if calm.sum() < max(4 * _FEWEST, 0.25 * present.sum()):
            return single
        bins = _binned(lights[calm], differences[calm] ** 2)
        model = _law(bins, single)
        variances = np.maximum(model.variance(lights), 0.02 * bins.variances.mean())
        model = replace(model, correlation=_correlation(differences / np.sqrt(variances), calm))
        scores = (likeness(*each, model.correlation, strict=False) for each in zip(differences, variances, strict=True))
        calm = present & (np.array(list(scores)) > 0.1)
    ratio = float(model.variance(lights[present]).mean()) / max(expected, 1e-300)
    area = 1.0 if model.correlation is None else float(model.correlation.sum())
    if ratio < _SHARED and np.corrcoef(*_finest(pairs))[0, 1] > 0.75:
        return None
    contrast = float(np.nanvar(pairs[0][0]))
    if ratio > _MORE and (area > _WIDEST or ratio * expected > 0.7 * contrast):
        return single
    errors = np.log(np.maximum(single.variance(bins.means), 1e-300) / np.maximum(bins.variances, 1e-300))
    is_white = model.correlation is None and single.correlation is None
    return (
        single
        if is_white and np.all(np.abs(errors) < _AGREES + 2 * bins.errors) and single.kind == "poisson"
        else model
    )


def brightness_of(first: Array, second: Array) -> Array:
    return local_mean((first + second) / 2)


def _difference(first: Array, second: Array) -> Array:
    """With the variance of one frame."""
    present = ~np.isnan(first + second)
    own, other = np.nan_to_num(first), np.nan_to_num(second)
    rough = np.full(own.shape, np.mean(np.diff((own - other) * present) ** 2) / 2)
    gain, offset = matched(own, other, rough, present)
    return (first - gain * second - offset) / math.sqrt(1 + gain**2)


def _finest(pairs: list[Pair]) -> Array:
    """The differences between neighbouring samples, in the first frames and in the second."""
    steps = np.array([np.diff([pair[own] for pair in pairs]).ravel() for own in (0, 1)])
    return np.asarray(steps[:, ~np.isnan(steps).any(axis=0)])


def _members(lights: Array) -> list[Array]:
    edges = [0]
    for edge in (_QUANTILES[1:] * len(lights)).astype(int):
        if edge - edges[-1] >= _FEWEST:
            edges.append(edge)
    return np.split(np.argsort(lights, kind="stable"), edges[1:-1])


def _medians(lights: Array, squares: Array) -> tuple[Array, Array]:
    centres, levels = np.transpose([(np.median(lights[own]), np.median(squares[own])) for own in _members(lights)])
    return centres, levels


def _binned(lights: Array, squares: Array) -> brightness.Bins:
    means, variances, counts = np.transpose(
        [(lights[own].mean(), squares[own].mean(), len(own)) for own in _members(lights)]
    )
    return brightness.Bins(means, variances, np.hypot(np.sqrt(4 / counts), _LAW_ERROR), np.ones(len(means), bool))


def _law(bins: brightness.Bins, single: NoiseModel) -> NoiseModel:
    """A constant, a line, or failing those the level at each brightness."""
    ones, level = np.ones_like(bins.means), float(bins.variances.mean())
    plain = NoiseModel(step=single.step, uncertainty=0.02)
    constant, line = brightness.fit(bins, [ones]), brightness.fit(bins, [ones, bins.means - bins.means[0]])
    if constant.misfit < 1.5:
        return replace(plain, sigma=math.sqrt(constant.coefficients[0]), limits=single.limits)
    if line.misfit < 4 and (gain := float(line.coefficients[1])) > 0:
        rest = float(line.coefficients[0] - gain * bins.means[0])
        return replace(
            plain, kind="poisson-gaussian", gain=gain, sigma=math.sqrt(max(rest, 0)), offset=max(-rest, 0) / gain
        )
    profile = Profile(bins.means, np.maximum(bins.variances / level, 1e-4))
    return replace(plain, kind="tone-curve", sigma=math.sqrt(level), profile=profile)


def _correlation(whitened: Array, calm: Array) -> Array | None:
    """Within a plane. What varies only slowly is the scene's, or the lamp's."""
    from scipy import ndimage

    planes = (whitened * calm).reshape(-1, *whitened.shape[-2:])
    planes = (planes - ndimage.uniform_filter(planes, 4 * _FURTHEST_LAG + 1, axes=(1, 2))) * calm.reshape(planes.shape)
    joined = np.pad(planes, ((0, 0), (0, _FURTHEST_LAG), (0, 0))).reshape(-1, planes.shape[-1])
    found = autocorrelation(joined, int(calm.sum()), _FURTHEST_LAG)
    if found is None or np.sort(np.abs(found), None)[-2] < 0.03:
        return None
    return found.reshape((1,) * (whitened.ndim - 3) + found.shape)
