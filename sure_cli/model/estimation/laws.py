"""The law by which the variance grows with brightness: the one that was asked for, or the simplest that fits."""

import math
from dataclasses import replace

import numpy as np

from sure_cli.errors import SureError
from sure_cli.model.estimation import brightness
from sure_cli.model.estimation.blocks import Blocks
from sure_cli.model.estimation.brightness import Bins
from sure_cli.model.estimation.white import spared
from sure_cli.model.noise_model import NoiseModel
from sure_cli.settings import Settings

_LEAST_GROWTH, _SURE_GROWTH = 1.4, 4.0  # of the variance, from dark to bright
_FEWEST_BLOCKS = 40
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


def from_blocks(blocks: Blocks, kind: str, settings: Settings, white: NoiseModel) -> NoiseModel:
    """Under ``auto`` the answer may be the white model that was passed in."""
    if kind == "auto" and (len(blocks) < _FEWEST_BLOCKS or white.sigma == 0):
        return white
    model = white
    for _ in range(2 if white.clipped else 1):
        energies, means = blocks.energies, blocks.means
        if white.clipped:
            shares = model.unclipped_share(means)
            kept = spared(shares)
            energies, means = energies[kept] / shares[kept, None].clip(0.1).astype(np.float32), means[kept]
        bins = brightness.binned(blocks, energies, means)
        model = _simplest(bins, settings, white) if kind == "auto" else _fitted(bins, kind, settings, white)
    return model


def _simplest(bins: Bins, settings: Settings, white: NoiseModel) -> NoiseModel:
    ones = np.ones_like(bins.means)
    constant, line = brightness.fit(bins, [ones]), brightness.fit(bins, [ones, bins.means - bins.means[0]])
    square = brightness.fit(bins, [bins.means**2]) if bins.means[0] > 0 else constant
    # Bright things often have more texture too, so weak growth is believed only where blocks look like pure noise.
    trusted = line.fitted[bins.errors < 0.08]
    grows = line.fitted[-1] > _SURE_GROWTH * abs(line.fitted[0]) or (
        len(trusted) > 2 and trusted[-1] > _LEAST_GROWTH * abs(trusted[0])
    )
    if len(ones) < 4 or not grows or constant.misfit < 2 * min(line.misfit, square.misfit) + 1:
        return white
    if 1.5 * square.misfit + 0.5 < line.misfit and square.coefficients[0] > 1 / _MOST_LOOKS:
        return _fitted(bins, "gamma", settings, white)
    if white.step and brightness.fit(bins, [], white.step * bins.means).misfit < 1.5 * line.misfit + 2:
        return replace(white, kind="poisson", sigma=0.0, gain=white.step, offset=0.0)
    return _fitted(bins, "poisson-gaussian", settings, white)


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
