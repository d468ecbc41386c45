"""Integral equations of the first kind, ∫K(s, t)θ(t)dt = x(s), by the midpoint rule on n points.

The first seven are the standard ones of the field, as collected by Hansen (1994). The rest have rougher solutions.
"""

from collections.abc import Callable

import numpy as np

from sure_cli.evaluation.paper import heat
from sure_cli.runtime.arrays import Array

Equation = tuple[Array, Array]


def _discretised(n: int, kernel: Callable[[Array, Array], Array], solution: Callable[[Array], Array]) -> Equation:
    """Both variables run from 0 to 1."""
    points = np.linspace(0, 1, 2 * n + 1)[1::2]
    return kernel(*np.meshgrid(points, points, indexing="ij")) / n, solution(points)


def _bell(t: Array, centre: float, width: float) -> Array:
    return np.exp(-0.5 * ((t - centre) / width) ** 2)


def _slit(s: Array, t: Array) -> Array:
    return ((np.sin(np.pi * s) + np.sin(np.pi * t)) * np.sinc(np.cos(np.pi * s) + np.cos(np.pi * t))) ** 2


def _raised_cosine(t: Array) -> Array:
    return np.where(np.abs(t) < 0.25, 1 + np.cos(4 * np.pi * t), 0)


_FORMULAS: dict[str, tuple[Callable[[Array, Array], Array], Callable[[Array], Array]]] = {
    "shaw": (_slit, lambda t: 2 * _bell(t, 0.7546, 0.0919) + _bell(t, 0.3408, 0.1592)),
    "phillips": (lambda s, t: _raised_cosine(s - t), lambda t: _raised_cosine(t - 0.5)),
    "baart": (lambda s, t: np.exp(0.5 * np.pi * s * np.cos(np.pi * t)), lambda t: np.sin(np.pi * t)),
    "deriv2": (lambda s, t: np.where(s < t, s * (t - 1), t * (s - 1)), lambda t: t),
    "gravity": (lambda s, t: (1 + 16 * (s - t) ** 2) ** -1.5, lambda t: np.sin(np.pi * t) * (1 + np.cos(np.pi * t))),
    "foxgood": (lambda s, t: np.sqrt(s**2 + t**2), lambda t: t),
    "laplace": (
        lambda s, t: np.exp(-(1000**s) / 1000**t),
        lambda t: _bell(t, 0.3, 0.07) + 0.6 * _bell(t, 0.7, 0.1),
    ),
    "abel": (
        lambda s, t: np.where(t >= s, (np.abs(t - s) + 0.005) ** -0.5, 0),
        lambda t: (1 - 2.5 * t**2).clip(0) + _bell(t, 0.75, 0.04),
    ),
    "slab": (lambda s, t: _bell(s - t, 0, 0.04), lambda t: 1.0 * (np.abs(t - 0.35) < 0.15) - 0.5 * (t > 0.7)),
}
NAMES = ("shaw", "phillips", "baart", "deriv2", "gravity", "foxgood", "heat", "laplace", "abel", "slab")


def equation(name: str, n: int) -> Equation:
    """The matrix and the solution."""
    return heat(n) if name == "heat" else _discretised(n, *_FORMULAS[name])
