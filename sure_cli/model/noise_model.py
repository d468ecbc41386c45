"""How the noise depends on brightness and on its neighbours, as a few numbers that hold for a whole input."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sure_cli.arrays import Array
from sure_cli.model.noise import Noise

_VARIANCE_FLOOR = 0.02  # of the mean variance: no sample is trusted without limit


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """At brightness m the variance is σ² + gain·(m − offset) + (m − offset)²/looks."""

    kind: str = "gaussian"
    source: str = "estimated"
    sigma: float | Array = 0.0
    gain: float | None = None
    offset: float | None = None
    looks: float | None = None
    correlation: Array | None = None
    covariance: Array | None = None
    found: dict[str, Any] = field(default_factory=dict)
    """What else the report should say, such as the quantisation step."""
    warnings: tuple[str, ...] = ()

    def variance(self, brightness: Array) -> Array:
        above = np.maximum(brightness - (self.offset or 0.0), 0)
        return np.square(self.sigma) + above * ((self.gain or 0.0) + above / (self.looks or math.inf))

    def at(self, data: Array) -> Noise:
        """The noise in this data, which must be finite."""
        if self.gain is None and self.looks is None:
            variance = np.square(self.sigma) if np.ndim(self.sigma) else float(self.sigma) ** 2
        else:
            variance = self.variance(brightness(data))
        if np.ndim(variance) and self.covariance is None and self.kind != "gaussian":
            variance = np.maximum(variance, _VARIANCE_FLOOR * np.mean(variance))
        return Noise(data.shape, variance, self.correlation, self.covariance)

    def report(self, level: float) -> dict[str, Any]:
        """``sigma`` is the root of the mean variance ``level``, whatever the model."""
        own = {"gain": self.gain, "offset": self.offset, "looks": self.looks}
        if self.kind == "poisson-gaussian":
            own["read_noise"] = math.sqrt(np.mean(np.square(self.sigma)))
        report: dict[str, Any] = {"model": self.kind, "sigma": math.sqrt(level), "source": self.source}
        if self.correlation is not None:
            report["correlation"] = _neighbours(self.correlation)
        return report | {name: float(value) for name, value in own.items() if value is not None} | self.found


def brightness(data: Array) -> Array:
    """A local mean: nearly unbiased for each sample's own mean, and far less noisy."""
    for axis in range(data.ndim):
        lines = np.moveaxis(data, axis, 0)
        for _ in range({1: 8, 2: 3}.get(data.ndim, 2)):
            padded = np.concatenate([lines[:1], lines, lines[-1:]])
            lines = 0.25 * (padded[:-2] + padded[2:]) + 0.5 * lines
        data = np.moveaxis(lines, 0, axis)
    return np.ascontiguousarray(data)


def _neighbours(correlation: Array) -> list[float]:
    """The correlation with the next sample along each axis."""
    centre = [n // 2 for n in correlation.shape]
    lines = (
        correlation[(*centre[:axis], slice(centre[axis], None), *centre[axis + 1 :])] for axis in range(len(centre))
    )
    return [round(float(line[1]), 3) if len(line) > 1 else 0.0 for line in lines]
