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
    "noisy picture, best": Start({"usual": 0.6, "low-rank-1": 0.1, "nonlocal-1": 0.4, "nonlocal-3": -0.15}),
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


def start_for(problem: Problem, blurred: bool, effort: str) -> Start:
    kind = kind_of(problem, blurred)
    return STARTS.get(f"{kind}, {effort}", STARTS.get(kind, Start()))
