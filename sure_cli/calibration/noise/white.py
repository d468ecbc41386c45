"""The level of white noise."""

import math
from dataclasses import replace

import numpy as np

from sure_cli.calibration.noise.blocks import Blocks, flat_level
from sure_cli.model.noise_model import NoiseModel
from sure_cli.runtime.arrays import Array

_STEEP = 4.0  # the middle bands of the flattest blocks over their high bands


def from_blocks(blocks: Blocks, emptied: Array | None = None, blurred: bool = False) -> NoiseModel:
    """``emptied`` marks further bands in which a blur has left nothing but noise."""
    if not len(blocks):
        return NoiseModel()
    if blocks.are_lone_peaks and not blurred:
        return NoiseModel(step=blocks.step)
    high = blocks.high if emptied is None else blocks.high | emptied & blocks.middle
    shells = [high, *(shell for edge in (0.8, 1.0) if (shell := high & (blocks.radius >= edge)).sum() > 3)]

    def level(energies: Array) -> float:
        (whole, _), *upper = (flat_level(blocks, energies, shell, (blocks.middle | high) & ~shell) for shell in shells)
        # Texture that covers everything still fades towards the highest bands, and those are believed if clearly lower.
        top = min([whole, *(value * (1 + 2 * error) for value, error in upper)])
        if blurred or top == 0 or len(blocks.shape) == 1 or not blocks.middle.any():
            return top
        # A spectrum that falls steeply has not reached the noise even there, and removing texture does harm.
        steep = flat_level(blocks, energies, blocks.middle, np.zeros_like(high))[0] / whole
        lowered = max((top - 0.7 * (whole - top)) * min(_STEEP / steep if steep else 1.0, 1.0), top / 6)
        # That holds for faint noise. Where it is a good part of all that varies, the level is nearly right.
        faintness = float(np.clip((0.3 - math.sqrt(top / float(np.mean(energies)))) / 0.1, 0, 1))
        return top * (lowered / top) ** faintness

    clear = blocks.energies[~blocks.touched] if 0 < blocks.touched.mean() < 0.9 else blocks.energies
    model = NoiseModel(sigma=blocks.scale * math.sqrt(level(clear)), step=blocks.step, limits=blocks.limits)
    for _ in range(2 if model.clipped and model.sigma > 0 else 0):
        model = model.times(level(evened(blocks, model)))
    # A few samples give a rough σ. Too low is the harmless mistake in denoising, and too high under a blur.
    doubt = math.sqrt(1 + 16 / (len(blocks) * high.sum()))
    sigma = float(model.sigma) * (doubt if blurred else 1 / doubt)
    return replace(model, sigma=max(sigma, (blocks.step or 0) / math.sqrt(12)))


def evened(blocks: Blocks, model: NoiseModel) -> Array:
    """The energies over the variance that the model expects, for the blocks that clipping has mostly spared."""
    variances = model.variance(blocks.means) / blocks.scale**2
    kept = spared(model.unclipped_share(blocks.means))
    return blocks.energies[kept] / np.maximum(variances, 0.02 * variances.mean())[kept, None].astype(np.float32)


def spared(shares: Array) -> Array:
    """The blocks that keep most of their variance under clipping, or all if hardly any do."""
    return (shares >= 0.6) | (np.mean(shares >= 0.6) < 0.1)
