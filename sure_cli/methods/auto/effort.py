"""``--effort``: the stages of ``auto`` made quicker, or more thorough."""

import math
from dataclasses import replace
from functools import partial

from sure_cli.methods.auto.combined import Mixture
from sure_cli.methods.auto.partly import parts_of
from sure_cli.methods.auto.patch_filter import PatchFilter
from sure_cli.methods.auto.polish import BUILDS_ON, Polish
from sure_cli.methods.auto.smooth import TotalVariation
from sure_cli.methods.auto.stages import FAVOURITE, STAGES, Stage, Stages, kind_of
from sure_cli.methods.auto.starts import POLISH, STARTS
from sure_cli.model.problem import Problem
from sure_cli.risk.sure import PROBED_SAMPLES

PROBED = {"fast": PROBED_SAMPLES // 2, "normal": PROBED_SAMPLES, "best": 4 * PROBED_SAMPLES}
"""The samples that the probes of a picture cover in all: on a small one there are several, and on a large one a
probe repeats only some groups."""
POLISHED = "polished"
_NEAR, _FAR = (8, 8), (20, 24)


def _fast_picture() -> Stages:
    grouped = partial(PatchFilter, overlap_penalty=0.05, reach=_NEAR, pooled=2)
    return {
        "nonlocal-dct": grouped("threshold", (8, 8), variance_factor=9.0, group=16, step=7, guide_ratio=0.0),
        "nonlocal": grouped(
            "ridge",
            (9, 9),
            variance_factor=0.5,
            sharpen=1,
            pilot_from=("nonlocal-dct",),
            negligible=0.2,
            group=32,
            step=8,
            guide_ratio=math.inf,
            phase=3,
        ),
        "wide-dct": PatchFilter("wiener", (16, 16), variance_factor=1.0, pilot_from=("nonlocal",), step=8),
    }


def _best_picture() -> Stages:
    # Two filters are repeated towards a falling noise level: the low-rank one as in WNNM, and then the ridge as in
    # Herbreteau and Kervrann's LIChI. Each round alone is worse than the first, but they err differently.
    ridge = partial(PatchFilter, "ridge", group=64, step=5, guide_ratio=math.inf, overlap_penalty=0.05, pooled=1)
    first = partial(ridge, sharpen=3, group=16, guide_ratio=0.0)
    low_rank, again = partial(ridge, fit_on_data=True, sharpen=2, step=6), partial(ridge, negligible=0.1, reach=_FAR)
    usual = STARTS["noisy picture"].weights
    return {name: _thorough(stage) for name, stage in STAGES["noisy picture"].items()} | {
        "usual": Mixture((*usual, FAVOURITE), (*usual.values(), 1 - sum(usual.values()))),
        "fine-low-rank": first((5, 5), variance_factor=3.8, step=3, pooled=0, reach=_NEAR),
        "wide-low-rank": first((11, 11), variance_factor=1.9, step=4),
        "low-rank-1": low_rank((8, 8), variance_factor=0.13, feedback=0.25, pilot_from=("usual",)),
        "low-rank-2": low_rank((6, 6), variance_factor=0.145, feedback=0.3, pilot_from=("low-rank-1",), phase=3),
        "nonlocal-1": again((6, 6), variance_factor=0.5, sharpen=1, pilot_from=("usual", "low-rank-2"), phase=1),
        "nonlocal-2": again((5, 5), variance_factor=0.15, feedback=0.65, pilot_from=("nonlocal-1",), phase=2),
        "nonlocal-3": again((5, 5), variance_factor=0.05, feedback=0.45, pilot_from=("nonlocal-2",), phase=3),
        "rounds": Mixture(("usual", "low-rank-1", "nonlocal-1", "nonlocal-3", FAVOURITE), (0.6, 0.1, 0.4, -0.15, 0.05)),
        POLISHED: Polish(("rounds", *BUILDS_ON), POLISH),
        **parts_of(
            FAVOURITE,
            at_edges=("fine-low-rank", "low-rank-2", "nonlocal-3"),
            smoothed=("wide-low-rank", "low-rank-2", "nonlocal-3"),
        ),
    }


def stages_for(problem: Problem, blurred: bool, effort: str) -> Stages:
    kind = kind_of(problem, blurred)
    if effort == "normal" or problem.data.ndim == 1:
        return STAGES[kind]
    change = _quick if effort == "fast" else _thorough
    return _OWN.get((effort, kind)) or {name: change(stage) for name, stage in STAGES[kind].items()}


def _quick(stage: Stage) -> Stage:
    """Fewer patches, in smaller groups from nearer by."""
    if isinstance(stage, TotalVariation):
        return replace(stage, steps=math.ceil(stage.steps / 2))
    if not isinstance(stage, PatchFilter):
        return stage
    step = max(min(math.ceil(1.5 * stage.step), max(stage.patch) - 1), stage.step)
    return replace(stage, step=step, group=min(stage.group, 32), reach=_NEAR if len(stage.patch) == 2 else None)


def _thorough(stage: Stage) -> Stage:
    if isinstance(stage, TotalVariation):
        return replace(stage, steps=2 * stage.steps)
    return replace(stage, step=(stage.step + (stage.step < 7)) // 2) if isinstance(stage, PatchFilter) else stage


_OWN = {("fast", "noisy picture"): _fast_picture(), ("best", "noisy picture"): _best_picture()}
