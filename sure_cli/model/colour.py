"""A slice as single-valued components, each with its noise: one for grey data, three decorrelated ones for colour."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sure_cli.model.missing import filled
from sure_cli.model.noise import Noise
from sure_cli.model.noise_model import NoiseModel
from sure_cli.model.observation import Observation
from sure_cli.runtime.arrays import Array


class Component(NamedTuple):
    data: Array
    observed: Array | None
    noise: Noise
    camera_offset: float = 0.0
    camera_gain: float | None = None
    physical: bool = True


@dataclass(frozen=True, eq=False)
class ColourModel:
    models: tuple[NoiseModel, ...]
    """One for each channel as it is stored."""
    basis: Array | None = None
    """Orthonormal rows: the principal axes of the colours, the luminance first."""
    factors: tuple[float, ...] = (1.0, 1.0, 1.0)
    """Each component's variance over what it would be if the channels' noises were independent."""

    @property
    def warnings(self) -> list[str]:
        return [warning for model in self.models for warning in model.warnings]

    def report(self, level: float) -> dict[str, Any]:
        return self.models[len(self.models) // 2].report(level)

    @property
    def uniform(self) -> bool:
        """Whether every sample has the same variance."""
        return np.ndim(self.models[0].sigma) == 0 and self.models[0].at(np.zeros((2, 2))).stationary

    def split(self, observation: Observation) -> list[Component]:
        channels = list(map(_component, observation.channels(), self.models))
        if self.basis is None:
            return channels
        masks = [channel.observed for channel in channels if channel.observed is not None]
        observed = np.logical_and.reduce(masks) if masks else None
        components = []
        for row, factor in zip(self.basis.tolist(), self.factors, strict=True):
            data = np.sum([weight * channel.data for weight, channel in zip(row, channels, strict=True)], axis=0)
            variance = factor * sum(
                weight**2 * channel.noise.variance for weight, channel in zip(row, channels, strict=True)
            )
            components.append(
                Component(data, observed, replace(channels[1].noise, variance=variance, drawn=None), physical=False)
            )
        return components

    def merge(self, estimates: list[Array], declip: bool) -> Array:
        """``declip`` takes out the bias of clipping, which is right only where no blur lies between."""
        if self.basis is None:
            return self.models[0].unbiased(estimates[0]) if declip else estimates[0]
        merged = np.stack(estimates, axis=-1) @ self.basis
        for channel, model in enumerate(self.models if declip else ()):
            merged[..., channel] = model.unbiased(merged[..., channel])
        return merged


def _component(channel: Observation, model: NoiseModel) -> Component:
    values, sigma = channel.samples(), channel.sigma
    observed = ~np.isnan(values)
    if observed.all():
        data, mask = values, None
    else:
        data, mask = filled(values, observed) if observed.any() else np.zeros_like(values), observed
    model = replace(model, sigma=sigma) if np.ndim(sigma) else model
    return Component(data, mask, model.at(data), model.offset or 0.0, model.gain)
