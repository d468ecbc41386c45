"""Data that spans decades is denoised on a compressed scale, so that its brightest parts do not set the strength for
the rest, nor ring into it."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import digamma, polygamma

from sure_cli.model.colour import ColourModel
from sure_cli.model.noise_model import NoiseModel, local_mean
from sure_cli.runtime.arrays import Array, thinned

_BULK = (0.05, 0.95)  # quantiles
_FAR, _FAR_IN_A_SIGNAL = 200.0, 1e4
"""Times the span of the bulk, from which a picture's filters ring into that. A signal's also fit a peak's shape."""
_DECADES = 100.0  # the range of local means from which the logarithm pays: it gives the noise of few looks a long tail
_DARKEST = 1e-3  # of the bulk's lowest value, above which the logarithm is taken


@dataclass(frozen=True)
class Companding:
    """Samples are held between two limits, and what lies beyond comes back as it was. With ``looks``, their logarithm
    is taken, in which speckle is even: its mean is ψ(L) − log L, and its variance ψ′(L) (Xie, Pierce and Ulaby, 2002).
    """

    low: float
    high: float | None
    looks: float | None = None
    offset: float = 0.0

    def compressed(self, values: Array) -> Array:
        held = np.clip(values, self.low, self.high)
        return held if self.looks is None else np.log(held - self.offset)

    def expanded(self, estimate: Array, values: Array) -> Array:
        """``values`` are the samples that it was made from."""
        if self.looks is not None:
            return np.asarray(self.offset + np.exp(estimate - digamma(self.looks) + math.log(self.looks)))
        return estimate + np.nan_to_num(values - self.compressed(values))

    def slope(self, estimate: Array) -> Array | float:
        """Of the compressed scale, at these values."""
        return 1.0 if self.looks is None else 1 / (np.maximum(estimate, self.low) - self.offset)

    def times(self, factor: float) -> "Companding":
        """For so many times the variance."""
        return replace(self, looks=self.looks and self.looks / factor)

    def noise(self, model: ColourModel) -> ColourModel:
        """On the compressed scale."""
        if self.looks is None:
            return model
        sigma = math.sqrt(polygamma(1, self.looks))
        models = (
            NoiseModel(sigma=sigma, correlation=each.correlation, uncertainty=each.uncertainty) for each in model.models
        )
        return replace(model, models=tuple(models))


def far_limits(values: Array) -> Companding | None:
    """None where no sample lies far beyond the bulk."""
    low, high = _bulk(values)
    reach = (_FAR if values.ndim > 1 else _FAR_IN_A_SIGNAL) * (high - low)
    is_beyond = reach > 0 and (np.nanmax(values) > high + reach or np.nanmin(values) < low - reach)
    return Companding(low - reach, high + reach) if is_beyond else None


def logarithm_for(values: Array, model: ColourModel) -> Companding | None:
    """None unless the noise is speckle, and the scene spans decades."""
    if any(model.own) or not all(each.looks for each in model.models):
        return None
    (low, high), offset = _bulk(values), model.leading.offset or 0.0
    means = local_mean(np.nan_to_num(values, nan=high)) - offset
    spans_decades = low > offset and means.max() > _DECADES * _bulk(means)[0]
    return Companding(offset + _DARKEST * (low - offset), None, model.leading.looks, offset) if spans_decades else None


def _bulk(values: Array) -> tuple[float, float]:
    some = thinned(values)
    low, high = np.quantile(some[~np.isnan(some)], _BULK).tolist() if not np.isnan(some).all() else (0.0, 0.0)
    return low, high
