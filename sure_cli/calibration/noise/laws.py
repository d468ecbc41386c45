"""The law by which the variance grows with brightness: the one that was asked for, or the simplest that fits."""

import math
from dataclasses import replace

import numpy as np

from sure_cli.calibration.noise import brightness
from sure_cli.calibration.noise.blocks import MOST_SPIKY, Blocks
from sure_cli.calibration.noise.brightness import Bins
from sure_cli.calibration.noise.white import spared
from sure_cli.errors import SureError
from sure_cli.model.noise_model import NoiseModel, Profile
from sure_cli.runtime.arrays import Array
from sure_cli.settings import Settings

_LEAST_GROWTH, _SURE_GROWTH = 1.4, 4.0  # of the variance, from dark to bright
_FEWEST_BLOCKS = 40
_AMPLE = 1500  # coefficients. On fewer, a law with free parameters would fit the features of the signal.
_MOST_LOOKS = 2000


def as_given(kind: str, settings: Settings) -> NoiseModel:
    """The model as far as the caller gave it."""
    needed = {
        "poisson": (settings.gain, settings.offset),
        "poisson-gaussian": (settings.gain, settings.offset, settings.sigma),
        "gamma": (settings.looks,),
    }.get(kind, (None,))
    source = "given" if all(value is not None for value in needed) else "estimated"
    sigma = 0.0 if settings.sigma is None else settings.sigma
    return NoiseModel(
        "gaussian" if kind == "auto" else kind, source, sigma, settings.gain, settings.offset, settings.looks
    )


def from_blocks(blocks: Blocks, kind: str, settings: Settings, white: NoiseModel, smooth: bool) -> NoiseModel:
    """Under ``auto`` the answer may be the white model that was passed in."""
    if kind == "auto" and (len(blocks) < _FEWEST_BLOCKS or white.sigma == 0):
        return white
    model, ample = white, len(blocks) * blocks.high.sum() >= _AMPLE
    everything, unclipped = np.ones(len(blocks), bool), np.ones(len(blocks))

    def fitted(kept: Array, shares: Array) -> tuple[Bins, NoiseModel]:
        bins = brightness.binned(blocks, kept, shares, smooth)
        if kind != "auto":
            return bins, _fitted(bins, kind, settings, white)
        merged = brightness.with_one_ground(bins, math.prod(blocks.shape))
        if merged is not bins and _is_borne_out(merged, model := _simplest(merged, settings, white, ample)):
            return bins, model
        return bins, _simplest(bins, settings, white, ample)

    if not white.clipped:
        bins, model = fitted(everything, unclipped)
    else:
        # How much clipping takes depends on the law, so a first one comes from the blocks that it has not touched.
        if kind == "auto" and np.count_nonzero(~blocks.touched) > max(0.3 * len(blocks), _FEWEST_BLOCKS):
            model = fitted(everything & ~blocks.touched, unclipped)[1]
        for _ in range(2):
            shares = model.unclipped_share(blocks.means)
            bins, model = fitted(spared(shares), shares.clip(0.1))
    if kind == "auto" and ample and _defies(bins, model):
        # A point of light has a flat spectrum too, and makes its block bright. A free level would take it for noise.
        spread = blocks.spikiness < MOST_SPIKY
        if spread.mean() > 0.9:
            return _free(brightness.binned(blocks, spread, unclipped, smooth), blocks, white)
    return model


def _is_borne_out(bins: Bins, model: NoiseModel) -> bool:
    """Beside one bin of pure noise, any texture rises. So most bins must lie on the law."""
    expected = replace(model, limits=(None, None)).variance(bins.means)
    return model.grows and _follows(bins, expected, 0.6 * len(bins.means), _SURE_GROWTH / 2)


def _defies(bins: Bins, model: NoiseModel) -> bool:
    """Whether pure noise is far from the model at several brightnesses, as it is behind a tone curve."""
    unclipped = replace(model, limits=(None, None))
    errors = np.log(np.maximum(bins.variances, 1e-300) / np.maximum(unclipped.variance(bins.means), 1e-300))
    far = np.abs(errors) > math.log(_LEAST_GROWTH) + 3 * bins.errors
    return bool(bins.trusted.mean() > 0.7 and np.count_nonzero(far & bins.trusted) >= 3)


def _free(bins: Bins, blocks: Blocks, white: NoiseModel) -> NoiseModel:
    """The level at each brightness as it was measured."""
    known = bins.trusted & (bins.variances > 0)
    if not known.any():
        return white
    level = float(np.interp(blocks.means, bins.means[known], bins.variances[known]).mean())
    profile = Profile(bins.means[known], bins.variances[known] / level)
    return replace(white, kind="tone-curve", sigma=math.sqrt(level), profile=profile)


def _simplest(bins: Bins, settings: Settings, white: NoiseModel, ample: bool) -> NoiseModel:
    ones = np.ones_like(bins.means)
    constant, line = brightness.fit(bins, [ones]), brightness.fit(bins, [ones, bins.means - bins.means[0]])
    square = brightness.fit(bins, [bins.means**2]) if bins.means[0] > 0 else constant
    counts = brightness.fit(bins, [], (white.step or 0) * bins.means)
    best = min(line, square, counts, key=lambda law: law.misfit)
    if len(ones) < 4:
        return white
    # Plain counts have no free parameter, so a few bins that meet their law, and none below it, are proof enough.
    if (
        white.step
        and _follows(bins, counts.fitted, 3, 1.5)
        and counts.misfit < min(constant.misfit, 1.5 * best.misfit + 2)
    ):
        return replace(white, kind="poisson", sigma=0.0, gain=white.step, offset=0.0)
    if not ample or best.fitted[-1] <= best.fitted[0]:  # noise falls with the values of an inverted picture
        return white
    # Bright things often have more texture too, so growth is believed where blocks look like pure noise, or is exact.
    trusted = best.fitted[bins.trusted]
    grows = len(trusted) > 2 and trusted[-1] > _LEAST_GROWTH * abs(trusted[0])
    grows = grows or (best.fitted[-1] > _SURE_GROWTH * abs(best.fitted[0]) and _begins(bins, best))
    if (
        not (grows or _follows(bins, best.fitted, 0.7 * len(ones), _SURE_GROWTH))
        or constant.misfit < 2 * best.misfit + 1
    ):
        return white
    if 1.5 * square.misfit + 0.5 < line.misfit and square.coefficients[0] > 1 / _MOST_LOOKS:
        return _fitted(bins, "gamma", settings, white)
    return _fitted(bins, "poisson-gaussian", settings, white)


def _begins(bins: Bins, law: brightness.Law) -> bool:
    """Whether the pure bins already rise as the law says, though they span little, as around sparse bright spots."""
    if bins.trusted.sum() < 4:
        return False
    variances, fitted, errors = (values[bins.trusted] for values in (bins.variances, law.fitted, bins.errors))
    if variances.min() <= 0 or fitted.min() <= 0:
        return False
    flat, rising = (np.log(variances / each) for each in (1.0, fitted))
    flat, rising = (np.sum(((each - np.average(each, weights=errors**-2)) / errors) ** 2) for each in (flat, rising))
    return bool(flat > 4 * rising + 6)


def _follows(bins: Bins, expected: Array, fewest: float, growth: float) -> bool:
    """Whether so many bins have the variances that a law expects, over such a range, and none lies clearly below it."""
    ratios = bins.variances / np.maximum(expected, 1e-300)
    on = expected[(ratios < 1.35) & (ratios > 0)]
    return bool(len(on) >= fewest and on.max() > growth * on.min() and np.all(ratios > 0.8 - 2.5 * bins.errors))


def _fitted(bins: Bins, kind: str, settings: Settings, white: NoiseModel) -> NoiseModel:
    """Fit what the caller left open. The data shows read noise² − gain·offset only as one number, so one is 0."""
    model = replace(as_given(kind, settings), step=white.step, limits=white.limits)
    ones, offset, read = np.ones_like(bins.means), settings.offset, 0.0 if kind == "poisson" else settings.sigma
    above = bins.means - (offset or 0.0)
    if kind == "gamma":
        return replace(model, looks=1 / max(brightness.fit(bins, [above**2]).coefficients[0], 1e-300))
    known = 0.0 if read is None else float(np.mean(np.square(read)))
    free_constant = (offset is None or read is None) and len(ones) > 2
    gain, constant = settings.gain, 0.0
    if gain is None and free_constant:
        slope, first = brightness.fit(bins, [above - above[0], ones], known).coefficients
        # Over too even a brightness the two cannot be told apart.
        if slope * np.ptp(above) > 0.2 * bins.variances.mean():
            gain, constant = slope, first - slope * above[0]
    elif gain is not None and free_constant:
        constant = brightness.fit(bins, [ones], known + gain * above).coefficients[0]
    if gain is None:
        gain = brightness.fit(bins, [above], known).coefficients[0]
    if not gain > 0:
        raise SureError(
            f"--noise {kind} does not fit {settings.data_name}: its noise does not grow with its values. "
            "Give --gain and --offset, or use --noise gaussian."
        )
    if read is None and (constant > 0 or offset is not None):
        read, constant = math.sqrt(max(constant, 0)), 0.0
    offset = float(-constant / gain) + 0.0 if offset is None else offset
    return replace(model, gain=float(gain), offset=offset, sigma=0.0 if read is None else read)
