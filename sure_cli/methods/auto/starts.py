"""The blend that SURE starts from: the one that is best on average over the tuning pictures of each kind."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from sure_cli.methods.auto.stages import kind_of
from sure_cli.model.problem import Problem
from sure_cli.risk.blend import LATITUDE


@dataclass(frozen=True)
class Start:
    weights: Mapping[str, float] = field(default_factory=dict)
    """Of the candidates by name. The favourite has the rest."""
    latitude: float = LATITUDE
    """How far SURE is expected to move each weight from here."""


STARTS = {
    "noisy picture": Start(
        {"tikhonov": -0.04, "tv": 0.14, "wide-dct": 0.37}
        | {"tv-at-edges": -0.1, "low-rank-at-edges": 0.19, "wide-dct-at-edges": -0.36}
        | {"tikhonov-smoothed": 0.06, "tv-smoothed": -0.08, "dct-smoothed": -0.12, "nonlocal-dct-smoothed": 0.15},
        latitude=0.14,
    ),
    "noisy picture, best": Start({"polished": 1.0}),
    "noisy chroma": Start(
        {"tikhonov": 0.26, "wide-dct": 0.49}
        | {"tikhonov-at-edges": -0.24, "wide-dct-at-edges": -0.51}
        | {"tikhonov-smoothed": -0.1, "nonlocal-dct-smoothed": 0.22},
        latitude=0.1,
    ),
    "counted picture": Start(
        {"tv": 0.06, "fine-nonlocal": -0.05, "wide-dct": -0.16, "coarse-dct": 0.16, "coarser-nonlocal": 0.05}
        | {"tv-at-edges": -0.07, "low-rank-at-edges": 0.07, "fine-nonlocal-at-edges": 0.29, "wide-dct-at-edges": -0.09}
        | {"coarser-dct-at-edges": -0.18, "softened-at-edges": 0.04, "dct-smoothed": -0.22},
        latitude=0.08,
    ),
    # Half of the best on average, which did not carry over to small pictures that were held out.
    "blurred picture": Start(
        {"tv": 0.03, "texture": -0.04, "nonlocal-dct": -0.06, "low-rank": 0.25, "fine-dct": -0.08}
    ),
}

POLISH = (
    (-0.226, -0.019, 0.381, 0.18, 0.088, -0.045, -0.439, 0.299),
    (-0.078, -0.075, -0.093, -0.093, -0.054, -0.01, -0.172, 0.165),
    (-0.019, -0.099, -0.266, -0.214, -0.169, -0.101, 0.17, -0.04),
    (-0.045, -0.025, 0.027, 0.047, 0.018, -0.083, 0.024, -0.048),
    (0.007, -0.079, -0.063, -0.019, 0.054, 0.058, -0.278, 0.125),
    (-0.063, 0.28, 0.166, 0.023, -0.132, 0.114, 0.139, 0.129),
    (0.528, 0.183, 0.032, 0.008, -0.206, 0.103, -0.215, 0.035),
    (-0.059, -0.339, -0.414, -0.291, -0.262, -0.303, 0.094, -0.108),
    (0.88, 0.01, -1.18, -0.512, -0.956, 0.432, 0.702, -1.804),
    (0.023, 1.267, 1.622, 1.289, 0.719, -0.571, 1.4, 0.476),
    (0.731, 0.769, 0.7, 0.408, 0.086, 0.127, -0.052, 0.094),
    (-0.075, -0.206, -0.325, -0.07, 0.094, -0.044, -0.05, 0.053),
    (-0.915, -0.765, -0.134, 0.061, 0.027, 0.006, 0.013, 0.037),
    (-0.039, -0.521, -0.126, -0.032, -0.032, -0.032, 0.032, -0.017),
    (1.164, 0.766, 0.145, -0.099, -0.015, 0.117, -0.01, -0.011),
    (-0.096, -0.159, -0.059, -0.024, 0.008, 0.011, 0.002, 0.007),
    (0.032, -0.049, -0.137, -0.193, -0.062, 0.195, 0.05, -0.134),
    (0.015, 0.041, 0.027, 0.049, 0.054, 0.016, -0.05, 0.005),
)
"""Of :class:`.Polish`: a row for each term, and a column for each cue."""


def start_for(problem: Problem, blurred: bool, effort: str) -> Start:
    kind = kind_of(problem, blurred)
    return STARTS.get(f"{kind}, {effort}", STARTS.get(kind, Start()))
